"""Why did the trust region collapse? A scan along one line, over eight orders of magnitude, tells."""

import math
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..oracle import Oracle
from ..status import Status
from .points import resolution

_DECADES = 9
_SMOOTH = 1e-9  # over the scan a second difference falls by 1e-16, or by 1e-8 across a kink
_CLEAR = 30  # a second difference this many times the noise is mostly curvature


class Diagnosis(NamedTuple):
    """The status that the point deserves, the noise in f, and the least radius clear of it."""

    status: Status
    noise: float = 0.0
    radius: float = 0.0


def diagnose(oracle: Oracle, x: Array, f: float, direction: Array, widest: float) -> Diagnosis:
    """Sample f(x ± t·direction) for t from `widest` downwards, and judge the second differences."""
    radii = np.geomspace(widest, max(widest * 10.0 ** (1 - _DECADES), resolution(x)), _DECADES)
    pairs = np.array([oracle.batch(x + np.outer([t, -t], direction)) for t in radii])
    usable = (pairs < math.inf).all(axis=1)
    if not usable[-3:].all():
        return Diagnosis(Status.BLOCKED)
    radii, rises = radii[usable], pairs[usable] - f
    bends = np.abs(rises.sum(axis=1))
    if not rises.any():
        return Diagnosis(Status.CONVERGED)
    # On the tread of a staircase, the noise is the nearest riser.
    finest = np.flatnonzero(rises.any(axis=1))[-1]
    noise = float(np.abs(rises[finest]).max() if finest < len(radii) - 1 else bends[-2:].min())
    if noise <= _SMOOTH * (abs(f) + bends[0]):
        return Diagnosis(Status.CONVERGED, noise)
    noise = max(noise, float(bends[-2:].max()))
    clear = np.flatnonzero(bends >= _CLEAR * noise)
    if not clear.size:
        return Diagnosis(Status.ROUGH, noise, widest)
    radius = radii[clear[-1]] * math.sqrt(_CLEAR * noise / bends[clear[-1]])
    return Diagnosis(Status.ROUGH, noise, float(radius))
