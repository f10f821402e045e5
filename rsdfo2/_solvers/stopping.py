"""When to stop the loop, which the paper leaves open, and what a small radius then means."""

import math
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from .driver import Steps
from .loop import Iteration, Parts, iterate
from .oracle import Oracle
from .status import LARGEST_VALUE, Status

_PATIENCE = 10  # subspaces that must fail in a row, so that a few unlucky ones cannot end a run
_EPS = float(np.finfo(float).eps)
_SMALLEST_RADIUS = 1e-75  # the largest usable value over its square is far from overflow


class _Failure(NamedTuple):
    radius: float
    variation: float
    blocked: bool


def until_converged(oracle: Oracle, x0: Array, delta_0: float, parts: Parts, tol: float) -> Steps:
    """Run the loop until its radius has collapsed at the best point seen."""
    if delta_0 <= _resolution(x0) * 2**_PATIENCE:
        raise ValueError(
            f"delta_0 = {delta_0:g} is too small for steps from x0 to outlast rounding: "
            "raise it, or rescale the variables"
        )
    start = x0
    while True:
        last, failures = yield from _until_collapse(oracle, start, delta_0, parts, tol)
        status = _diagnose(failures, last.f)
        better = _better_point_elsewhere(oracle, last, failures[0].radius)
        if status is not Status.CONVERGED or better is None:
            return status
        if better is start:  # its value did not repeat, or the run would have ended below it
            return Status.ROUGH
        # The result is the best point seen, so success must be earned there.
        start = better


def _until_collapse(
    oracle: Oracle, x0: Array, delta_0: float, parts: Parts, tol: float
) -> Generator[float, None, tuple[Iteration, list[_Failure]]]:
    failures: deque[_Failure] = deque(maxlen=_PATIENCE)
    iterations = iterate(oracle, x0, delta_0, parts)
    while True:
        last = next(iterations)
        yield last.next_radius
        if last.successful:
            failures.clear()
            continue
        blocked = not last.model.complete or last.trial_f == math.inf
        failures.append(_Failure(last.radius, last.model.variation, blocked))
        if len(failures) == _PATIENCE and last.next_radius <= max(tol, _resolution(last.x)):
            return last, list(failures)


def _diagnose(failures: list[_Failure], f: float) -> Status:
    """Say what made these iterations fail: stationarity, unusable values, or roughness."""
    if any(failure.blocked for failure in failures):
        return Status.BLOCKED
    early, late = failures[: _PATIENCE // 2], failures[_PATIENCE // 2 :]
    before, after = (max(failure.variation for failure in half) for half in (early, late))
    # A smooth function's variation falls at least as fast as the radius; noise and jumps stay.
    stays = after > before * math.sqrt(late[0].radius / early[0].radius)
    return Status.ROUGH if stays and after > _negligible(f) else Status.CONVERGED


def _better_point_elsewhere(oracle: Oracle, last: Iteration, radius: float) -> Array | None:
    """Return the best point if it lies in another valley: the loop accepts trial points only."""
    if oracle.best_x is None or not -LARGEST_VALUE <= oracle.best_f < last.f - _negligible(last.f):
        return None
    nearby = np.linalg.norm(oracle.best_x - last.x) <= radius * np.linalg.norm(last.P)
    return None if nearby else oracle.best_x


def _resolution(x: Array) -> float:
    return max(_EPS * float(np.abs(x).max()), _SMALLEST_RADIUS)


def _negligible(f: float) -> float:
    return math.sqrt(_EPS) * max(1.0, abs(f))
