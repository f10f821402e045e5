"""Machine proofs: scalar steps by Z3, and deductions by SymPy."""
