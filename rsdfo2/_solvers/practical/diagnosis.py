"""Why did the trust region collapse? Second differences along one line, at many scales, tell."""

import math
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..oracle import Oracle
from ..status import Status
from ..values import EPS
from .iteration import PointSampler, PracticalOptions
from .points import length, resolution

_RADII = 8
_NEGLIGIBLE = 1e-9  # noise, over |f| and the widest second difference; a kink gives 1e-8 or more
_CLEAR = 30  # a second difference this many times the noise is mostly curvature


class Diagnosis(NamedTuple):
    """The status that the point deserves, the noise in f, and the least radius clear of it."""

    status: Status
    noise: float = 0.0
    radius: float = 0.0


def diagnose(oracle: Oracle, sampler: PointSampler, settings: PracticalOptions) -> Diagnosis:
    """Sample both ways along the model's gradient, from Δ₀ inwards."""
    points, g = sampler.points, sampler.model.g
    direction = g / length(g) @ points.basis if g.any() else points.basis[0]
    widest, reach = settings.delta_0, 10 * max(sampler.region.rho, settings.tol)
    # The finest radius spans a kink at which the method stopped, unless tol is loose.
    finest = max(np.clip(reach, 1e-8 * widest, 1e-6 * widest), resolution(points.x))
    radii, offsets = np.geomspace(widest, finest, _RADII), np.outer([1, -1], direction)
    pairs = np.array([oracle.batch(points.x + radius * offsets) for radius in radii])
    usable = pairs.max(axis=1) < math.inf
    if not usable[radii <= max(3 * reach, radii[-3])].all():
        return Diagnosis(Status.BLOCKED)
    return _judge(radii[usable], pairs[usable] - points.value, points.value)


def _judge(radii: Array, rises: Array, f: float) -> Diagnosis:
    if not rises.any(axis=0).all():  # flat as far as was seen, on one side at least
        return Diagnosis(Status.CONVERGED)
    bends = rises.sum(axis=1)
    if rises[-1].any():  # noise is what a parabola does not explain
        noise = float(abs(bends[-1] - bends[-2] * (radii[-1] / radii[-2]) ** 2))
    else:  # on the tread of a staircase, it is the nearest riser
        noise = float(np.abs(rises[rises.any(axis=1)][-1]).max())
    bends = np.abs(bends)
    if noise <= 100 * EPS * abs(f) + bends[-1] / 1000:
        return Diagnosis(Status.CONVERGED)
    status = Status.CONVERGED
    if noise > _NEGLIGIBLE * (abs(f) + bends[0]):
        status, noise = Status.ROUGH, max(noise, float(bends[-2:].max()))
    clear = np.flatnonzero(bends >= _CLEAR * noise).max(initial=0)
    radius = radii[clear] * math.sqrt(_CLEAR * noise / max(bends[clear], noise))
    return Diagnosis(status, noise, float(radius))
