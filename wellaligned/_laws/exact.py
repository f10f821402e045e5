"""The exact laws at one setting, as a record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat

from .._conditions import STATEMENTS, criterion, describe, thresholds
from .._density import Density, density
from .._sketches import Sketch, name_of
from .._support.arguments import integer
from .._support.table import Table, Tabular
from . import joint
from .base import Ensemble
from .ensembles import ensemble
from .gaussian import Gaussian
from .tail import Tail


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
            most `rank`, or with the given spectrum. One minus it serves as δ_S. NaN if `estimated`.
        johnson_lindenstrauss: The lower bound from the paper's own argument, or None for the
            sharpened and general definitions, which that argument does not reach.
        tau, effective_dimension: For a spectrum, τ = max(−λ_min, 0) and d(τ) = Σ λ⁺/(λ⁺ + τ).
        k: How many eigenvalues the tail law does best to avoid. None where it is not used.
        estimated: Whether the spectrum was only estimated, so that no number here is a bound.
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
    tau: float | None = None
    effective_dimension: float | None = None
    k: int | None = None
    estimated: bool = False

    def _tables(self) -> Sequence[Table]:
        rows = [(name, STATEMENTS[name], self.shown(law)) for name, law in self.conditions.items()]
        rows.append(("well aligned", "all of the above", self.shown(self.joint)))
        notes = [*spectrum_notes(self), *bound_notes(self)]
        return [Table(describe(self), ("event", "", "probability"), rows, notes)]

    def shown(self, law: Law) -> str:
        return f"estimated: {law.probability:.3f} or more" if self.estimated else str(law)


def exact(
    sketch: Sketch,
    *,
    n: int | None = None,
    p: int,
    alpha: float,
    rank: int | None = None,
    spectrum: Any = None,
    p_max: float | None = None,
    definition: str | None = None,
) -> Exact:
    """Compute the probability of each alignment condition, and bound that of all together.

    Args:
        sketch: "gaussian" or "orthogonal". No other has exact laws; `estimate` takes any.
        n: The dimension of the space, up to 10¹². By default, the size of `spectrum`.
        p: The dimension of the subspace, from 1 to n.
        alpha: The tolerance α, between 0 and 1.
        rank: The rank r of the Hessian, from 1 to n. Only the first-order definition needs none.
        spectrum: In place of `rank`, the Hessian's eigenvalues in any order, or a mapping from
            each to its multiplicity. Zeros fill them up to n. The Hessian itself will also do.
        p_max: The limit on ‖P‖, or None to test no norm.
        definition: As in `check`. By default "general" with `spectrum`, and otherwise "printed".
    """
    if definition is None:
        definition = "printed" if spectrum is None else "general"
    alpha, p_max, definition = criterion(alpha, p_max, definition)
    found = None
    if spectrum is not None:
        if rank is not None:
            raise ValueError("the rank comes from the spectrum: leave out rank")
        found = density(spectrum, n=n)
        if found.estimated and definition != "general":
            raise ValueError("an estimated spectrum has no known rank: use the general definition")
        n, rank = found.n, max(found.rank, 1)
    laws = ensemble(sketch, integer("n", n), p)
    rank = integer("rank", 1 if rank is None and definition == "first-order" else rank, high=laws.n)

    names = thresholds(alpha, p_max, definition).keys() - {"sigma_ratio"}
    conditions = {
        name: _condition(laws, name, rank, alpha, p_max) for name in STATEMENTS if name in names
    }
    k = None
    if definition == "general":
        conditions["sigma_ratio"], k = _sigma_ratio(laws, rank, alpha, found)
        lower_bound = float(
            joint.general(laws, conditions["sigma_ratio"].probability, alpha, p_max)
        )
        together = _between(lower_bound, min(law.upper for law in conditions.values()))
    else:
        lower_bound = float(joint.lower_bound(laws, rank, alpha, p_max, definition))
        together = _joint(laws, rank, alpha, definition, conditions, lower_bound)
    estimated = found is not None and found.estimated
    return Exact(
        name_of(sketch),
        laws.n,
        laws.p,
        rank,
        alpha,
        p_max,
        definition,
        conditions,
        together,
        math.nan if estimated else lower_bound,
        joint.johnson_lindenstrauss(laws, rank, alpha, p_max, definition),
        None if found is None else found.curvature,
        None if found is None else found.effective_dimension(found.curvature),
        k,
        estimated,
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
        if bound is not None and not laws.estimated
    ]


def spectrum_notes(result: Any) -> list[str]:
    """Describe a result that has the fields tau, effective_dimension and estimated."""
    notes = []
    if result.tau:
        size = f"d(τ) = {result.effective_dimension:,.1f}"
        notes.append(f"The least eigenvalue is −τ = −{result.tau:.4g}; effective dimension {size}.")
    elif result.tau is not None:
        notes.append("No eigenvalue is negative, so σ = ‖g‖ and there is no curvature to see.")
    if result.estimated:
        notes.append("The spectrum was only estimated, and so is each probability drawn from it.")
    return notes


def _sigma_ratio(
    laws: Ensemble, rank: int, alpha: float, found: Density | None
) -> tuple[Law, int | None]:
    """The law of σ̂ ≥ wσ for the worst gradient, and the tail law's k."""
    gradient = laws.reach((1 - alpha) ** 2)
    if found is None:
        return _between(joint.lower_bound(laws, rank, alpha, None, "general"), 1), None
    if not found.curvature:
        return _between(gradient, gradient), None
    curvature, k = Tail.of(found, found.curvature).law(laws, (1 - alpha) ** 2)
    return _between(min(float(gradient), curvature), 1), k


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
