"""Interpolation models, in closed form. docs/mathematics/models.md proves their error bounds."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wellaligned._support.arguments import Array

from .model import Model, all_finite
from .oracle import Oracle

LARGEST_P = 4096  # the quadratic stencil then has 8 million points, and its bookkeeping 0.5 GB
_SPACING = math.sqrt(0.5)  # the widest that keeps h·(e_i + e_j) in the trust region
_BATCH_ENTRIES = 2**23  # 64 MB of points at a time


def quadratic_model(oracle: Oracle, x: Array, f: float, P: Array, radius: float) -> Model:
    """Interpolate f(x + Ps) at s = 0, ±h·e_i and h·(e_i + e_j), where h = radius/√2.

    At the edge of the objective's domain half of a symmetric stencil fails at every radius, so a
    failed value must not void the model: it is built from the values that remain.
    """
    p, h = P.shape[1], np.float64(_SPACING * radius)
    values = _sample(oracle, x, np.multiply(h, P.T, order="C"))
    rows, columns = _pairs(p)
    with np.errstate(all="ignore"):
        rises = values - f
        ahead, behind, across = rises[:p], rises[p : 2 * p], rises[2 * p :]
        g = (ahead - behind) / (2 * h)
        H = np.diag(ahead + behind)
        H[rows, columns] = H[columns, rows] = across - ahead[rows] - ahead[columns]
        H /= h * h
        if not np.isfinite(g).all():
            g = np.where(np.isinf(ahead), -behind / h, np.where(np.isinf(behind), ahead / h, g))
        noise = float(math.sqrt(p) / h), float(4 * p / (h * h))
    return Model(g, H, all_finite(g, H), *noise, *_sizes(values, f))


def linear_model(oracle: Oracle, x: Array, f: float, P: Array, radius: float) -> Model:
    """Interpolate f(x + Ps) at s = 0 and radius·e_i, or at −radius·e_i where that value fails."""
    p, spacings = P.shape[1], np.full(P.shape[1], radius)
    values = oracle.batch(x + radius * P.T)
    if (failed := np.isinf(values)).any():
        spacings[failed] = -radius
        values[failed] = oracle.batch(x - radius * P.T[failed])
    with np.errstate(all="ignore"):
        g = (values - f) / spacings
        noise = float(2 * math.sqrt(p) / np.float64(radius))
    return Model(g, np.zeros((p, p)), all_finite(g), noise, 0.0, *_sizes(values, f))


@lru_cache(maxsize=4)
def _pairs(p: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(p, 1)


def _sample(oracle: Oracle, x: Array, moves: Array) -> Array:
    """Evaluate x + moves[i], then x − moves[i], then x + moves[i] + moves[j] for i < j."""
    p, n = moves.shape
    total = p * (p + 3) // 2
    points = np.empty((min(total, max(2 * p, _BATCH_ENTRIES // n)), n))
    ahead = points[:p] = x + moves
    np.subtract(x, moves, out=points[p : 2 * p])
    values, filled = [], 2 * p
    for i in range(1, p):
        if filled + p - i > len(points):
            values.append(oracle.batch(points[:filled]))
            filled = 0
        np.add(ahead[i - 1], moves[i:], out=points[filled : filled + p - i])
        filled += p - i
    return np.concatenate([*values, oracle.batch(points[:filled])])


def _sizes(values: Array, f: float) -> tuple[float, float]:
    """Return the largest |value| and the largest |value − f|, over the usable values and f."""
    usable = [f, *values[values < math.inf].tolist()]
    low, high = min(usable), max(usable)
    return max(high, -low), max(high - f, f - low)
