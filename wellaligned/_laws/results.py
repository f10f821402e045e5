"""What `exact` returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._conditions import STATEMENTS, describe
from .._support.table import Table, Tabular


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
        notes.append("No eigenvalue is negative beyond rounding, so σ = ‖g‖.")
    if result.estimated:
        notes.append("The spectrum was only estimated, and so is each probability drawn from it.")
    return notes
