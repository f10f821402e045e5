"""When to stop, which the paper leaves open: after each collapse, diagnose it and perhaps go on.

At noise, steps or a kink, guided sampling starts again with ρ clear of the noise while that helps.
Then, or at once beside failed values, random sampling takes over, and its diagnosis stands.
"""

import math
from dataclasses import replace

import numpy as np

from wellaligned._support.arguments import Array

from ..attempt import Steps
from ..oracle import Oracle
from ..status import LARGEST_VALUE, Status
from ..values import EPS
from .diagnosis import diagnose
from .directions import draw
from .guided import GuidedSampler
from .iteration import PointSampler, PracticalOptions, iterate
from .points import length
from .randomized import RandomSampler


def descend(
    oracle: Oracle, x: Array, f: float, settings: PracticalOptions, rng: np.random.Generator
) -> Steps:
    """Run Algorithm 3 from `x`, and again from the best point while there is reason to."""
    guided, noise_radius, delta_0 = settings.guided, 0.0, settings.delta_0
    widest = min(100 * delta_0, settings.delta_max)
    while True:
        sampler: PointSampler
        if guided:
            sampler = GuidedSampler(oracle, x, f, settings, rng, noise_radius)
        else:
            sampler = RandomSampler(oracle, x, f, settings, rng)
        yield from iterate(oracle, sampler)
        found = diagnose(oracle, sampler, settings)

        start, first_f, end = x, f, sampler.points
        x, f = end.x, end.value
        if oracle.best_x is not None and -LARGEST_VALUE <= oracle.best_f < f:
            x, f = oracle.best_x, oracle.best_f  # the result, so success must be earned there
        if found.status is Status.ROUGH and (again := oracle(x)) < math.inf:
            f = again  # the least of many noisy values is too low for any step to beat
        margin = 10 * found.noise + 1000 * EPS * abs(f)
        reach = 100 * max(sampler.region.rho, settings.tol)
        # Random sampling sees few directions as ρ falls, so only a run that stays put confirms x.
        known, known_f = (end.x, end.value) if guided else (start, first_f)
        unconfirmed = f < known_f - margin and length(x - known) > reach
        clear_radius = min(found.radius, widest / 4)
        sampled_too_close = clear_radius > 2 * noise_radius
        noise_may_have_fallen = noise_radius > 0 and f < first_f - margin
        if guided and (sampled_too_close or noise_may_have_fallen):
            noise_radius = clear_radius
            settings = replace(settings, delta_0=max(delta_0, 4 * noise_radius))
        elif guided and found.status is not Status.CONVERGED:
            guided = False  # random steps can slide along an edge or a kink
        elif found.status is not Status.CONVERGED or not unconfirmed:
            return found.status


def solve(oracle: Oracle, x: Array, settings: PracticalOptions, rng: np.random.Generator) -> Steps:
    f = oracle.start(x)
    status = yield from descend(oracle, x, f, settings, rng)
    if status is Status.CONVERGED and oracle.best_f >= f - 1e-12 * max(abs(f), 1.0):
        # x0 is stationary. From a point nearby, a descent returns to a minimum but not to a saddle.
        x = x + settings.delta_0 * draw(1, x.size, rng)[0]
        if (f := oracle(x)) < math.inf:
            status = yield from descend(oracle, x, f, settings, rng)
    return status
