"""Random subspaces: sketches, the alignment conditions and their probabilities."""
