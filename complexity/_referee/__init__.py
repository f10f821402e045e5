"""Evidence for and against each claim: searches, proofs, counterexamples and deductions."""
