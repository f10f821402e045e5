"""A problem's true derivatives, which the solver never sees, and the rounding in them."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from complexity._shared import TIE
from wellaligned import LowRank
from wellaligned._hessian import Spectrum, spectrum
from wellaligned._support.arguments import Array

from .._solvers.oracle import Oracle
from .._solvers.values import as_floats
from ..problems import Problem

ROUNDING = 32 * sys.float_info.epsilon
"""The relative error allowed to a problem's functions: a few dozen operations' worth."""

_NOISE_ORDER = 6
_POWER_STEPS = 3
# Wide enough for a Hessian from differences or in single precision. It costs nothing, since
# distant points show an understated L_H as well as near ones.
_HESSIAN_NOISE = sys.float_info.epsilon ** (1 / 3)


@dataclass(frozen=True, eq=False)
class Point:
    """The gradient and Hessian at x."""

    x: Array
    gradient: Array
    hessian: Array | LowRank


def derivatives_at(problem: Problem, x: Array) -> Point | None:
    """Evaluate the derivatives, or return None if x lies where they are not finite."""
    if problem.grad is None or problem.hess is None:
        raise ValueError(
            "the true σ_k needs the problem's grad and hess: pass both to Problem, "
            "or let Problem.from_sympy derive them"
        )
    n = problem.n
    with np.errstate(all="ignore"):
        gradient = np.atleast_1d(as_floats("the value of grad", problem.grad(x.copy())))
        hessian: Any = problem.hess(x.copy())
    if not isinstance(hessian, LowRank):
        dense = hessian.toarray() if issparse(hessian) else hessian
        hessian = np.atleast_2d(as_floats("the value of hess", dense))
    if gradient.shape != (n,):
        raise ValueError(f"grad must return shape ({n},), not {gradient.shape}")
    if hessian.shape != (n, n):
        raise ValueError(f"hess must return shape ({n}, {n}), not {hessian.shape}")
    finite = isinstance(hessian, LowRank) or np.isfinite(hessian).all()
    return Point(x, gradient, hessian) if finite and np.isfinite(gradient).all() else None


def significant_spectrum(hessian: Array | LowRank, scale: float) -> Spectrum:
    """Drop the eigenvalues that rounding explains in a Hessian whose terms reach `scale`."""
    eigen = spectrum(hessian)
    sizes = np.abs(eigen.eigenvalues)
    kept = sizes > TIE * sizes.max(initial=scale)
    if kept.all():
        return eigen
    return Spectrum(eigen.eigenvalues[kept], eigen.eigenvectors[:, kept], float(sizes[~kept].max()))


def lipschitz_ratio(here: Point, there: Point, scale: float) -> float:
    """A lower bound on L_H from two points, where Hessians have a norm of about `scale`."""
    direction = there.x - here.x
    distance = np.linalg.norm(direction) + ROUNDING * np.linalg.norm(here.x)
    # Power iteration never overstates a norm, and needs no n × n array.
    change = float(np.linalg.norm(direction))
    for _ in range(_POWER_STEPS):
        if not change:
            return 0.0
        direction = direction / change
        direction = there.hessian @ direction - here.hessian @ direction
        change = float(np.linalg.norm(direction))
    return float(max(change - _HESSIAN_NOISE * scale, 0) / distance)


def objective_noise(problem: Problem) -> float:
    """Bound the noise in f near x0, which cancellation inside f can lift far above u·|f|.

    High-order differences along a short line leave only the noise (Moré and Wild's method).
    """
    direction = np.random.default_rng(0).standard_normal(problem.n)
    offsets = 1e-3 * np.arange(2 * _NOISE_ORDER + 1)
    oracle = Oracle(problem.fun)
    with np.errstate(all="ignore"):
        values = [oracle(problem.x0 + offset * direction) for offset in offsets]
        differences = np.diff(values, _NOISE_ORDER)
        deviation = np.sqrt(np.mean(differences**2) / math.comb(2 * _NOISE_ORDER, _NOISE_ORDER))
    return 8 * float(deviation) if np.isfinite(deviation) else 0.0
