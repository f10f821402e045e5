"""The search for a run that meets the hypotheses of a claim, and breaks it."""
