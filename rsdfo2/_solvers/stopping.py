"""When to stop the loop, which the paper leaves open, and what a small radius then means.

The radius has collapsed once it has stayed within `tol` for ten iterations and is at its lowest.
Those ten decide the status: BLOCKED if one met a failed value, ROUGH if f varies over their
stencils a quarter as much as it did at 32 times the radius, and otherwise CONVERGED.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from .attempt import Steps
from .loop import Iteration, Parts, iterate
from .oracle import Oracle
from .status import LARGEST_VALUE, Status
from .values import EPS

_PATIENCE = 10  # iterations at a radius within tol, so that a few unlucky subspaces end no run
_OCTAVES = 5  # over which a smooth function's variation falls 32-fold, and noise not at all
_SMALLEST_RADIUS = 1e-70  # the largest usable value over its square is far from overflow


class _Seen(NamedTuple):
    radius: float
    variation: float
    blocked: bool


class _Watch:
    """Follows the iterations until the radius has collapsed, and then says why it did."""

    def __init__(self, tol: float) -> None:
        self._tol = tol
        self._small: deque[_Seen] = deque(maxlen=_PATIENCE)
        self._variation_by_octave: dict[int, float] = {}

    def collapsed(self, last: Iteration) -> bool:
        model, small = last.model, self._small
        self._variation_by_octave[_octave(last.radius)] = model.variation
        if last.radius > max(self._tol, _resolution(last.x)):
            small.clear()
            return False
        blocked = not model.complete or last.trial_f == math.inf
        small.append(_Seen(last.radius, model.variation, blocked))
        return len(small) == _PATIENCE and last.next_radius <= min(seen.radius for seen in small)

    @property
    def radius(self) -> float:
        return max(seen.radius for seen in self._small)

    def status(self, f: float) -> Status:
        if any(seen.blocked for seen in self._small):
            return Status.BLOCKED
        now, octave = max(seen.variation for seen in self._small), _octave(self.radius)
        wider = sorted(k for k in self._variation_by_octave if k >= octave + _OCTAVES)[:2]
        before = max((self._variation_by_octave[k] for k in wider), default=math.inf)
        return Status.ROUGH if now > max(before / 4, _negligible(f)) else Status.CONVERGED


def until_converged(oracle: Oracle, x0: Array, delta_0: float, parts: Parts, tol: float) -> Steps:
    """Run the loop until its radius has collapsed at the best point seen."""
    if delta_0 <= _resolution(x0):
        raise ValueError(
            f"delta_0 = {delta_0:g} is too small for steps from x0 to outlast rounding: "
            "raise it, or rescale the variables with x_scale"
        )
    start = x0
    while True:
        watch = _Watch(tol)
        for last in iterate(oracle, start, delta_0, parts):
            yield last.next_radius
            if watch.collapsed(last):
                break
        status = watch.status(last.f)
        better = _better_point_elsewhere(oracle, last, watch.radius)
        if status is not Status.CONVERGED or better is None:
            return status
        if better is start:  # its value did not repeat, or the run would have ended below it
            return Status.ROUGH
        start = better  # the result is the best point seen, so success must be earned there


def _better_point_elsewhere(oracle: Oracle, last: Iteration, radius: float) -> Array | None:
    """Return the best point if it lies in another valley: the loop accepts trial points only."""
    if oracle.best_x is None or not -LARGEST_VALUE <= oracle.best_f < last.f - _negligible(last.f):
        return None
    nearby = np.linalg.norm(oracle.best_x - last.x) <= radius * np.linalg.norm(last.P)
    return None if nearby else oracle.best_x


def _octave(radius: float) -> int:
    return math.frexp(radius)[1]


def _resolution(x: Array) -> float:
    """Return the least radius from which the last iterations still move x."""
    return max(2**_PATIENCE * EPS * float(np.abs(x).max()), _SMALLEST_RADIUS)


def _negligible(f: float) -> float:
    return math.sqrt(EPS) * max(1.0, abs(f))
