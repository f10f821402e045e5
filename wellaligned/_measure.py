"""The raw quantities that every definition of alignment is decided from."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import finite_array, length
from ._density import density
from ._hessian import Hessian, LowRank, Spectrum, products, spectrum
from ._support.arguments import Array


@dataclass(frozen=True)
class Measurements:
    """What a sketch P does to the gradient g and to the eigenvectors, with v̂_i = Pᵀv_i.

    v_r belongs to the least non-zero eigenvalue. Where there is nothing to measure (g = 0, or a
    Hessian of rank 0), a field has the value that passes every test: inf, or 0 for `cross`.
    Under the general definition the last three are NaN, unless H is a dense array or a `LowRank`.

    Attributes:
        norm: ‖P‖.
        gradient: ‖Pᵀg‖/‖g‖.
        eigenvector: ‖v̂_r‖.
        cross: The largest |v̂_iᵀv̂_r| for i < r.
        separation: The distance from v̂_r to the span of the other v̂_i.
    """

    norm: float
    gradient: float
    eigenvector: float
    cross: float
    separation: float


def measure(P: ArrayLike, gradient: ArrayLike, hessian: Hessian) -> Measurements:
    """Measure one sketch, so that it can be judged under any α and definition.

    Args:
        P: The n × p sketch.
        gradient: The gradient, of length n.
        hessian: As for `check`.
    """
    P = finite_array("P", P, 2)
    gradient, hessian = derivatives(gradient, hessian)
    if len(P) != gradient.size or not P.size:
        raise ValueError(f"P must have shape ({gradient.size}, p) with p ≥ 1, not {P.shape}")
    size = length(gradient)
    images = hessian.eigenvectors.T @ P
    return Measurements(
        norm=spectral_norm(P),
        gradient=length((gradient / size) @ P) if size else math.inf,
        eigenvector=float(eigenvector_length(images)),
        cross=float(largest_cross_term(images)),
        separation=float(separation(images)),
    )


def measure_general(
    P: ArrayLike, gradient: ArrayLike, hessian: Hessian, tolerance: float | None
) -> tuple[Measurements, float, bool]:
    """Return the measurements, σ̂/σ, and whether σ is an estimate. No eigenvector is needed."""
    gradient = finite_array("gradient", gradient, 1)
    form = products(hessian, gradient.size)
    if isinstance(form, LowRank | np.ndarray):
        hessian = form = spectrum(hessian, tolerance)
        measured = measure(P, gradient, form)
    else:
        measured = measure(P, gradient, LowRank(np.empty(0), np.empty((gradient.size, 0))))
        measured = replace(measured, eigenvector=math.nan, cross=math.nan, separation=math.nan)
    groups, P = density(hessian, n=gradient.size, tolerance=tolerance), finite_array("P", P, 2)
    curvature = -np.linalg.eigvalsh(P.T @ (form @ P))[0] if groups.curvature else 0.0
    sigma, seen = max(length(gradient), groups.curvature), max(length(gradient @ P), curvature)
    return measured, float(seen / sigma) if sigma else math.inf, groups.estimated


def derivatives(
    gradient: ArrayLike, hessian: Hessian, tolerance: float | None = None
) -> tuple[Array, Spectrum]:
    """Validate a gradient and a Hessian of the same dimension."""
    gradient = finite_array("gradient", gradient, 1)
    return gradient, spectrum(hessian, tolerance, gradient.size)


def spectral_norm(P: Array) -> float:
    """‖P‖ from the p × p Gram matrix, which loses accuracy only in the small singular values."""
    scale = float(max(P.max(), -P.min()))
    if not 1e-100 < scale < 1e100:
        return scale * spectral_norm(P / scale) if scale else 0.0
    return math.sqrt(np.linalg.eigvalsh(P.T @ P)[-1])


# Each function below takes `images` of shape (..., r, p), whose rows are v̂_1, …, v̂_r.


def eigenvector_length(images: Array) -> Array:
    if not images.shape[-2]:
        return np.full(images.shape[:-2], np.inf)
    return np.linalg.norm(images[..., -1, :], axis=-1)


def largest_cross_term(images: Array) -> Array:
    terms = images[..., :-1, :] @ images[..., -1:, :].mT
    return np.abs(terms).max(axis=(-2, -1), initial=0)


def separation(images: Array) -> Array:
    rank, p = images.shape[-2:]
    if rank <= 1:
        return eigenvector_length(images)
    # Hashing can make the other images exactly dependent, and QR would then overstate their span.
    _, singular, basis = np.linalg.svd(images[..., :-1, :], full_matrices=False)
    scale = np.linalg.norm(images, axis=(-2, -1))[..., None]
    spans = singular > max(rank, p) * sys.float_info.epsilon * scale
    last = images[..., -1:, :]
    residual = last - ((last @ basis.mT) * spans[..., None, :]) @ basis
    return np.where(spans.sum(axis=-1) < p, np.linalg.norm(residual, axis=(-2, -1)), 0.0)
