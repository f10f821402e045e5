"""Alignment probabilities by Monte Carlo. docs/alignment.md derives the samplers."""
