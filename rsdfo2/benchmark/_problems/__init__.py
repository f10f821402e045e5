"""The problem sets."""
