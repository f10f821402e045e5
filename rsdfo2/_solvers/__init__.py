"""The three methods, behind SciPy's conventions."""

from .dispatch import minimize
from .methods import first_order, second_order
from .practical import rsdfo_q
from .trust_region import solve_trust_region

__all__ = ["first_order", "minimize", "rsdfo_q", "second_order", "solve_trust_region"]
