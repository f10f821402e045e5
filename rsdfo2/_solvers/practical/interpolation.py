"""Minimum Frobenius norm quadratic interpolation (Powell, 2004), with equations that may be soft.

With D the primary coordinates, the primary equations give g for any H, and the linear Lagrange
polynomials ℓ(s) = sD⁻¹ remove g from each secondary equation, which leaves

    ⟨H, ssᵀ − Σ ℓ_i(s)·d_i d_iᵀ⟩/2 = f(y) − f(x) − Σ ℓ_i(s)·(f(y_i) − f(x)).

The least change to H that meets these solves a positive semidefinite system of order q − p − 1,
where the usual saddle-point system is indefinite and of order q + p + 1.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from wellaligned._support.arguments import Array

from ..model import Model
from ..values import EPS
from .points import Points

_RIDGE = 1000 * EPS  # the rounding error of the kernel, relative to the terms that cancel in it


@np.errstate(all="ignore")
def interpolate(
    points: Points, prior: Array, slack: Array | float = 0.0, metric: Array | None = None
) -> Model:
    """Return the model that interpolates `points` and whose Hessian is nearest to `prior`.

    It minimises ‖H − prior‖²_F + Σ (2·misfit_j/slack_j²)² over the secondary points j. If
    rounding leaves no such model, the secondary points are passed over.

    Args:
        points: The primary points, which are met exactly, and the secondary ones.
        prior: The previous Hessian, in the present basis.
        slack: A length for each secondary point, where 0 asks for exact interpolation.
        metric: A positive definite W, to measure a change E in H as ‖W^(−1/2)·E·W^(−1/2)‖_F.
    """
    p = len(prior)
    coordinates = np.concatenate([points.primary, points.secondary])
    rises = np.concatenate([points.primary_values, points.secondary_values]) - points.value
    misfits = rises - np.vecdot(coordinates @ prior, coordinates) / 2
    if len(points.secondary):
        lagrange = points.secondary @ points.inverse
        change, explained = _least_change(coordinates, lagrange, misfits, slack, metric)
        g, H = points.inverse @ (misfits[:p] - explained), prior + change
        if np.isfinite(g).all() and np.isfinite(H).all():
            return Model(g, H)
    g = points.inverse @ misfits[:p]
    return Model(g, prior) if np.isfinite(g).all() else Model(np.zeros(p), np.zeros((p, p)))


def _least_change(
    coordinates: Array, lagrange: Array, misfits: Array, slack: Array | float, metric: Array | None
) -> tuple[Array, Array]:
    """Return the change in H, and the change that it makes to the model at the primary points."""
    p = coordinates.shape[1]
    unit = np.abs(coordinates).max()  # fourth powers of lengths would leave the range of a double
    coordinates = coordinates / unit
    weighted = coordinates if metric is None else coordinates @ metric
    kernel = weighted @ coordinates.T
    kernel *= kernel
    half = lagrange @ (kernel[:p, :p] @ lagrange.T / 2 - kernel[:p, p:])
    system = kernel[p:, p:] + half + half.T
    sizes = kernel.diagonal()[p:] + np.square(lagrange) @ kernel.diagonal()[:p]
    system.flat[:: len(system) + 1] += np.power(slack / unit, 4) + _RIDGE * p * sizes

    _, multipliers, failed = dposv(system, misfits[p:] - lagrange @ misfits[:p])
    if failed:
        multipliers[:] = 0.0
    weights = np.concatenate([-multipliers @ lagrange, multipliers])
    half = (weighted.T * (weights / unit / unit)) @ weighted
    return half + half.T, kernel[:p] @ weights
