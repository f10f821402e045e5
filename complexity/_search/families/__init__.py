"""Runs of Algorithm 2 that meet the hypotheses by construction, built from a few numbers."""
