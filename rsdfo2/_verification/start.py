"""What a plan needs to know of a problem, from its derivatives at the start."""

import numpy as np

from wellaligned._density import Density, density

from ..problems import Problem
from ..problems._cost import refuse_if_hours, seconds
from .truth import derivatives_at, is_estimate, lipschitz_ratio, with_derivatives


def at_start(problem: Problem, radius: float) -> tuple[Density, float]:
    """The spectrum and gradient at x0, and L_H: as stated, or else measured in one direction."""
    problem, n = with_derivatives(problem), problem.n
    if is_estimate(problem.grad) and is_estimate(problem.hess):
        refuse_if_hours(
            4 * n * n * seconds(lambda: problem.fun(problem.x0.copy())),
            f"two Hessians from differences at n = {n:,}",
            "write the function in jax.numpy, or give a Problem with hessp",
        )
    if (here := derivatives_at(problem, problem.x0)) is None:
        raise ValueError("grad or hess is not finite at x0")
    measure = density(here.hessian, here.gradient, tolerance=problem.rank_tolerance)
    if problem.hessian_lipschitz is not None:
        return measure, problem.hessian_lipschitz
    downhill = -here.gradient if measure.slope else np.random.default_rng(0).standard_normal(n)
    there = derivatives_at(problem, here.x + radius / np.linalg.norm(downhill) * downhill)
    return measure, 1.0 if there is None else lipschitz_ratio(here, there, here.hessian_error)
