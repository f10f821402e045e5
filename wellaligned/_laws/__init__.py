"""Alignment probabilities without sampling. docs/mathematics/spectra.md derives them."""
