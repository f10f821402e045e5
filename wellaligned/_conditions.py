"""The definitions of a well-aligned subspace, and their test on one sketch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._hessian import Hessian
from ._measure import Measurements, derivatives, measure, measure_general
from ._support.arguments import choice, fraction, positive
from ._support.table import Table, Tabular

DEFINITIONS = {
    "printed": ("norm", "gradient", "eigenvector", "cross"),  # Definition 3.6, (a) to (d)
    "sharpened": ("norm", "gradient", "separation"),
    "first-order": ("norm", "gradient"),  # Assumption 2.5, whose α is 1 − α here
    "general": ("norm", "sigma_ratio"),  # the conclusion of Lemma 3.8, which needs no rank
}

STATEMENTS = {
    "norm": "‖P‖ ≤ P_max",
    "gradient": "‖Pᵀg‖/‖g‖ ≥ 1 − α",
    "eigenvector": "‖v̂_r‖ ≥ 1 − α",
    "cross": "max |v̂_iᵀv̂_r| ≤ 2α",
    "separation": "dist(v̂_r, other v̂_i) ≥ 1 − α",
    "sigma_ratio": "σ̂/σ ≥ (1 − α)²",
}

NORM_ROUNDING = 2.0**-40
"""An orthogonal sketch has ‖P‖ = √(n/p) exactly, and must not fail that limit by rounding."""


@dataclass(frozen=True)
class Condition:
    """One condition on one sketch. It is true when it holds.

    Attributes:
        value: The measured side.
        threshold: The side that α or P_max sets.
        margin: The room to spare, negative when the condition fails.
    """

    value: float
    threshold: float
    margin: float

    def __bool__(self) -> bool:
        return self.margin >= 0


@dataclass(frozen=True)
class Alignment(Tabular):
    """The verdict on one sketch, with its `conditions` by name. It is true when `aligned`.

    `estimated` says that σ came from Lanczos's method, which may understate it.
    """

    definition: str
    alpha: float
    p_max: float | None
    measurements: Measurements
    conditions: Mapping[str, Condition]
    estimated: bool = False

    @property
    def aligned(self) -> bool:
        """Whether every condition holds."""
        return all(self.conditions.values())

    def __bool__(self) -> bool:
        return self.aligned

    def _tables(self) -> Sequence[Table]:
        rows = [
            (
                name,
                STATEMENTS[name],
                *(f"{x:.4g}" for x in (condition.value, condition.threshold, condition.margin)),
                "holds" if condition else "violated",
            )
            for name, condition in self.conditions.items()
        ]
        verdict = "Well aligned" if self.aligned else "Not well aligned"
        title = f"{verdict} ({self.definition} definition, α = {self.alpha:g})"
        notes = ["σ is estimated, by Lanczos's method."] if self.estimated else []
        return [Table(title, ("condition", "", "value", "threshold", "margin", ""), rows, notes)]


def check(
    P: ArrayLike,
    gradient: ArrayLike,
    hessian: Hessian,
    *,
    alpha: float,
    p_max: float | None = None,
    definition: str = "printed",
    rank_tolerance: float | None = None,
) -> Alignment:
    """Decide whether one sketch is well aligned, and give each condition's margin.

    Args:
        P: The n × p sketch.
        gradient: The gradient, of length n.
        hessian: A dense or sparse symmetric matrix, a `LowRank`, a LinearOperator, a function
            v → Hv, or the diagonal of a diagonal matrix. Where eigenvalues repeat, the conditions
            on eigenvectors depend on the eigenbasis; a `LowRank` fixes it.
        alpha: The tolerance α, between 0 and 1.
        p_max: The limit on ‖P‖, or None to test no norm.
        definition: "printed" (Definition 3.6), "sharpened", "first-order" (Assumption 2.5,
            with 1 − `alpha` for its α), or "general" (σ̂ ≥ (1 − α)²·σ, for any rank).
        rank_tolerance: An eigenvalue of at most this share of ‖H‖ counts as zero. By default it
            follows the precision of `hessian`.
    """
    alpha, p_max, definition = criterion(alpha, p_max, definition)
    ratio, estimated = None, False
    if definition == "general":
        measured, ratio, estimated = measure_general(P, gradient, hessian, rank_tolerance)
    else:
        measured = measure(P, *derivatives(gradient, hessian, rank_tolerance))
    values = SimpleNamespace(**vars(measured), sigma_ratio=ratio)
    limits = thresholds(alpha, p_max, definition)
    conditions = {
        name: Condition(getattr(values, name), limits[name], float(margin))
        for name, margin in margins(values, alpha, p_max, definition).items()
    }
    return Alignment(definition, alpha, p_max, measured, conditions, estimated)


def criterion(
    alpha: float, p_max: float | None, definition: str
) -> tuple[float, float | None, str]:
    """Validate the three arguments that say what "well aligned" means."""
    return (
        fraction("alpha", alpha),
        None if p_max is None else positive("p_max", p_max),
        choice("definition", definition, DEFINITIONS),
    )


def thresholds(alpha: float, p_max: float | None, definition: str) -> dict[str, float]:
    """Return the threshold of each condition in force: without `p_max` there is no "norm"."""
    special = {"norm": p_max, "cross": 2 * alpha, "sigma_ratio": (1 - alpha) ** 2}
    limits = {name: special.get(name, 1 - alpha) for name in DEFINITIONS[definition]}
    return {name: limit for name, limit in limits.items() if limit is not None}


def margins(
    measurements: Any, alpha: float, p_max: float | None, definition: str
) -> dict[str, Any]:
    """Return the margin of each condition in force, which holds when that is at least 0.

    `measurements` has a field named after each condition, a float or an array.
    """
    return {
        name: margin(name, getattr(measurements, name), limit)
        for name, limit in thresholds(alpha, p_max, definition).items()
    }


def margin(name: str, value: Any, threshold: float) -> Any:
    """Return the room by which `value` meets the threshold of the condition `name`."""
    if name == "norm":
        room = threshold - value
        return np.where(abs(room) <= NORM_ROUNDING * threshold, 0.0, room)[()]
    return threshold - value if name == "cross" else value - threshold


def describe(setting: Any) -> str:
    """Title a result with the fields sketch, n, p, rank, alpha, p_max, definition, estimated."""
    limit = "" if setting.p_max is None else f", P_max = {setting.p_max:g}"
    alpha = f"α = {setting.alpha:g}"
    if setting.definition == "first-order":
        alpha += f" ({1 - setting.alpha:g} in Assumption 2.5)"
    rank = "" if setting.estimated else f"r = {setting.rank:,}, "
    return (
        f"{setting.sketch} sketch, n = {setting.n:,}, p = {setting.p:,}, {rank}"
        f"{alpha}{limit}, {setting.definition} definition"
    )
