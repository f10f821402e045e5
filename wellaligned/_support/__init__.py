"""Plumbing that all three packages use, kept in the lowest so that imports run one way."""
