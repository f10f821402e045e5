"""A run, held against the hypotheses and then against the lemmas."""
