"""What a plan needs to know of a problem: its spectrum at the start, and that further downhill."""

import numpy as np
from scipy.optimize import minimize

from wellaligned._spectrum import Spectrum, spectrum_of

from .._solvers.oracle import Oracle
from ..problems import Problem
from ..problems._cost import refuse_if_hours, seconds
from .truth import Point, derivatives_at, is_estimate, lipschitz_ratio, with_derivatives

_GRADIENTS = 200  # the most that the look ahead may spend
_NUDGE = 1e-3  # of the first radius; it leads off a saddle


def at_start(
    problem: Problem, eps: float, radius: float
) -> tuple[Spectrum, Spectrum | None, float]:
    """Return the measure at x0, that of the quadratic where a run will end, and an estimate of L_H.

    The Hessian at the minimiser sets the rate, and one at x0 may not even be positive. So L-BFGS
    looks ahead, with the true gradient. The second measure is None if it found nothing lower.
    """
    problem, n = with_derivatives(problem), problem.n
    if is_estimate(problem.grad) and is_estimate(problem.hess):
        refuse_if_hours(
            4 * n * (n + _GRADIENTS) * seconds(lambda: problem.fun(problem.x0.copy())),
            f"two Hessians from differences at n = {n:,}",
            "write the function in jax.numpy, or give a Problem with hessp",
        )
    if (here := derivatives_at(problem, problem.x0)) is None:
        raise ValueError("grad or hess is not finite at x0")
    start = spectrum_of(here.hessian, here.gradient, tolerance=problem.rank_tolerance)
    stated = problem.hessian_lipschitz
    if start.sigma <= eps or (there := _downhill(problem, eps, radius)) is None:
        return start, None, 1.0 if stated is None else stated
    slope = there.gradient + there.hessian @ (here.x - there.x)
    ahead = spectrum_of(there.hessian, slope, tolerance=problem.rank_tolerance)
    measured = lipschitz_ratio(here, there, here.hessian_error)
    return start, ahead if ahead.slope > eps else None, measured if stated is None else stated


def _downhill(problem: Problem, eps: float, radius: float) -> Point | None:
    fun, grad, n = Oracle(problem.fun), problem.grad, problem.n
    assert grad is not None  # `with_derivatives` has filled it in
    nudge = _NUDGE * radius * np.random.default_rng(0).standard_normal(n) / np.sqrt(n)
    with np.errstate(all="ignore"):
        found = minimize(
            fun,
            problem.x0 + nudge,
            jac=lambda x: np.ravel(grad(x.copy())).astype(float),
            method="L-BFGS-B",
            options={"maxfun": _GRADIENTS, "gtol": eps / np.sqrt(n), "ftol": 0},
        )
        return derivatives_at(problem, found.x) if fun(found.x) < fun(problem.x0) else None
