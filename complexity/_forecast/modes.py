"""A Hessian and a gradient, reduced to the few numbers that the rate depends on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wellaligned._density import Density
from wellaligned._support.arguments import Array

_SPACING = 1.2  # eigenvalues within this factor are taken together


@dataclass(frozen=True, eq=False)
class Modes:
    """Groups of close eigenvalues.

    Attributes:
        values: The eigenvalue λ of each group. It is 0 where rounding explains it.
        counts: How many eigenvalues it holds.
        squares: The squared norm of the gradient's part in its eigenspace.
        curvature: τ = max(−λ_min, 0).
        estimated: Whether the spectrum itself is an estimate.
    """

    values: Array
    counts: Array
    squares: Array
    curvature: float
    estimated: bool

    @property
    def n(self) -> int:
        return round(self.counts.sum())

    @property
    def gradient_norm(self) -> float:
        return math.sqrt(self.squares.sum())

    def flat_slope(self, level: float) -> float:
        """The norm of the gradient's part along the eigenvalues of at most `level`."""
        return math.sqrt(self.squares[self.values <= level].sum())

    def flattened(self, level: float) -> "Modes":
        """Take f to be constant along the eigenvalues of at most `level`."""
        curved = self.values > level
        values, squares = self.values * curved, self.squares * curved
        return replace(self, values=values, squares=squares, curvature=0.0)

    def obstacle(self, eps: float) -> str | None:
        """Why no quadratic with these derivatives has a minimiser, to within ε."""
        if self.curvature > eps:
            return (
                f"the Hessian is indefinite, with an eigenvalue of {-self.curvature:.2g}, so this "
                "point is not near a minimiser"
            )
        if (slope := self.flat_slope(0.0)) > eps:
            return (
                f"f has a slope of {slope:.2g} where the Hessian is singular, so the minimiser is "
                "degenerate or far away"
            )
        return None

    def assumptions(self) -> tuple[str, ...]:
        """What a forecast from these modes takes on trust."""
        notes = []
        if flat := round(self.counts[self.values == 0].sum()):
            notes.append(
                f"The Hessian is singular, and f is taken to be constant in {flat:,} of the "
                "directions. If it is not, the minimiser is degenerate and the runs are slower."
            )
        if self.estimated:
            notes.append("The spectrum itself is an estimate, from Hessian-vector products.")
        return tuple(notes)


def modes_of(measure: Density) -> Modes:
    """Group the eigenvalues, so that the cost of a forecast does not grow with n."""
    values, counts = measure.eigenvalues, measure.counts
    sizes = np.log(np.where(values == 0, 1, np.abs(values)))
    rungs = np.sign(values) * (1 + np.floor((sizes - sizes.min()) / math.log(_SPACING)))
    group = np.unique(rungs, return_inverse=True)[1]
    weights = counts + np.finfo(float).eps  # an estimated measure has points that count for none

    def total(column: Array) -> Array:
        return np.bincount(group, column).astype(float)

    return Modes(
        values=total(weights * values) / total(weights),
        counts=total(counts),
        squares=total(measure.weights * measure.slope**2),
        curvature=measure.curvature,
        estimated=measure.estimated,
    )
