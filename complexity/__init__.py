"""The theory: formulas, claims, proofs, the audit of a run, and planning."""
