"""Hessians in factored form."""

from dataclasses import dataclass, field

import numpy as np
import scipy  # it loads `linalg` on first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ._arrays import finite_array, require_memory
from ._precision import DOUBLE, SINGLE, unit_of
from ._support.arguments import Array


@dataclass(frozen=True, eq=False)
class LowRank:
    """The symmetric matrix V·diag(λ)·Vᵀ, kept in O(nk) memory. `hessian @ x` multiplies by it.

    Attributes:
        eigenvalues: The k values λ, in any order. Zeros are allowed.
        eigenvectors: The n × k matrix V, with orthonormal columns.
    """

    eigenvalues: Array
    eigenvectors: Array
    _unit: float = field(default=DOUBLE, init=False, repr=False)

    def __post_init__(self) -> None:
        values = finite_array("eigenvalues", self.eigenvalues, 1)
        vectors = finite_array("eigenvectors", self.eigenvectors, 2)
        if vectors.shape[1] != values.size:
            raise ValueError(
                f"eigenvectors must have one column for each of the {values.size} eigenvalues, "
                f"but its shape is {vectors.shape}"
            )
        # One probe without pattern costs O(nk), where forming VᵀV would cost O(nk²).
        probe = 2 + np.sin(np.arange(1.0, values.size + 1) ** 2)
        defect = np.abs(vectors.T @ (vectors @ probe) / probe - 1).max(initial=0)
        if not defect <= SINGLE**0.5:
            raise ValueError("the columns of eigenvectors must be orthonormal")
        if defect > DOUBLE**0.5:  # single precision, or a few digits: take the nearest true basis
            vectors = scipy.linalg.polar(vectors)[0]
        object.__setattr__(self, "_unit", unit_of(self.eigenvalues))
        object.__setattr__(self, "eigenvalues", values)
        object.__setattr__(self, "eigenvectors", vectors)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return len(self.eigenvectors), len(self.eigenvectors)

    def toarray(self) -> Array:
        """Return the dense n × n matrix."""
        require_memory("a dense Hessian", self.shape, "keep it as a LowRank")
        return (self.eigenvectors * self.eigenvalues) @ self.eigenvectors.T

    def __matmul__(self, other: ArrayLike) -> Array:
        coordinates = self.eigenvectors.T @ np.asarray(other)
        return self.eigenvectors @ (self.eigenvalues * coordinates.T).T


@dataclass(frozen=True, eq=False)
class Spectrum(LowRank):
    """λ_1 ≥ … ≥ λ_r, none of them zero.

    Attributes:
        discarded: The largest |λ| that was taken for rounding.
        tolerance: No eigenvalue above this share of ‖H‖ was, or could have been, taken for it.
    """

    discarded: float = 0.0
    tolerance: float = 0.0
