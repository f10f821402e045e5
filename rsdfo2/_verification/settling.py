"""Find the iteration of a run from which f is nearly one quadratic, as the forecast needs."""

import math
from itertools import islice

import numpy as np

from complexity import Trace
from complexity._shared import Modes, modes_of
from wellaligned._density import Density, density
from wellaligned._support.arguments import Array

from .._solvers.loop import iterate
from .._solvers.oracle import Oracle
from .runner import Setup
from .truth import Point, derivatives_at

_CANDIDATES = 8
_LEAST_FALL = 4.0  # of σ over a stretch, unless that is half of the run
_DEGENERATE = 0.3  # on the way to a degenerate minimiser the curvature falls as σ^(1/2), or faster
_SETTLED, _PASSABLE = 1.25, 1.5  # factors by which the curvature may change over the stretch
_NEGLIGIBLE = 0.03


class UnsettledError(Exception):
    """The run has no stretch to which the forecast applies. The message says why."""


def settled_modes(setup: Setup, trace: Trace) -> tuple[int, Modes]:
    """The first iteration from which the Hessian stays about the same, and its modes there."""
    last = len(trace) - 1
    if trace.sigma[0] <= setup.eps or not trace.successful[:last].any():
        raise UnsettledError("the runs end where they start")
    if trace.curvature[last] > setup.eps:
        raise UnsettledError("the Hessian is still indefinite where the median run ends")
    ceiling = np.maximum.accumulate(trace.sigma[::-1])[::-1]
    starts = _candidates(ceiling)
    points = replay(setup, trace, [*starts, last])
    end = _derivatives(setup, points[last])
    best: tuple[float, int, Point, float] | None = None
    for k in starts:
        here, negative = _derivatives(setup, points[k]), float(trace.curvature[k:].max())
        change = _change(here, end, negative if negative > setup.eps else 0.0)
        degenerate = 1.001 * (ceiling[k] / ceiling[last]) ** _DEGENERATE
        if change <= min(degenerate, best[0] if best else _PASSABLE):
            best = change, k, here, negative
            if change <= _SETTLED:
                break
    if best is None:
        raise UnsettledError(
            "the Hessian is still changing where the median run ends, so the minimiser is "
            "degenerate, or too far away at this ε"
        )
    _, k, here, negative = best
    modes = modes_of(density(here.hessian, here.gradient))
    level = max(_dying(modes, density(end.hessian)), negative)
    if modes.flat_slope(level) <= _NEGLIGIBLE * modes.gradient_norm:
        modes = modes.flattened(level)
    return k, modes


def _dying(modes: Modes, end: Density) -> float:
    """The level up to which the eigenvalues are on their way to 0.

    Some are near a curve of minimisers, as in a factorisation. They do not slow the run.
    """
    sizes = np.abs(modes.values)
    now = (sizes <= sizes[:, None]) @ modes.counts
    later = (np.abs(end.eigenvalues) <= sizes[:, None] / 3) @ end.counts
    return float(sizes.max(where=later > now - 0.5, initial=0))


def _candidates(ceiling: Array) -> list[int]:
    """The iterations at which the `ceiling` on all later σ falls below each of a few levels."""
    latest = max(np.sum(ceiling >= _LEAST_FALL * ceiling[-1]) - 1, (len(ceiling) - 1) // 2)
    levels = np.geomspace(ceiling[0], ceiling[latest] or ceiling[0], _CANDIDATES)
    return sorted({*np.searchsorted(-ceiling, -levels).clip(max=latest).tolist()})


def replay(setup: Setup, trace: Trace, wanted: list[int]) -> dict[int, Array]:
    """The iterates that a trace does not keep."""
    assert trace.seed is not None  # `Setup.run` records it
    oracle = Oracle(setup.problem.fun)
    run = iterate(oracle, setup.problem.x0, setup.rules.delta_0, setup.parts(oracle, trace.seed))
    points = {}
    for k, iteration in enumerate(islice(run, len(trace))):
        if iteration.radius != trace.radius[k]:
            raise UnsettledError("a run cannot be repeated from its seed, as when f is noisy")
        if k in wanted:
            points[k] = iteration.x
    return points


def _derivatives(setup: Setup, x: Array) -> Point:
    if (point := derivatives_at(setup.problem, x)) is None:
        raise UnsettledError("the derivatives are not finite at an iterate")
    return point


def _change(here: Point, end: Point, negative: float) -> float:
    """The factor by which the curvature varies on the way from one point to the other.

    That way leads mostly along the small eigenvalues, which set the rate. The factor is infinite
    unless the `negative` curvature that the run meets is negligible beside the positive.
    """
    way, turn = end.x - here.x, end.gradient - here.gradient
    curvatures = [way @ turn, way @ (here.hessian @ way), way @ (end.hessian @ way)]
    if min(curvatures) <= 0 or negative * (way @ turn) > _NEGLIGIBLE * (turn @ turn):
        return math.inf
    return float(max(curvatures) / min(curvatures))
