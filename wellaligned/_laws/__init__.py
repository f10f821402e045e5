"""Alignment probabilities without sampling. docs/guides/alignment.md derives them."""
