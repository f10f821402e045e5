"""The three methods, behind SciPy's conventions."""

from .methods import first_order, minimize, rsdfo_q, second_order
from .trust_region import solve_trust_region

__all__ = ["first_order", "minimize", "rsdfo_q", "second_order", "solve_trust_region"]
