"""The check of one point: is there descent that matters, and in which units should a run go on?

If there is none, f must also be smooth at the point, since a ridge can descend between any lines
through a kink. A kink passes if 0 is a convex combination of the gradients around it.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from wellaligned._support.arguments import Array

from ..attempt import ChangeOfVariables
from ..status import TOLERATED_NOISE, Status
from ..values import Indices
from .lines import (
    NEAR_STEPS,
    SIGNIFICANT,
    Axis,
    LineSearch,
    Neighbourhood,
    multiple_within,
    search_eigenvectors,
)

_LONG = 0.01  # a step, over the size of a variable, whose descent matters however slight it is
_ABOVE_NOISE = 1e6  # the least unit of f after a restart, over the noise: six digits to work with
_ZOOM = 16  # over which a second difference falls 256-fold if f is smooth, and 16-fold at a kink
_BALANCED = 1e-3  # the least mixture of the gradients, over the largest, at a minimiser


@dataclass(frozen=True)
class PointCheck:
    """What the lines through `around.x` show.

    Attributes
    ----------
    axes
        The lines along the variables, or groups of them, to which f responds.
    excused
        A step in each variable that `tol` excuses.
    """

    around: Neighbourhood
    axes: list[Axis]
    excused: Array

    def along_axes(self) -> ChangeOfVariables | None:
        """Return the units in which to go on, if some axis has descent that matters."""
        if any(self._matters(line, move, members) for members, move, line in self.axes):
            return self.rescale()
        return None

    def along_eigenvectors(self) -> ChangeOfVariables | None:
        """Return the units in which to go on, if a mixture of the axes has descent that matters."""
        axes, around = self.axes, self.around
        moves, lines = search_eigenvectors(around, self._rows(), [axis.line for axis in axes])
        found, least = list(zip(lines, moves, strict=True)), self._gain_across_axes()
        if not any(line.gain > least and self._matters(line, move) for line, move in found):
            return None
        change, mixed = self.rescale(lines), np.concatenate([axis.members for axis in axes])
        if mixed.size > len(axes):  # the lines do not span the groups
            return change
        columns = [self._unit(line, move, slice(None), change.height) for line, move in found]
        return replace(change, mixed=mixed, block=np.transpose(columns)[mixed])

    def falls_with_flat_variables(self) -> bool:
        """Whether f falls along the axes when the variables that it ignores move too.

        x₁² + x₁·x₂ is least at 0 along x₁, and constant along x₂, yet it has a saddle there.
        """
        around, steps = self.around, [axis.line.step for axis in self.axes]
        flat = NEAR_STEPS[2] * around.sizes * around.weights(around.x.size)
        flat[np.concatenate([axis.members for axis in self.axes])] = 0.0
        curved = self._sum(steps * around.weights(len(steps)))
        least = max(self._gain_across_axes(), SIGNIFICANT * around.noise, around.negligible)
        moves = (flat + curved, flat - curved) if flat.any() else ()
        return any(min(around.pair(move)) < -least for move in moves)

    def status(self, few: bool) -> Status:
        """Judge a point with no descent on its lines. A kink passes only if the axes are `few`."""
        around, axes = self.around, self.axes
        if around.deviation > TOLERATED_NOISE * (abs(around.f) + self._variation()):
            return Status.ROUGH
        if not axes:
            return Status.CONVERGED
        # Far enough to span a kink beside which the method stopped.
        excused = [multiple_within(self.excused[axis.members], axis.move) for axis in axes]
        steps = np.clip([SIGNIFICANT * axis.line.step for axis in axes], excused, 1.0)
        status = _smoothness(around, self._sum(steps * around.weights(len(axes))))
        if status is not None:
            return status
        balanced = few and _gradients_balance(around, steps[:, None] * self._rows())
        return Status.CONVERGED if balanced else Status.ROUGH

    def rescale(self, lines: list[LineSearch] | None = None) -> ChangeOfVariables:
        """Return units in which each variable changes f by the gain of the axes or `lines`."""
        around, units = self.around, self.around.sizes.copy()
        if sum(axis.line.gain > 0 for axis in self.axes) > 1:  # this is the end if f is separable
            around.rises(self._sum(axis.line.best for axis in self.axes), 1.0)
        gain = max((line.gain for line in lines or [axis.line for axis in self.axes]), default=0.0)
        height, start = max(gain, _ABOVE_NOISE * around.noise) or 1.0, around.lowest_x
        for members, move, line in self.axes:
            units[members] = np.abs(self._unit(line, move, members, height))
        return ChangeOfVariables(start, np.zeros(units.size), units, start, height)

    def _gain_across_axes(self) -> float:
        """Return a bound, with a digit to spare, on what short steps along the axes offer.

        Where f is constant along a valley, a long step gains what a short one across it would.
        """
        lines = [axis.line for axis in self.axes]
        offers = (s.linear * s.linear / s.quadratic if s.quadratic > 0 else s.gain for s in lines)
        return 10 * sum(offers)

    @np.errstate(all="ignore")
    def _variation(self) -> float:
        """Return the most that the axes' parabolas rise over the sizes of the variables."""
        rises = [0.0]
        for members, move, line in self.axes:
            reach = max(multiple_within(self.around.sizes[members], move) / line.step, 1.0)
            rises.append(abs(line.quadratic) * reach * reach)
        return max(rises)

    def _rows(self) -> Array:
        return np.array([self._sum(row) for row in np.eye(len(self.axes))])

    @np.errstate(all="ignore")
    def _sum(self, steps: Iterable[float]) -> Array:
        total = np.zeros(self.around.x.size)
        for axis, step in zip(self.axes, steps, strict=True):
            total[axis.members] = step and step * axis.move
        return total

    @np.errstate(all="ignore")
    def _unit(
        self, line: LineSearch, move: Array, members: Indices | slice, height: float
    ) -> Array:
        """Return the line's width as a move, cut down to the size of the variables."""
        widest = max(multiple_within(self.around.sizes[members], move), abs(line.best), line.step)
        return move * min(line.width(height), widest)

    @np.errstate(all="ignore")
    def _matters(self, line: LineSearch, move: Array, members: Indices | slice = np.s_[:]) -> bool:
        # A curved valley leaves a straight line early, but its slope shows how far it goes.
        curvature = max(abs(line.quadratic), self.around.noise, sys.float_info.min)
        step = np.abs(move) * max(abs(line.best), line.step * abs(line.linear) / (2 * curvature))
        if not line.gain or (step <= self.excused[members]).all():
            return False
        long = (step > _LONG * self.around.sizes[members]).any()
        return bool(long or line.gain > self.around.negligible)


