"""Solvers at work: what they are told, how they are counted, and where they run."""
