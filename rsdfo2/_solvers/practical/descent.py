"""When to stop RSDFO-Q, which the paper leaves open: diagnose each collapse, and perhaps go on.

At noise, steps or a kink, guided sampling starts again with ρ clear of the noise while that helps.
Then, or at once beside failed values, random sampling takes over, and its diagnosis stands.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..._numerics import EPS, SAFETY, Noise, find_step, fit_line, noise_level
from ..attempt import Attempt, Steps
from ..oracle import Oracle
from ..status import LARGEST_VALUE, TOLERATED_NOISE, Status
from .directions import draw
from .guided import GuidedSampler
from .iteration import PointSampler, PracticalOptions, iterate
from .points import length, resolution
from .randomized import RandomSampler

_SPACING = 1e-6  # over Δ₀: Moré and Wild's for noise, which also spans a kink near the iterate
_SMOOTH = 1e-3  # the most scatter about a polynomial, over the values' range; a kink gives 0.03
_CURVATURE_OVER_NOISE = 100  # a second difference over ρ then has two correct digits
_STATIONARY = 1e-12  # a decrease, over max(|f|, 1), that some thousands of roundings can give


class Diagnosis(NamedTuple):
    """The status that a point deserves, a bound on the noise in f, and a radius clear of it."""

    status: Status
    noise: float = 0.0
    radius: float = 0.0


def solve(attempt: Attempt, options: PracticalOptions) -> Steps:
    """Make one attempt of RSDFO-Q."""
    oracle, x = attempt.oracle, attempt.x0
    f = oracle.start(x)
    status = yield from _descend(attempt, x, f, options)
    stationary = oracle.best_f >= f - _STATIONARY * max(abs(f), 1.0)
    if attempt.check and status is Status.CONVERGED and stationary:
        # From a point nearby, a descent returns to a minimum but not to a saddle.
        x = x + options.delta_0 * draw(1, x.size, attempt.rng)[0]
        if (f := oracle(x)) < math.inf:
            status = yield from _descend(attempt, x, f, options)
    return status


def _descend(attempt: Attempt, x: Array, f: float, options: PracticalOptions) -> Steps:
    """Run Algorithm 3 from `x`, and again from the best point while there is reason to."""
    oracle, guided, noise_radius, delta_0 = attempt.oracle, options.guided, 0.0, options.delta_0
    widest = min(100 * delta_0, options.delta_max)  # noise may widen Δ₀, but not without end
    while True:
        sampler: PointSampler
        if guided:
            sampler = GuidedSampler(oracle, x, f, options, attempt.rng, noise_radius)
        else:
            sampler = RandomSampler(oracle, x, f, options, attempt.rng)
        status = yield from iterate(oracle, sampler)
        if not attempt.check:
            return status
        found = _diagnose(oracle, sampler, options)

        start, first_f, end = x, f, sampler.points
        x, f = end.x, end.value
        if oracle.best_x is not None and -LARGEST_VALUE <= oracle.best_f < f:
            x, f = oracle.best_x, oracle.best_f  # the result, so success must be earned there
        if found.status is Status.ROUGH and (again := oracle(x)) < math.inf:
            f = again  # the least of many noisy values is too low for any step to beat
        # A point counts as lower, or as elsewhere, only by a digit or two more than chance gives.
        margin = 10 * found.noise + 1000 * EPS * abs(f)
        reach = 100 * max(sampler.region.rho, options.tol)
        # Random sampling sees few directions as ρ falls, so only a run that stays put confirms x.
        known, known_f = (end.x, end.value) if guided else (start, first_f)
        unconfirmed = f < known_f - margin and length(x - known) > reach
        clear_radius = min(found.radius, widest / 4)  # guided sampling needs ρ ≤ Δ₀/4
        sampled_too_close = clear_radius > 2 * noise_radius
        noise_may_have_fallen = noise_radius > 0 and f < first_f - margin
        if guided and (sampled_too_close or noise_may_have_fallen):
            noise_radius = clear_radius
            options = replace(options, delta_0=max(delta_0, 4 * noise_radius))
        elif guided and found.status is not Status.CONVERGED:
            guided = False  # random steps can slide along an edge or a kink
        elif found.status is not Status.CONVERGED or not unconfirmed:
            return found.status


def _diagnose(oracle: Oracle, sampler: PointSampler, options: PracticalOptions) -> Diagnosis:
    """Find why the trust region collapsed, from f on the line along the model's gradient."""
    points, g, evaluate = sampler.points, sampler.model.g, oracle.batch
    x, f, widest = points.x, points.value, options.delta_0
    unit = g / length(g) @ points.basis if g.any() else points.basis[0]
    spacing, sides = max(_SPACING * widest, resolution(x)), np.outer([1, -1], unit)
    # An edge stops the method within some tens of its last radius.
    edge = min(30 * max(sampler.region.rho, options.tol, spacing), widest)
    line = fit_line(evaluate, x, f, spacing * unit)
    if line is None or evaluate(x + edge * sides).max() == math.inf:
        return Diagnosis(Status.BLOCKED)
    if not line.flat and line.scatter <= max(_SMOOTH * line.spread, SAFETY**2 * line.rounding):
        return Diagnosis(Status.CONVERGED)
    rises = evaluate(x + widest * sides) - f
    if line.flat and not rises.all():  # a plateau, on one side at least
        return Diagnosis(Status.CONVERGED)
    # On the tread of a staircase, only a longer line shows the noise.
    noise = noise_level(evaluate, x, f, widest * unit) if line.flat else Noise(float(line.scatter))
    if noise.level <= SAFETY**2 * line.rounding:
        return Diagnosis(Status.CONVERGED)
    step, wide, noise = find_step(evaluate, x, f, widest * unit, noise)
    bend = max(0.0 if wide is None else abs(float(wide.bend)), noise.level)
    radius = step * widest * math.sqrt(_CURVATURE_OVER_NOISE * noise.level / bend)
    variation = abs(float(rises.sum())) if rises.max() < math.inf else bend
    tolerated = noise.level <= TOLERATED_NOISE * (abs(f) + variation)
    return Diagnosis(Status.CONVERGED if tolerated else Status.ROUGH, SAFETY * noise.level, radius)
