"""Random orthonormal directions, as the rows of arrays."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.fft import idct
from scipy.linalg.lapack import dgeqrf, dorgqr, dormqr

from wellaligned._support.arguments import Array


def orthonormalise(rows: Array) -> Array:
    """Return what Gram-Schmidt would make of `rows`, by Householder reflections."""
    reflectors, scales, *_ = dgeqrf(rows.T)
    signs = np.where(reflectors.diagonal() < 0, -1.0, 1.0)
    return np.ascontiguousarray((dorgqr(reflectors, scales)[0] * signs).T)


def draw(count: int, n: int, rng: np.random.Generator) -> Array:
    """Return `count` orthonormal directions, uniformly distributed."""
    return orthonormalise(rng.standard_normal((count, n)))


def draw_outside(basis: Array, vacated: Array, rng: np.random.Generator) -> Array:
    """Draw as many directions as `vacated` has, orthogonal to what remains of the subspace.

    Args:
        basis: p orthonormal rows of length n.
        vacated: The coordinates of the directions given up: orthonormal rows of length p.
        rng: The random stream.
    """
    directions = rng.standard_normal((len(vacated), basis.shape[1]))
    for _ in range(2):  # the second pass removes the rounding error of the first
        coordinates = directions @ basis.T
        coordinates -= coordinates @ vacated.T @ vacated
        directions = orthonormalise(directions - coordinates @ basis)
    return directions


def complement(basis: Array, count: int, batch: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield, `batch` at a time, `count` ≤ n − p directions orthogonal to each other and to `basis`.

    They are cosine waves with random signs, taken in random order and reflected into the
    complement. So each costs O(np + n log n), and none need be kept to make the next.
    """
    p, n = basis.shape
    reflectors, scales, *_ = dgeqrf(basis.T)
    signs = rng.choice([-1.0, 1.0], n - p)
    frequencies = rng.choice(n - p, count, replace=False)
    for chosen in np.array_split(frequencies, math.ceil(count / batch)):
        waves = np.zeros((len(chosen), n))
        waves[np.arange(len(chosen)), p + chosen] = 1.0
        waves[:, p:] = signs * idct(waves[:, p:], norm="ortho")
        workspace = 64 * (len(chosen) + 65)  # what LAPACK's blocked code asks for
        yield dormqr("L", "N", reflectors, scales, waves.T, workspace, overwrite_c=True)[0].T
