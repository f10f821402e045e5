"""Sampling under the general definition, which sees only Pᵀg and PᵀHP."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .._measure import spectral_norm
from .._sketches import Draw
from . import blocks
from .batch import LARGEST_BATCH, NUMBERS, Batch, bounded, negative_curvature
from .scene import SpectralScene


@dataclass(frozen=True)
class Grouped:
    """Exact for rotation-invariant sketches, with at most p + 1 rows for each distinct eigenvalue.

    In the eigenbasis, the rows of a Gaussian matrix that share an eigenvalue matter only through
    the one along the gradient, and the Gram matrix of the others, which has a triangular factor.
    """

    sketch: str
    scene: SpectralScene
    p: int
    p_max: float | None
    method = "fast"

    @cached_property
    def rows(self) -> NDArray[np.int_]:
        """How many rows stand for each eigenvalue."""
        return np.minimum(self.scene.sampled.counts, self.p + 1).astype(int)

    @property
    def batch_size(self) -> int:
        return min(max(NUMBERS // (int(self.rows.sum()) * self.p), 1), LARGEST_BATCH)

    def __call__(self, size: int, rng: Generator) -> Batch:
        n, p, groups = self.scene.n, self.p, self.scene.sampled
        firsts = np.cumsum(self.rows) - self.rows
        P = rng.standard_normal((size, int(self.rows.sum()), p))
        for index in np.flatnonzero(groups.counts > self.rows):
            factor = blocks.bartlett(p, int(groups.counts[index]) - 1, size, rng)
            P[:, firsts[index] + 1 : firsts[index] + 1 + p] = factor.mT
        norms = np.full(size, math.sqrt(n / p))
        if self.sketch == "orthogonal":
            P = np.linalg.qr(P)[0] * math.sqrt(n / p)
        else:
            P /= math.sqrt(p)
            if self.p_max is not None:
                norms = np.sqrt(np.linalg.eigvalsh(P.mT @ P)[:, -1])
        curvature = negative_curvature(P, np.repeat(groups.eigenvalues, self.rows))
        return Batch(np.sqrt(groups.weights) @ P[:, firsts], curvature, bounded(norms, self.p_max))


@dataclass(frozen=True)
class Multiplied:
    """Any sketch, one whole matrix at a time, at the cost of p products with the Hessian."""

    draw: Draw
    scene: SpectralScene
    p: int
    p_max: float | None
    method = "dense"

    @property
    def batch_size(self) -> int:
        return min(max(NUMBERS // (self.scene.n * self.p), 1), LARGEST_BATCH)

    def __call__(self, size: int, rng: Generator) -> Batch:
        scene = self.scene
        images, (least, rounding, norms) = np.empty((size, self.p)), np.zeros((3, size))
        for index in range(size):
            P = self.draw(scene.n, self.p, rng)
            images[index] = scene.direction @ P
            if scene.density.curvature:  # otherwise whatever is seen is rounding
                image = scene.products @ P
                least[index] = np.linalg.eigvalsh(P.T @ image)[0]
                rounding[index] = 16 * np.finfo(float).eps * np.abs(P * image).sum()
            if self.p_max is not None:
                norms[index] = spectral_norm(P)
        return Batch(images, (np.maximum(-least, 0), rounding), bounded(norms, self.p_max))
