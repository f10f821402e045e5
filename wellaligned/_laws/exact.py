"""The exact laws at one setting, as a record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

from .._conditions import STATEMENTS, criterion, describe, thresholds
from .._sketches import Sketch, name_of
from .._support.arguments import integer
from .._support.table import Table, Tabular
from . import joint
from .base import Ensemble
from .ensembles import ensemble
from .gaussian import Gaussian


@dataclass(frozen=True)
class Law:
    """The probability of an event, or bounds on it where no formula is known.

    Attributes:
        probability: The value when `exact`, and otherwise a lower bound.
        upper: The value when `exact`, and otherwise an upper bound.
        exact: Whether the two are the same.
    """

    probability: float
    upper: float
    exact: bool

    def __str__(self) -> str:
        low, high = f"{self.probability:.6f}", f"{self.upper:.6f}"
        return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class Exact(Tabular):
    """The probabilities that `exact` finds. The first fields repeat its arguments.

    Attributes:
        conditions: The law of each condition, by name.
        joint: The law of all of them together, for a gradient orthogonal to the eigenvectors
            (v_1 when `rank` = n).
        lower_bound: A bound on that probability for every gradient and every Hessian of rank at
            most `rank`. One minus it serves as δ_S.
        johnson_lindenstrauss: The lower bound from the paper's own argument, or None for the
            sharpened definition, which that argument does not reach.
    """

    sketch: str
    n: int
    p: int
    rank: int
    alpha: float
    p_max: float | None
    definition: str
    conditions: Mapping[str, Law]
    joint: Law
    lower_bound: float
    johnson_lindenstrauss: float | None

    def _tables(self) -> Sequence[Table]:
        rows = [(name, STATEMENTS[name], str(law)) for name, law in self.conditions.items()]
        rows.append(("well aligned", "all of the above", str(self.joint)))
        return [Table(describe(self), ("event", "", "probability"), rows, bound_notes(self))]


def exact(
    sketch: Sketch,
    *,
    n: int,
    p: int,
    alpha: float,
    rank: int | None = None,
    p_max: float | None = None,
    definition: str = "printed",
) -> Exact:
    """Compute the probability of each alignment condition, and bound that of all together.

    Args:
        sketch: "gaussian" or "orthogonal". No other has exact laws; `estimate` takes any.
        n: The dimension of the space, up to 10¹².
        p: The dimension of the subspace, from 1 to n.
        alpha: The tolerance α, between 0 and 1.
        rank: The rank r of the Hessian, from 1 to n. Only the first-order definition needs none.
        p_max: The limit on ‖P‖, or None to test no norm.
        definition: "printed", "sharpened" or "first-order", as in `check`.
    """
    laws = ensemble(sketch, n, p)
    rank = integer("rank", 1 if rank is None and definition == "first-order" else rank, high=laws.n)
    alpha, p_max, definition = criterion(alpha, p_max, definition)
    conditions = {
        name: _condition(laws, name, rank, alpha, p_max)
        for name in thresholds(alpha, p_max, definition)
    }
    lower_bound = float(joint.lower_bound(laws, rank, alpha, p_max, definition))
    return Exact(
        name_of(sketch),
        laws.n,
        laws.p,
        rank,
        alpha,
        p_max,
        definition,
        conditions,
        _joint(laws, rank, alpha, definition, conditions, lower_bound),
        lower_bound,
        joint.johnson_lindenstrauss(laws, rank, alpha, p_max, definition),
    )


def bound_notes(laws: Exact) -> list[str]:
    """The two lower bounds, in words."""
    bounds = {
        "Wherever the gradient lies,": laws.lower_bound,
        "By the Johnson–Lindenstrauss union bound,": laws.johnson_lindenstrauss,
    }
    return [
        f"{source} P[well aligned] ≥ {math.floor(1e6 * bound) / 1e6:g}."
        for source, bound in bounds.items()
        if bound is not None
    ]


def _condition(laws: Ensemble, name: str, rank: int, alpha: float, p_max: float | None) -> Law:
    if name == "norm":
        return _between(*laws.norm(p_max))
    if name == "cross":
        return _between(laws.cross(alpha, rank - 1), laws.cross_at_most(alpha, rank - 1))
    value = laws.reach(1 - alpha, rank - 1 if name == "separation" else 0)
    return _between(value, value)


def _joint(
    laws: Ensemble,
    rank: int,
    alpha: float,
    definition: str,
    conditions: Mapping[str, Law],
    lower_bound: float,
) -> Law:
    ceiling = min(law.upper for law in conditions.values())
    if isinstance(laws, Gaussian) and rank < laws.n:
        # Orthogonal directions have independent images, so only the norm is entangled.
        both = conditions["gradient"].probability * float(
            joint.hessian_event(laws, rank, alpha, definition)
        )
        too_long = 1 - conditions["norm"].probability if "norm" in conditions else 0.0
        return _between(max(both - too_long, 0), min(both, ceiling))
    if definition == "printed":
        ceiling = min(ceiling, float(laws.cross_at_most(alpha, rank - 1, 1 - alpha)))
    return _between(lower_bound, ceiling)


def _between(low: SupportsFloat, high: SupportsFloat) -> Law:
    lower, upper = min(float(low), 1.0), min(float(high), 1.0)
    agree = upper - lower <= 1e-15  # rounding in a sum of probabilities
    return Law(lower, lower if agree else upper, agree)
