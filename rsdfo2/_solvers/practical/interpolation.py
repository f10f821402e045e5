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
from .points import EPS, Points

_RIDGE = 1000 * EPS  # the rounding error of the kernel, relative to the terms that cancel in it


@np.errstate(all="ignore")
def interpolate(
    points: Points, prior: Array, slack: Array | float = 0.0, metric: Array | None = None
) -> Model:
    """Return the model that interpolates `points` and whose Hessian is nearest to `prior`.

    It minimises ‖H − prior‖²_F + Σ (2·misfit_j/slack_j²)² over the secondary points j. If
    rounding leaves no such model, the secondary points are passed over, and then the prior.

    Args:
        points: The primary points, which are met exactly, and the secondary ones.
        prior: The previous Hessian, in the present basis.
        slack: A length for each secondary point, where 0 asks for exact interpolation.
        metric: A positive definite W, to measure the change in H as ‖W^(−1/2)·(H − prior)·W^(−1/2)‖_F.
    """
    inverse = invert(points.primary)
    H = prior + _least_change(points, inverse, prior, slack, metric)
    for hessian in (H, prior, np.zeros_like(prior)):
        g = inverse @ _misfits(points.primary, points.primary_values - points.value, hessian)
        if np.isfinite(g).all():
            return Model(g, hessian)
    return Model(np.zeros(len(prior)), hessian)


def invert(primary: Array) -> Array:
    """Return the matrix whose columns are the gradients of the linear Lagrange polynomials."""
    try:
        return np.linalg.inv(primary)
    except np.linalg.LinAlgError:  # rounding has merged two points
        return np.linalg.pinv(primary)


def _misfits(coordinates: Array, rises: Array, H: Array) -> Array:
    return rises - np.vecdot(coordinates @ H, coordinates) / 2


def _least_change(
    points: Points, inverse: Array, prior: Array, slack: Array | float, metric: Array | None
) -> Array | float:
    if not len(points.secondary):
        return 0.0
    p, lagrange = len(prior), points.secondary @ inverse
    coordinates = np.concatenate([points.primary, points.secondary])
    rises = np.concatenate([points.primary_values, points.secondary_values]) - points.value
    misfits = _misfits(coordinates, rises, prior)

    unit = np.abs(coordinates).max()  # fourth powers of lengths would leave the range of a double
    coordinates /= unit
    weighted = coordinates if metric is None else coordinates @ metric
    kernel = np.square(weighted @ coordinates.T)
    reduced = kernel[p:] - lagrange @ kernel[:p]
    system = reduced[:, p:] - reduced[:, :p] @ lagrange.T
    sizes = kernel.diagonal()[p:] + np.square(lagrange) @ kernel.diagonal()[:p]
    system[np.diag_indices_from(system)] += (slack / unit) ** 4 + _RIDGE * p * sizes

    _, multipliers, failed = dposv(system, 2 * (misfits[p:] - lagrange @ misfits[:p]))
    if failed:
        return 0.0
    weights = np.concatenate([-multipliers @ lagrange, multipliers]) / unit / unit
    change = (weighted.T * weights) @ weighted
    return (change + change.T) / 2
