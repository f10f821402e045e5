"""RSDFO-Q as a method of `scipy.optimize.minimize`."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from wellaligned._support.arguments import Array

from ..driver import Steps, drive
from ..options import Options
from ..oracle import Oracle
from ..status import LARGEST_VALUE, Status
from .diagnosis import diagnose
from .guided_sampler import GuidedSampler
from .iteration import Sampler, iterate
from .points import EPS, length
from .random_sampler import RandomSampler
from .settings import Settings, check


def rsdfo_q(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    p: int | None = None,
    q: int | None = None,
    sampling: str = "guided",
    secondary: str = "soft",
    delta_0: float | None = None,
    delta_max: float | None = None,
    **options: Unpack[Options],
) -> OptimizeResult:
    """Minimise `fun` by RSDFO-Q (Algorithm 3), the practical method. No theorem covers it.

    Call it directly, or pass it as `method=` to `scipy.optimize.minimize`. For the algorithm as
    the paper gives it, set sampling="random" and secondary="exact".

    Args:
        fun, x0, args, **options: As for `rsdfo2.minimize`, which also describes the result.
        p: The dimension of the subspace, from 1 to n. The default is n up to 20, and then 4.
        q: The most interpolation points, from p + 1 (linear models) to (p + 1)(p + 2)/2. The
            default is 2p + 1. Memory is O(nq).
        sampling: "guided" keeps recent steps in the subspace, and adds the descent direction that
            a sweep of random subspaces reveals. "random" adds random directions, as in the paper;
            guided sampling hands over to it where the objective is rough or undefined.
        secondary: "soft" lets the model miss secondary points that are unreliable, and "exact"
            interpolates them all, as in the paper.
        delta_0: The first trust-region radius. The default is 0.1·max(‖x0‖∞, 1).
        delta_max: The largest radius. The default is max(1e10, delta_0).
    """

    def steps(oracle: Oracle, x0: Array, rng: np.random.Generator, tol: float) -> Steps:
        settings = check(
            x0,
            tol,
            p=p,
            q=q,
            sampling=sampling,
            secondary=secondary,
            delta_0=delta_0,
            delta_max=delta_max,
        )
        return _solve(oracle, x0, settings, rng)

    return drive(rsdfo_q, steps, fun, x0, args, options)


def _solve(oracle: Oracle, x: Array, settings: Settings, rng: np.random.Generator) -> Steps:
    """Descend, and start again from the best point for as long as there is reason to."""
    f, guided, noise_radius = oracle.start(x), settings.guided, 0.0
    while True:
        sampler: Sampler
        if guided:
            sampler = GuidedSampler(oracle, x, f, settings, rng, noise_radius)
        else:
            sampler = RandomSampler(oracle, x, f, settings, rng)
        yield from iterate(oracle, sampler)
        found = diagnose(oracle, sampler, settings)

        start, end = f, sampler.points
        x, f = end.x, end.value
        if oracle.best_x is not None and -LARGEST_VALUE <= oracle.best_f < f:
            x, f = oracle.best_x, oracle.best_f
        margin = 10 * found.noise + 1000 * EPS * abs(f)
        nearby = length(x - end.x) <= 1000 * max(sampler.region.rho, settings.tol)
        lower_elsewhere = f < end.value - margin and not nearby
        sampled_too_close = found.radius > 2 * noise_radius
        noise_may_have_fallen = noise_radius > 0 and f < start - margin
        if guided and (sampled_too_close or noise_may_have_fallen):
            noise_radius = found.radius
        elif guided and found.status is not Status.CONVERGED:
            guided = False
        elif found.status is not Status.CONVERGED or not lower_elsewhere:
            return found.status
