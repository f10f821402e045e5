"""Interpolation points that change a few at a time, and take the subspace with them.

Nothing is factorised afresh: a change of k points costs O(k·n·q) for the basis and O(k·p²) for the
Lagrange polynomials, where a new basis would cost O(np²).
"""

import numpy as np
from scipy.linalg.blas import dgemm

from wellaligned._support.arguments import Array

from ...values import Indices
from ..directions import orthonormalise
from ..points import Points, invert

_DRIFT = 1e-9  # of the updated inverse, past which it is computed again


class RollingPoints(Points):
    """`Points` whose secondary members may have left the subspace.

    Attributes:
        gaps: The distance of each secondary point from the subspace.
    """

    def __init__(
        self, basis: Array, x: Array, value: float, distances: Array, values: Array, capacity: int
    ) -> None:
        super().__init__(basis, x, value, np.diag(distances), values, capacity)
        self._primary_at = x + distances[:, None] * basis
        self._secondary_at = np.empty((capacity, x.size))
        self._gaps = np.zeros(capacity)

    @property
    def gaps(self) -> Array:
        return self._gaps[: len(self.secondary)]

    def retire(self, index: int) -> None:
        """Copy a primary point to the secondary set. The caller fills its place."""
        if len(self._gaps):
            slot = self.add_secondary(self.primary[index], self.primary_values[index])
            self._secondary_at[slot], self._gaps[slot] = self._primary_at[index], 0.0

    @np.errstate(all="ignore")
    def swap(self, index: int, step: Array, point: Array, value: float) -> None:
        """Put `point`, which is x + Q·step, in the place of a primary point."""
        self.retire(index)
        self.primary[index], self.primary_values[index] = step, value
        self._primary_at[index] = point
        lagrange = step @ self.inverse
        column = self.inverse[:, index] / lagrange[index]
        self.inverse -= np.outer(column, lagrange)
        self.inverse[:, index] = column
        if not np.abs(self.primary @ self.inverse.sum(axis=1) - 1).max() < _DRIFT:
            self.inverse = invert(self.primary)

    def move_to(self, index: int) -> None:
        """Let a primary point and the iterate change roles."""
        shift = self.primary[index].copy()
        self.primary -= shift
        self.primary[index] = -shift
        self.secondary[:] -= shift
        self.inverse[:, index] = -self.inverse.sum(axis=1)  # the polynomials add up to 1
        self.x, self._primary_at[index] = self._primary_at[index].copy(), self.x
        self.value, self.primary_values[index] = float(self.primary_values[index]), self.value

    def vacate(self, indices: Indices) -> Array:
        """Retire primary points. Return orthonormal coordinates of the directions left empty."""
        for index in indices:
            self.retire(index)
        return orthonormalise(self.inverse.T[indices])  # each is orthogonal to the other points

    def turn(self, vacated: Array, directions: Array) -> Array:
        """Put new directions in the place of vacated ones, and return their k × k overlap.

        Args:
            vacated: The result of `vacate`.
            directions: k orthonormal rows of length n, orthogonal to the rest of the subspace.
        """
        old = vacated @ self.basis
        # In place, since a temporary of the basis's size would treble the cost.
        dgemm(1.0, (directions - old).T, vacated, beta=1.0, c=self.basis.T, overwrite_c=True)
        before = self.secondary @ vacated.T
        after = self._secondary_at[: len(before)] @ directions.T - directions @ self.x
        self.secondary[:] += (after - before) @ vacated
        outside = np.hypot(self.gaps, np.hypot.reduce(before, axis=1))
        inside = np.minimum(np.hypot.reduce(after, axis=1, initial=0.0), outside)
        self.gaps[:] = np.sqrt(outside - inside) * np.sqrt(outside + inside)
        return directions @ old.T

    def refill(
        self, indices: Indices, vacated: Array, directions: Array, distances: Array, values: Array
    ) -> None:
        """After `turn`, add one primary point along each new direction."""
        self.primary[indices], self.primary_values[indices] = distances[:, None] * vacated, values
        self._primary_at[indices] = self.x + distances[:, None] * directions
        self.inverse -= vacated.T @ (vacated @ self.inverse)
        self.inverse[:, indices] = vacated.T / distances
