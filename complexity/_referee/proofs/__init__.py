"""The scalar steps of the proofs, and their translation to Z3."""
