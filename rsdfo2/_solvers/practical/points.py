"""The primary and secondary interpolation points, as coordinates in an orthonormal basis."""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg.blas import dnrm2

from wellaligned._support.arguments import Array

from ..oracle import Oracle
from ..values import EPS

_OUTLIER = 1e4  # a rise in f over the median rise and |f|
_SMALLEST_RADIUS = 1e-30  # a usable value over its fourth power is still far from overflow


def length(vector: Array) -> float:
    """Return the Euclidean norm, without overflow or underflow on the way."""
    return float(dnrm2(vector))


def resolution(x: Array) -> float:
    """Return the shortest step from `x` of which rounding leaves two or three digits."""
    return max(256 * EPS * length(x), _SMALLEST_RADIUS)


def sample(
    oracle: Oracle, x: Array, f: float, directions: Array, radius: float
) -> tuple[Array, Array]:
    """Evaluate at `radius` from `x` along each row. Return the signed distances and the values.

    A point whose value is unusable, or far out of line with the rest, is tried again on the other
    side of `x`. If neither is usable, the objective is taken to be flat in that direction.
    """
    distances = np.full(len(directions), radius)
    values = oracle.batch(x + radius * directions)
    rises = np.abs(values - f)
    usual = abs(f) + np.sort(rises)[(len(rises) - 1) // 2]
    if (suspect := np.flatnonzero((rises > _OUTLIER * usual) | (rises == math.inf))).size:
        mirrored = oracle.batch(x - radius * directions[suspect])
        better = np.abs(mirrored - f) < rises[suspect]
        distances[suspect[better]], values[suspect[better]] = -radius, mirrored[better]
        values[values == math.inf] = f
    return distances, values


@np.errstate(all="ignore")
def invert(primary: Array) -> Array:
    """Return the matrix whose columns are the gradients of the linear Lagrange polynomials."""
    with suppress(np.linalg.LinAlgError):
        if np.isfinite(inverse := np.linalg.inv(primary)).all():
            return np.asarray(inverse, float)
    return np.asarray(np.linalg.pinv(primary), float)  # rounding has merged two points


class Points:
    """The iterate, p further primary points that span the subspace, and the secondary points.

    Attributes:
        basis: Qᵀ, with p orthonormal rows of length n.
        x, value: The iterate and the objective there.
        primary, primary_values: The coordinates Qᵀ(y − x) of each other primary point, and f(y).
        inverse: That of `primary`, so that s @ inverse are the linear Lagrange polynomials at s.
        secondary, secondary_values: Coordinates and values of at most `capacity` further points.
    """

    def __init__(
        self, basis: Array, x: Array, value: float, primary: Array, values: Array, capacity: int
    ) -> None:
        self.basis, self.x, self.value = basis, x, value
        self.primary, self.primary_values, self.inverse = primary, values, invert(primary)
        self._secondary, self._values = np.empty((capacity, len(basis))), np.empty(capacity)
        self._added = 0

    @property
    def secondary(self) -> Array:
        return self._secondary[: self._added]

    @property
    def secondary_values(self) -> Array:
        return self._values[: self._added]

    def locate(self, coordinates: Array) -> Array:
        """Return x + Q·coordinates."""
        return self.x + coordinates @ self.basis

    def add_secondary(self, coordinates: Array, value: float) -> int:
        """Add a point, in the place of the oldest once there is no room, and return its index."""
        slot = self._added % len(self._values)
        self._secondary[slot], self._values[slot] = coordinates, value
        self._added += 1
        return slot
