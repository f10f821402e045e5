"""Is f smooth at x? If not, lines through x prove little: a ridge can descend between them."""

import sys

import numpy as np
from scipy.optimize import nnls

from wellaligned._support.arguments import Array

from ..status import Status
from .lines import Probe

_ZOOM = 16  # over which a second difference falls 256-fold if f is smooth, and 16-fold at a kink
_BALANCED = 1e-3  # the least mixture of the gradients, over the largest, at a minimiser


def judge_smoothness(probe: Probe, across: Array) -> Status | None:
    """Return the status that f deserves along the move `across`, or None at a kink."""
    rises = np.array([probe.pair(across), probe.pair(across, 1 / _ZOOM)])
    wide, close = rises.sum(axis=1)
    if close == np.inf:
        return Status.BLOCKED
    with np.errstate(over="ignore"):  # single precision has steps, which are no fault of f
        single = np.array_equal(rises + probe.f, (rises + probe.f).astype(np.float32))
    if single or close <= max(wide / _ZOOM**1.5, 10 * probe.noise):
        return Status.CONVERGED
    return Status.ROUGH if close > wide / 4 else None


def gradients_balance(probe: Probe, moves: Array) -> bool:
    """Whether 0 is a convex combination of gradients near x, as it is at a kinked minimiser.

    Each gradient is taken opposite to the least combination of those before it, which is where
    one that shortens it must lie (Wolfe, 1975). They are taken in the span of the rows of `moves`.
    """
    k, gradients = len(moves), []
    towards = probe.rng.standard_normal(k)
    rise = max(*probe.pair(towards @ moves), probe.noise, sys.float_info.min)
    # As close as noise allows, since a difference across the kink is no gradient of either side.
    spacing = min(max(probe.noise / rise / _BALANCED, 1e-6), 1e-2)
    for _ in range(4 * k + 4):
        towards /= np.linalg.norm(towards)
        beside = towards + 0.03 * probe.rng.standard_normal(k)  # `towards` may follow the kink
        rises = probe.rises(np.vstack([towards, beside + spacing * np.eye(k + 1, k, -1)]) @ moves)
        if not np.isfinite(rises).all() or rises[0] < -max(probe.slight, _BALANCED * rise):
            return False
        gradients.append(rises[2:] - rises[1])
        columns = np.transpose(gradients) / (np.abs(gradients).max() or 1.0)
        system = np.vstack([columns, np.ones(len(gradients))])
        weights = nnls(system, np.eye(k + 1)[k], maxiter=100 * len(gradients))[0]
        towards = -columns @ weights / weights.sum()
        if np.linalg.norm(towards) <= _BALANCED:
            return True
    return False
