"""RSDFO-Q as a method of `scipy.optimize.minimize`."""

import math
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from wellaligned._support.arguments import Array

from ..attempt import Attempt, Steps
from ..driver import drive
from ..options import Options, separate_jac
from ..oracle import Oracle
from ..status import Status
from .descent import descend
from .directions import draw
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

    def steps(attempt: Attempt) -> Steps:
        settings = check(
            attempt.x0,
            attempt.tol,
            p=p,
            q=q,
            sampling=sampling,
            secondary=secondary,
            delta_0=None if attempt.measured else delta_0,
            delta_max=None if attempt.measured else delta_max,
        )
        return _solve(attempt.oracle, attempt.x0, settings, attempt.rng)

    return drive(rsdfo_q, steps, separate_jac(fun, options), x0, args, options)


def _solve(oracle: Oracle, x: Array, settings: Settings, rng: np.random.Generator) -> Steps:
    f = oracle.start(x)
    status = yield from descend(oracle, x, f, settings, rng)
    if status is Status.CONVERGED and oracle.best_f >= f - 1e-12 * max(abs(f), 1.0):
        # x0 is stationary. From a point nearby, a descent returns to a minimum but not to a saddle.
        x = x + settings.delta_0 * draw(1, x.size, rng)[0]
        if (f := oracle(x)) < math.inf:
            status = yield from descend(oracle, x, f, settings, rng)
    return status
