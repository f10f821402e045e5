"""What every sampler returns."""

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._conditions import margin
from .._support.arguments import Array

# Batches depend on the shape alone, so that a seed gives the same samples on any machine.
NUMBERS = 2**18
LARGEST_BATCH = 4096


class Batch(NamedTuple):
    """What each of several sketches does to a scene, along the first axis.

    Attributes:
        gradient: Pᵀg/‖g‖, up to a rotation.
        curvature: τ̂ = max(−λ_min(PᵀHP), 0), and a bound on its rounding.
        bounded: Whether ‖P‖ ≤ P_max, or None if no norm is tested.
        eigenvectors: The rows v̂_1, …, v̂_r, up to a rotation, in min(r, p) columns.
        separation: The distance from v̂_r to the span of the others. Like `eigenvectors`, it may
            be None under the general definition.
    """

    gradient: Array
    curvature: tuple[Array, Array]
    bounded: NDArray[np.bool_] | None
    eigenvectors: Array | None = None
    separation: Array | None = None


def negative_curvature(images: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Return −λ_min of the subspace Hessian Σ λ_i v̂_i v̂_iᵀ, or 0, and a bound on its rounding."""
    if not eigenvalues.size or eigenvalues[-1] >= 0:
        return np.zeros(len(images)), np.zeros(len(images))
    least = np.linalg.eigvalsh((images.mT * eigenvalues) @ images)[:, 0]
    size = np.einsum("sij,sij->si", images, images) @ np.abs(eigenvalues)
    return np.maximum(-least, 0), 16 * sys.float_info.epsilon * size


def bounded(norms: Array, p_max: float | None) -> NDArray[np.bool_] | None:
    """Which norms meet the condition ‖P‖ ≤ P_max, or None if there is none."""
    return None if p_max is None else margin("norm", norms, p_max) >= 0
