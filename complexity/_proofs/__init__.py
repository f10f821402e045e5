"""Proofs by Z3: a kernel that alone makes theorems, and the search that drives it."""