def _smoothness(around: Neighbourhood, move: Array) -> Status | None:
    """Return the status that f deserves along `move`, or None at a kink.

    Second differences fall as h² if f is smooth, as h at a kink, and not at all at a jump. The
    thresholds are the powers halfway between, 3/2 and 1/2.
    """
    rises = np.array([around.pair(move), around.pair(move, 1 / _ZOOM)])
    wide, close = rises.sum(axis=1)
    if close == np.inf:
        return Status.BLOCKED
    with np.errstate(over="ignore"):  # single precision has steps, which are no fault of f
        single = np.array_equal(rises + around.f, (rises + around.f).astype(np.float32))
    if single or close <= max(wide / _ZOOM**1.5, 10 * around.noise):
        return Status.CONVERGED
    return Status.ROUGH if close > wide / _ZOOM**0.5 else None


def _gradients_balance(around: Neighbourhood, moves: Array) -> bool:
    """Whether 0 is a convex combination of gradients near x, in the span of the rows of `moves`.

    Each gradient is taken opposite to the least combination of those before it, which is where one
    that shortens it must lie (Wolfe, 1975). k + 1 of them can suffice; four times that are allowed.
    """
    k, gradients = len(moves), []
    towards = around.rng.standard_normal(k)
    rise = max(*around.pair(towards @ moves), around.noise, sys.float_info.min)
    # As close as noise allows, since a difference across the kink is no gradient of either side.
    spacing = min(max(around.noise / rise / _BALANCED, 1e-6), 1e-2)
    for _ in range(4 * (k + 1)):
        towards /= np.linalg.norm(towards)
        # `towards` may follow the kink, so step off it by three times the widest spacing.
        beside = towards + 0.03 * around.rng.standard_normal(k)
        points = np.vstack([towards, beside + spacing * np.eye(k + 1, k, -1)]) @ moves
        rises = np.array(around.rises(points))
        if not np.isfinite(rises).all() or rises[0] < -max(around.negligible, _BALANCED * rise):
            return False
        gradients.append(rises[2:] - rises[1])
        columns = np.transpose(gradients) / (np.abs(gradients).max() or 1.0)
        system = np.vstack([columns, np.ones(len(gradients))])
        weights = nnls(system, np.eye(k + 1)[k], maxiter=100 * len(gradients))[0]
        towards = -columns @ weights / weights.sum()
        if np.linalg.norm(towards) <= _BALANCED:
            return True
    return False
