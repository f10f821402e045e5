"""What can be known of one Hessian at a fair price: its whole spectrum, or else its two ends."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._hessian import LowRank, Spectrum, extremes, products, spectrum
from ._operators import BASIS, rank_tolerance
from ._precision import unit_of
from ._support.arguments import Array

DENSE_LIMIT = 500
"""Above this n, a Hessian of high rank is neither formed nor decomposed."""


@dataclass(frozen=True, eq=False)
class Curvature:
    """A Hessian, with its eigenvalues.

    Attributes:
        form: The Hessian, for products.
        eigenvalues: In falling order, however small, and perhaps without the zeros. If `nonzero` is
            None they are Lanczos's estimates, of which the j-th is at most λ_j.
        vectors: Eigenvectors, as columns: those of `nonzero`, or that of the least estimate.
        nonzero: The eigenvalues that count towards the rank, or None if they were not all found.
        error: How far the errors in the Hessian may have moved an eigenvalue.
        shortfall: How far λ_min may lie below its estimate.
    """

    form: Any
    eigenvalues: Array
    vectors: Array
    nonzero: Spectrum | None
    error: float
    shortfall: float = 0.0

    @property
    def tau(self) -> float:
        """max(−λ_min, 0)."""
        return abs(float(self.eigenvalues.min(initial=0)))

    @property
    def norm(self) -> float:
        return float(np.abs(self.eigenvalues).max(initial=0))

    def sigma_noise(self, slope: float) -> float:
        """How far the Hessian leaves max(`slope`, τ) in doubt, and the rank's alignment too."""
        hidden = self.shortfall - self.eigenvalues[-1] if self.shortfall else 0.0
        discarded = 0.0 if self.nonzero is None else self.nonzero.discarded
        return float(max(self.error, discarded) + max(hidden - max(slope, self.tau), 0))


def whole(hessian: Any, n: int, error: float = 0.0, tolerance: float | None = None) -> Curvature:
    """Decompose a Hessian that may be off by `error`. `tolerance` is as for `spectrum`."""
    nonzero = spectrum(hessian, tolerance, n)
    values = spectrum(hessian, 0, n).eigenvalues if nonzero.discarded else nonzero.eigenvalues
    if tolerance is None:
        error = max(error, nonzero.tolerance * np.abs(values).max(initial=0))
        nonzero = _above(nonzero, error)
    return Curvature(products(hessian, n), values, nonzero.eigenvectors, nonzero, error)


def ends(hessian: Any, n: int, scale: float, error: float = 0.0, steps: int = BASIS) -> Curvature:
    """Estimate the extreme eigenvalues, for a caller that compares τ with `scale`."""
    form = products(hessian, n)
    # An eigenvector that the start nearly missed leaves a residual of only about its gap/√n.
    found = extremes(form, n, accuracy=0.01 * scale / math.sqrt(n), steps=steps)
    unit = getattr(form, "unit", unit_of(hessian))
    error = max(error, rank_tolerance(steps, unit) * found.norm)
    return Curvature(form, found.ritz, found.vector[:, None], None, error, found.error)


def if_cheap(
    hessian: Any, n: int, error: float = 0.0, tolerance: float | None = None
) -> Curvature | None:
    """Decompose a Hessian that is small, factored or of low rank. Return None for any other."""
    if n <= DENSE_LIMIT or isinstance(hessian, LowRank):
        return whole(hessian, n, error, tolerance)
    form = products(hessian, n)
    if tolerance is None:
        share = error / (extremes(form, n, steps=8).norm or math.inf)
        tolerance = min(max(share, rank_tolerance(n, unit_of(hessian))), 0.5)
    try:
        found = spectrum(form.__matmul__, tolerance, n)
    except ValueError:  # its rank is too high
        return None
    error = max(error, found.tolerance * np.abs(found.eigenvalues).max(initial=0))
    return Curvature(form, found.eigenvalues, found.eigenvectors, found, error)


def _above(eigen: Spectrum, limit: float) -> Spectrum:
    sizes = np.abs(eigen.eigenvalues)
    if (kept := sizes > limit).all():
        return eigen
    discarded = max(eigen.discarded, float(sizes[~kept].max()))
    return Spectrum(
        eigen.eigenvalues[kept], eigen.eigenvectors[:, kept], discarded, eigen.tolerance
    )
