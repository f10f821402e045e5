"""Hypotheses on the parameters alone, which need no run to be decided."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from . import symbols as s
from .editions import Edition
from .values import Values

# δ_S = 1/3, typed as a float, lies just below 1/3. A margin that thin is rounding, not room.
_MARGIN = 8 * sys.float_info.epsilon


@dataclass(frozen=True)
class Condition:
    """The strict inequality lhs < rhs, and what to change when it fails."""

    id: str
    statement: str
    lhs: sp.Expr
    rhs: sp.Expr
    remedy: Callable[[Values], str]

    def holds(self, values: Values) -> Any:
        """A truth value, or an array of them for arrays of parameters."""
        return values.of(self.lhs) * (1 + _MARGIN) < values.of(self.rhs)

    def complaint(self, values: Values) -> str:
        return f"the hypothesis {self.statement} fails: {self.remedy(values)}"


def _theta_remedy(values: Values) -> str:
    # θ is affine in 1/ε, so two values of it locate its root.
    limit = values.function("theta", eps=math.inf)
    floor = values["eps"] * (1 - values["theta"] / limit)
    return (
        f"θ = {float(values['theta']):.3g}. Raise eps above {float(floor):.3g}, lower alpha, "
        "or use the sharpened edition, whose θ is positive for every ε"
    )


def _growth_remedy(values: Values) -> str:
    return (
        f"raise gamma_inc above 1/gamma_dec = {float(1 / values['gamma_dec']):.3g}, "
        "or use the sharpened edition, which does not need it"
    )


def _alignment_remedy(values: Values) -> str:
    return (
        f"δ_S = {float(values['delta_S']):.3g} and 1/(1 + c5) = {float(1 / (1 + values['c5'])):.3g}"
        ". Lower delta_S with a larger subspace dimension p; `rsdfo2 plan` finds the least that "
        "serves"
    )


THETA_POSITIVE = Condition("theta-positive", "θ > 0", sp.S.Zero, s.theta, _theta_remedy)
NET_GROWTH = Condition(
    "net-growth", "γ_inc·γ_dec > 1", sp.S.One, s.gamma_inc * s.gamma_dec, _growth_remedy
)
OFTEN_ALIGNED = Condition(
    "often-aligned", "δ_S < 1/(1 + c5)", s.delta_S, 1 / (1 + s.c5), _alignment_remedy
)


def conditions(edition: Edition) -> tuple[Condition, ...]:
    """The conditions of Theorem 3.15, in an order in which c5 is defined before it is used."""
    growth = (NET_GROWTH,) if edition.needs_net_growth else ()
    return (THETA_POSITIVE, *growth, OFTEN_ALIGNED)
