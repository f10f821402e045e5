"""Alignment probabilities by Monte Carlo. docs/mathematics/spectra.md derives the samplers."""
