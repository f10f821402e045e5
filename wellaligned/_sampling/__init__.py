"""Alignment probabilities by Monte Carlo. docs/guides/alignment.md derives the samplers."""
