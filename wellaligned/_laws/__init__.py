"""Alignment probabilities without sampling. docs/alignment.md derives them."""
