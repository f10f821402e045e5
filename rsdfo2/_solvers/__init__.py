"""The three methods, behind SciPy's conventions."""

from .trust_region import solve_trust_region

__all__ = ["solve_trust_region"]
