"""From the vectors and matrices of each iteration to the numbers of a Trace."""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dnrm2

from wellaligned import LowRank, measure
from wellaligned._hessian import spectrum
from wellaligned._support.arguments import Array

from .cases import TIE
from .trace import Trace

_UNIT_ROUNDOFF = sys.float_info.epsilon / 2


class Recorder:
    """Builds a `Trace` from any solver, an iteration at a time. It keeps no vector or matrix."""

    def __init__(self, seed: int | None = None) -> None:
        self._seed = seed
        self._rows: list[dict[str, Any]] = []

    def add(
        self,
        *,
        f: float,
        gradient: Array,
        hessian: Array | LowRank,
        sketch: Array,
        radius: float,
        model: tuple[Array, Array],
        step: Array,
        f_trial: float,
        successful: bool,
        at_trial: tuple[Array, Array | LowRank] | None = None,
        noise: tuple[float, float, float] = (0.0, 0.0, 0.0),
        sigma_noise: float = 0.0,
        lipschitz_ratio: float = 0.0,
        incomplete: bool = False,
        evaluations: int = 0,
    ) -> None:
        """Record one iteration.

        Args:
            f, gradient, hessian: The objective and its true derivatives at the iterate.
            sketch: P, of shape (n, p).
            radius: Δ.
            model: The model's gradient and Hessian, of shapes (p,) and (p, p).
            step: ŝ, of shape (p,).
            f_trial: The objective at x + Pŝ.
            successful: Whether the solver accepted the step.
            at_trial: The true gradient and Hessian at x + Pŝ, to check the model there too.
            noise: The errors in the model's value, gradient and Hessian that rounding in the
                objective and its derivatives can explain.
            sigma_noise: A bound on the errors in `gradient` and `hessian`, in norm.
            lipschitz_ratio, incomplete, evaluations: As in `Trace`.
        """
        eigen = spectrum(hessian)
        alignment = measure(sketch, gradient, eigen)
        P, gradient, step = (np.asarray(array, float) for array in (sketch, gradient, step))
        g, H = (np.asarray(array, float) for array in model)
        p = P.shape[1]
        if (g.shape, H.shape, step.shape) != ((p,), (p, p), (p,)):
            raise ValueError(
                f"with p = {p} the model's gradient, its Hessian and the step must have shapes "
                f"({p},), ({p}, {p}) and ({p},), not {g.shape}, {H.shape} and {step.shape}"
            )

        seen_g, seen_H = gradient @ P, P.T @ (eigen @ P)
        centre = _length(seen_g - g), _extremes(seen_H - H)[1]
        gradient_error, hessian_error = centre
        if at_trial is not None:
            gradient_error = max(gradient_error, _length(at_trial[0] @ P - g - H @ step))
            hessian_error = max(hessian_error, _extremes(P.T @ (at_trial[1] @ P) - H)[1])

        predicted = -float(step @ (g + H @ step / 2))
        f_trial = f_trial if math.isfinite(f_trial) else math.inf
        curvature, hessian_norm = _curvature_and_norm(eigen.eigenvalues)
        model_curvature, model_hessian_norm = _extremes(H)

        # Our own arithmetic adds to the caller's noise, and so does the spectrum's rank tolerance.
        dropped = eigen.discarded * alignment.norm**2
        hessian_noise = dropped + TIE * (alignment.norm**2 * hessian_norm + model_hessian_norm)
        gradient_noise = TIE * alignment.norm * _length(gradient) + radius * hessian_noise
        value_noise = 2 * _UNIT_ROUNDOFF * abs(f) + radius * gradient_noise

        self._rows.append(
            {
                "f": f,
                "f_trial": f_trial,
                "radius": radius,
                "successful": successful,
                "step_norm": _length(step),
                "predicted": predicted,
                "gradient_norm": _length(gradient),
                "curvature": curvature,
                "hessian_norm": hessian_norm,
                "rank": len(eigen.eigenvalues),
                "subspace_sigma": max(_length(seen_g), _extremes(seen_H)[0]),
                "model_gradient_norm": _length(g),
                "model_curvature": model_curvature,
                "model_hessian_norm": model_hessian_norm,
                "value_error": abs(f - f_trial - predicted),
                "gradient_error": gradient_error,
                "hessian_error": hessian_error,
                "sketch_norm": alignment.norm,
                "gradient_ratio": alignment.gradient,
                "eigenvector_norm": alignment.eigenvector,
                "cross_term": alignment.cross,
                "separation": alignment.separation,
                "lipschitz_ratio": lipschitz_ratio,
                "value_noise": value_noise + noise[0],
                "gradient_noise": gradient_noise + noise[1],
                "hessian_noise": hessian_noise + noise[2],
                "incomplete": incomplete,
                "evaluations": evaluations,
                "centre_gradient_error": centre[0],
                "centre_hessian_error": centre[1],
                "sigma_noise": sigma_noise + eigen.discarded + 32 * _UNIT_ROUNDOFF * hessian_norm,
                "sketch_probe": _sketch_probe(P),
            }
        )

    def trace(self) -> Trace:
        """Return the iterations recorded so far."""
        if not self._rows:
            raise ValueError("no iteration has been recorded")
        columns: dict[str, Any] = {
            name: [row[name] for row in self._rows] for name in self._rows[0]
        }
        return Trace(**columns, seed=self._seed)


def _sketch_probe(P: Array) -> float:
    """The share of a fixed vector that lies in the subspace, or inf if that is all of R^n."""
    squares, axes = np.linalg.eigh(P.T @ P)
    spanned = squares > TIE * squares[-1]
    if spanned.sum() == len(P):
        return math.inf
    return float(np.sum((_fixed_vector(len(P)) @ P @ axes[:, spanned]) ** 2 / squares[spanned]))


@lru_cache(maxsize=1)
def _fixed_vector(n: int) -> Array:
    # A stream of its own: one that a run's seed also gives could repeat the sketch.
    z = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2**31,))).standard_normal(n)
    return z / _length(z)


def _length(vector: Array) -> float:
    # BLAS scales as it sums, where squaring the entries would underflow.
    return float(dnrm2(vector))


def _extremes(symmetric: Array) -> tuple[float, float]:
    return _curvature_and_norm(np.linalg.eigvalsh(symmetric))


def _curvature_and_norm(eigenvalues: NDArray[np.floating]) -> tuple[float, float]:
    return abs(float(eigenvalues.min(initial=0))), float(np.abs(eigenvalues).max(initial=0))
