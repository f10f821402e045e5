"""The primary and secondary interpolation points, as coordinates in an orthonormal basis."""

import math

import numpy as np
from scipy.linalg.blas import dgemm, dnrm2

from wellaligned._support.arguments import Array

from ..oracle import Oracle

EPS = float(np.finfo(float).eps)
_OUTLIER = 1e4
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


class Points:
    """The iterate, p further primary points that span the subspace, and the secondary points.

    Attributes:
        basis: Qᵀ, with p orthonormal rows of length n.
        x, value: The iterate and the objective there.
        primary, primary_values: The coordinates Qᵀ(y − x) of each other primary point, and f(y).
        secondary, secondary_values: The same for the secondary points, which may have left the
            subspace. They fill a ring, so a new one takes the place of the oldest.
        gaps: The distance of each secondary point from the subspace.
    """

    def __init__(
        self, basis: Array, x: Array, value: float, primary: Array, values: Array, capacity: int
    ) -> None:
        """Begin with the primary points, and room for `capacity` secondary ones."""
        self.basis, self.x, self.value = basis, x, value
        self.primary, self.primary_values = primary, values
        self._secondary = np.zeros((capacity, len(basis)))
        self._values, self._gaps = np.zeros((2, capacity))
        self._locations = np.empty((capacity, x.size))
        self._added = 0

    @property
    def secondary(self) -> Array:
        return self._secondary[: self._added]

    @property
    def secondary_values(self) -> Array:
        return self._values[: self._added]

    @property
    def gaps(self) -> Array:
        return self._gaps[: self._added]

    def locate(self, coordinates: Array) -> Array:
        """Return x + Q·coordinates."""
        return self.x + coordinates @ self.basis

    def add_secondary(self, coordinates: Array, value: float) -> None:
        if capacity := len(self._values):
            slot = self._added % capacity
            self._secondary[slot], self._values[slot], self._gaps[slot] = coordinates, value, 0.0
            self._locations[slot] = self.locate(coordinates)
            self._added += 1

    def retire(self, index: int) -> None:
        """Copy a primary point to the secondary set. The caller fills its place."""
        self.add_secondary(self.primary[index], self.primary_values[index])

    def move_to(self, index: int) -> None:
        """Let a primary point and the iterate change roles."""
        shift = self.primary[index].copy()
        self.x = self.locate(shift)
        self.primary -= shift
        self.primary[index] = -shift
        self._secondary -= shift
        self.value, self.primary_values[index] = float(self.primary_values[index]), self.value

    def exchange(self, vacated: Array, directions: Array) -> Array:
        """Put k new directions in the place of k old ones, at a cost of O(k·n·q).

        Args:
            vacated: The coordinates of the old directions: k orthonormal rows of length p.
            directions: k orthonormal rows of length n, orthogonal to the rest of the subspace.

        Returns:
            Q_newᵀQ_old, which projects old coordinates into the new subspace.
        """
        transition = np.eye(len(self.basis)) + vacated.T @ (directions @ self.basis.T - vacated)
        add_product(self.basis, vacated.T, directions - vacated @ self.basis)
        before = self.secondary @ vacated.T
        after = self._locations[: self._added] @ directions.T - directions @ self.x
        self.secondary[:] += (after - before) @ vacated
        outside = np.hypot.reduce(np.column_stack([self.gaps, before]), axis=1)
        inside = np.minimum(np.hypot.reduce(after, axis=1, initial=0.0), outside)
        self.gaps[:] = np.sqrt(outside - inside) * np.sqrt(outside + inside)
        return transition


def add_product(target: Array, left: Array, right: Array) -> None:
    """Add left @ right to a C-ordered `target` in place: a temporary would treble the cost."""
    dgemm(1.0, right.T, left.T, beta=1.0, c=target.T, overwrite_c=True)
