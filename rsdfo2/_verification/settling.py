"""Find the iteration of a run from which f is nearly one quadratic, as the forecast needs."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from complexity import Forecast, Trace
from complexity._shared import Modes, Settings, forecast_from, modes_of
from wellaligned._density import density
from wellaligned._support.arguments import Array

from .._solvers.loop import iterate
from .._solvers.oracle import Oracle
from .runner import Setup
from .truth import Point, derivatives_at

_CANDIDATES = 8
_LEAST_FALL = 4.0  # of σ over a stretch, unless that is half of the run
_DEGENERATE = 0.3  # on the way to a degenerate minimiser the curvature falls as σ^(1/2), or faster
_SETTLED, _PASSABLE = 1.25, 1.5  # factors by which curvature and forecast may change along it
_NEGLIGIBLE = 0.03


class UnsettledError(Exception):
    """The run has no stretch to which the forecast applies. The message says why."""


@dataclass(frozen=True)
class Stretch:
    """The rest of a run from iteration `start`, with the forecast from there and its inputs."""

    start: int
    x: Array
    modes: Modes
    settings: Settings
    forecast: Forecast


def settled_stretch(setup: Setup, trace: Trace) -> Stretch:
    """The longest stretch at the end of a run over which the Hessian stays about the same."""
    last = len(trace) - 1
    if trace.curvature[last] > setup.eps:
        raise UnsettledError("the Hessian is still indefinite where the median run ends")
    if not trace.successful[:last].any():
        raise UnsettledError("the median run ends where it starts")
    ceiling = np.maximum.accumulate(trace.sigma[::-1])[::-1]
    starts = _candidates(ceiling)
    points = _replay(setup, trace, [*starts, last])
    end = _derivatives(setup, points[last])
    best, passable = None, _PASSABLE
    for k in starts:
        here, negative = _derivatives(setup, points[k]), float(trace.curvature[k:].max())
        change = _change(here, end, negative if negative > setup.eps else 0.0)
        if change > min(passable, 1.001 * (ceiling[k] / ceiling[last]) ** _DEGENERATE):
            continue
        stretch, disagreement = _stretch(setup, trace, k, here, end)
        if (change := max(change, disagreement)) <= _SETTLED:
            return stretch
        if change <= passable:
            best, passable = stretch, change
    if best is None:
        raise UnsettledError(
            "the Hessian is still changing where the median run ends, so the minimiser is "
            "degenerate, or too far away at this ε"
        )
    return best


def _stretch(setup: Setup, trace: Trace, k: int, here: Point, end: Point) -> tuple[Stretch, float]:
    """The forecast from iteration k, and the factor by which the last Hessian would change it.

    That factor catches an eigenvalue that has only just turned positive, and is still rising.
    """
    rules = {name: value for name, value in vars(setup.rules).items() if name != "eta"}
    settings = Settings(
        eps=setup.eps,
        sketch=str(setup.sketch),
        model=setup.model,
        L_H=float(trace.lipschitz_ratio[k:].max()),
        **rules | {"delta_0": trace.radius[k]},
    )
    both = [modes_of(density(point.hessian, here.gradient)) for point in (here, end)]
    level = max(_dying(*both), float(trace.curvature[k:].max()))
    if both[0].flat_slope(level) <= _NEGLIGIBLE * both[0].gradient_norm:
        both = [modes.flattened(level) for modes in both]
    now, later = (forecast_from(modes, setup.p, settings) for modes in both)
    counts = now.iterations or 0, later.iterations or 0
    disagreement = (max(counts) + 1) / (min(counts) + 1) if all(counts) else math.inf
    return Stretch(k, here.x, both[0], settings, now), disagreement


def _dying(modes: Modes, end: Modes) -> float:
    """The level up to which the eigenvalues are on their way to 0.

    Some are near a curve of minimisers, as in a factorisation. They do not slow the run.
    """
    sizes = np.abs(modes.values)
    now = (sizes <= sizes[:, None]) @ modes.counts
    later = (np.abs(end.values) <= sizes[:, None] / 3) @ end.counts
    return float(sizes.max(where=later > now - 0.5, initial=0))


def _candidates(ceiling: Array) -> list[int]:
    """The iterations at which the `ceiling` on all later σ falls below each of a few levels."""
    latest = max(np.sum(ceiling >= _LEAST_FALL * ceiling[-1]) - 1, (len(ceiling) - 1) // 2)
    levels = np.geomspace(ceiling[0], ceiling[latest] or ceiling[0], _CANDIDATES)
    return sorted({*np.searchsorted(-ceiling, -levels).clip(max=latest).tolist()})


def _replay(setup: Setup, trace: Trace, wanted: list[int]) -> dict[int, Array]:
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
