"""What guided sampling remembers of the Hessian, in O(p²) numbers."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from wellaligned._support.arguments import Array

from ..points import length

_FLATTEST = 1e-300


class Curvature:
    """A positive definite Hessian on the subspace, and two numbers for the space outside it.

    Attributes:
        matrix: The Hessian on the subspace.
        typical: The curvature to expect along the next descent direction.
        average: The curvature along a random direction, which is about trace(∇²f)/n.
    """

    def __init__(self, p: int, average: float) -> None:
        self.average = self.typical = max(average, _FLATTEST)
        self.matrix = self.typical * np.eye(p)
        self._informed = False

    def extend(self) -> None:
        """Make room for one more direction."""
        self.matrix = np.pad(self.matrix, (0, 1))
        self.matrix[-1, -1] = self.typical

    def project(self, rows: Array) -> None:
        """Change to the basis whose coordinates are the orthonormal `rows`."""
        self.matrix = rows @ self.matrix @ rows.T

    def rescale(self, step: Array, change: Array) -> None:
        """Take the typical curvature from a step and the change in the gradient over it."""
        if (
            _convex(step, change)
            and _FLATTEST < (ratio := length(change) / length(step)) < math.inf
        ):
            self.typical = ratio
            self.average = min(self.average, ratio)

    @np.errstate(all="ignore")
    def learn(self, step: Array, change: Array) -> None:
        """Make `matrix` map `step` to `change`, by the BFGS formula."""
        if not _convex(step, change):
            return
        if not self._informed:
            self.rescale(step, change)
            self.matrix, self._informed = self.typical * np.eye(len(step)), True
        # BFGS is slow to correct curvature that is too large, and then it is seldom so in just
        # one direction: let all of them share the correction (self-scaling).
        measured, expected = step @ change, step @ self.matrix @ step
        matrix = self.matrix * np.sqrt(np.clip(measured / expected, 0.1, 1.0))
        gained = change / np.sqrt(measured)
        lost = matrix @ step / np.sqrt(step @ matrix @ step)
        matrix += np.outer(gained, gained) - np.outer(lost, lost)
        if np.isfinite(matrix).all():
            self.matrix = matrix

    @np.errstate(all="ignore")
    def newton_direction(self, gradient: Array) -> Array:
        """Return a multiple of matrix⁻¹·gradient, or the gradient if rounding forbids that."""
        _, direction, failed = dposv(self.matrix / self.typical, gradient)
        return gradient if failed or not np.isfinite(direction).all() else direction


@np.errstate(all="ignore")
def bend(f: float, slope: Array, near: Array | float, far: Array, far_value: Array) -> Array:
    """Return |f″| along lines, from the slope of the chord to `near` and the value at `far`."""
    return np.abs(2 * ((far_value - f) / far - slope) / (far - near))


@np.errstate(all="ignore")
def _convex(step: Array, change: Array) -> bool:
    return bool(step @ change > 1e-10 * length(step) * length(change))
