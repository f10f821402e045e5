"""A scalar step of a proof: premises and a goal, from the audit's own inequalities."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.editions import greatest, substitute


@dataclass(frozen=True)
class Step:
    """The premises imply the goal, for all parameters in range.

    Attributes:
        text: Exactly what is proved, and what is taken as given.
        opaque: Constants and functions that stay as unknowns, instead of being written out.
    """

    text: str
    premises: Sequence[Boolean]
    goal: Boolean
    opaque: Sequence[str] = ()


def le(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    # Left to itself, SymPy would decide some of these from the signs declared for the symbols.
    return sp.Le(lhs, rhs, evaluate=False)


def lt(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    return sp.Lt(lhs, rhs, evaluate=False)


def holds(rule: rules.Inequality, **values: sp.Expr) -> Boolean:
    symbols = {getattr(s, name): value for name, value in values.items()}
    return le(substitute(rule.lhs, symbols), substitute(rule.rhs, symbols))


RANGES = (
    lt(s.alpha, 1),
    lt(s.eta, 1),
    le(1, s.r),
    le(1, s.kappa_H),
    lt(s.gamma_dec, 1),
    lt(1, s.gamma_inc),
    le(s.delta_0, s.delta_max),
    le(s.radius, s.delta_max),
)
"""What `Parameters` and Algorithm 2 demand, beyond the signs of the symbols."""

GOOD_STEP = (
    sp.Eq(s.model_sigma, greatest(s.model_gradient_norm, s.model_curvature), evaluate=False),
    holds(rules.MODEL_HESSIAN_BOUND),
    holds(rules.SUFFICIENT_DECREASE),
)
SUCCESS = sp.And(holds(rules.RATIO_TEST), holds(rules.CRITICALITY_TEST), evaluate=False)
