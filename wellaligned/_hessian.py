"""Hessians in factored form, and the eigenbasis that the alignment conditions refer to."""

import sys
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import finite_array, require_memory
from ._support.arguments import Array

_EPSILON = sys.float_info.epsilon
_ASYMMETRY = _EPSILON ** (1 / 3)  # what a Hessian from differences of gradients may show


@dataclass(frozen=True, eq=False)
class LowRank:
    """The symmetric matrix V·diag(λ)·Vᵀ, kept in O(nk) memory. `hessian @ x` multiplies by it.

    Attributes:
        eigenvalues: The k values λ, in any order. Zeros are allowed.
        eigenvectors: The n × k matrix V, with orthonormal columns.
    """

    eigenvalues: Array
    eigenvectors: Array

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
        if not np.allclose(vectors.T @ (vectors @ probe), probe, rtol=_EPSILON**0.5, atol=0):
            raise ValueError("the columns of eigenvectors must be orthonormal")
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
    """λ_1 ≥ … ≥ λ_r, none of them zero. `discarded` is the largest |λ| taken for rounding."""

    discarded: float = 0.0


Hessian: TypeAlias = LowRank | ArrayLike


def spectrum(hessian: Hessian) -> Spectrum:
    """Return the non-zero part of `hessian`. Among equal eigenvalues the given order stands."""
    if isinstance(hessian, Spectrum):
        return hessian
    if isinstance(hessian, LowRank):
        values, vectors = hessian.eigenvalues, hessian.eigenvectors
    else:
        values, vectors = np.linalg.eigh(_symmetric(hessian))
    sizes = np.abs(values)
    # The usual rank tolerance, with room for the rounding in forming a small matrix.
    kept = sizes > max(values.size, 16) * _EPSILON * sizes.max(initial=0)
    order = np.argsort(-values, kind="stable")
    order = order[kept[order]]
    return Spectrum(values[order], vectors[:, order], float(sizes[~kept].max(initial=0)))


def _symmetric(hessian: Any) -> Array:
    if hasattr(hessian, "toarray"):
        require_memory("a dense Hessian", hessian.shape, "pass a wellaligned.LowRank")
    matrix = finite_array("hessian", hessian, 2) / 2
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"hessian must be square and not empty, but its shape is {matrix.shape}")
    if np.abs(matrix - matrix.T).max() > _ASYMMETRY * np.abs(matrix).max():
        raise ValueError("hessian must be symmetric")
    return matrix + matrix.T
