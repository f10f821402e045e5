"""Why did the trust region collapse? A scan along one line, over eight orders of magnitude, tells."""

import math
from typing import NamedTuple

import numpy as np

from ..oracle import Oracle
from ..status import Status
from .iteration import Sampler
from .points import length, resolution

_RADII = 8
_SMOOTH = 1e-9  # over the scan a second difference falls by 1e-16, or by 1e-8 across a kink
_CLEAR = 30  # a second difference this many times the noise is mostly curvature


class Diagnosis(NamedTuple):
    """The status that the point deserves, the noise in f, and the least radius clear of it."""

    status: Status
    noise: float = 0.0
    radius: float = 0.0


def diagnose(oracle: Oracle, sampler: Sampler, widest: float) -> Diagnosis:
    """Sample both ways along the model's gradient, from `widest` inwards, and judge the bends."""
    points, g, reach = sampler.points, sampler.model.g, 30 * sampler.region.rho
    x, f = points.x, points.value
    direction = g / length(g) @ points.basis if g.any() else points.basis[0]
    # The finest radius spans a kink at which the method stopped, unless tol is loose.
    finest = max(np.clip(reach / 3, 1e-8 * widest, 1e-6 * widest), resolution(x))
    radii = np.geomspace(widest, finest, _RADII)
    offsets = np.outer([1, -1], direction)
    pairs = np.array([oracle.batch(x + radius * offsets) for radius in radii])
    usable = (pairs < math.inf).all(axis=1)
    if not usable[radii <= max(reach, radii[-3])].all():
        return Diagnosis(Status.BLOCKED)
    radii, rises = radii[usable], pairs[usable] - f
    bends = np.abs(rises.sum(axis=1))
    if not rises.any():
        return Diagnosis(Status.CONVERGED)
    # On the tread of a staircase, the noise is the nearest riser.
    last = np.flatnonzero(rises.any(axis=1))[-1]
    noise = float(np.abs(rises[last]).max() if last < len(radii) - 1 else bends[-2:].min())
    if noise <= _SMOOTH * (abs(f) + bends[0]):
        return Diagnosis(Status.CONVERGED, noise)
    noise = max(noise, float(bends[-2:].max()))
    clear = np.flatnonzero(bends >= _CLEAR * noise)
    if not clear.size:
        return Diagnosis(Status.ROUGH, noise, widest)
    radius = radii[clear[-1]] * math.sqrt(_CLEAR * noise / bends[clear[-1]])
    return Diagnosis(Status.ROUGH, noise, float(radius))
