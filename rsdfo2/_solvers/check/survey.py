"""One check of one point: is there descent that matters, and in which units should a run go on?"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wellaligned._support.arguments import Array

from ..attempt import ChangeOfVariables
from ..status import Status
from ..values import Indices
from .axes import Axis, search_axes
from .kinks import gradients_balance, judge_smoothness
from .lines import Line, Probe, multiple_within
from .valleys import Valleys, search_valleys

_LONG = 0.01  # a step, over the size of a variable, whose descent matters however slight it is
_ABOVE_NOISE = 1e6  # the least height of a frame, over the noise


@dataclass(frozen=True)
class Survey:
    """The lines through `probe.x`, and what they show.

    Attributes:
        x0: Where the run began.
        units: The unit of each variable, as the user gave it.
        settled: A step in each variable that `tol` excuses.
    """

    probe: Probe
    x0: Array
    units: Array
    settled: Array

    def axes(self, groups: float) -> list[Axis]:
        """Search along the variables, in at most about so many groups."""
        axes = search_axes(self.probe, self.x0, self.units, groups)
        if sum(axis.line.gain > 0 for axis in axes) > 1:
            together = self._sum(axes, [axis.line.best for axis in axes])
            self.probe.rises(together[None])  # which ends the work if f is separable
        return axes

    def along_axes(self, axes: list[Axis]) -> ChangeOfVariables | None:
        """Return a frame in which to go on, if some axis has descent that matters."""
        if any(self._matters(line, move, members) for members, move, line in axes):
            return self.frame(axes, [axis.line for axis in axes])
        return None

    def along_valleys(self, axes: list[Axis]) -> ChangeOfVariables | None:
        """Return a frame in which to go on, if a mixture of the axes has descent that matters."""
        first = Valleys(self._rows(axes), [axis.line for axis in axes])
        directions, lines = search_valleys(self.probe, first)
        # Where f is level along a valley, a long step gains what a short one across it would.
        across = 10 * sum(a.line.slope**2 / a.line.bend for a in axes if a.line.bend > 0)
        found = zip(lines, directions, strict=True)
        if not any(line.gain > across and self._matters(line, move) for line, move in found):
            return None
        frame = self.frame(axes, lines)
        mixed = np.concatenate([axis.members for axis in axes])
        if mixed.size > len(axes):  # the lines do not span the groups
            return frame
        found = zip(lines, directions, strict=True)
        columns = [self._unit(line, move, slice(None), frame.height) for line, move in found]
        return replace(frame, mixed=mixed, block=np.transpose(columns)[mixed])

    def verdict(self, axes: list[Axis], few: bool) -> Status:
        """Judge a point with no descent on its lines. A kink passes only if the axes are `few`."""
        # Far enough to span a kink beside which the method stopped.
        excused = [multiple_within(self.settled[axis.members], axis.move) for axis in axes]
        steps = np.clip([100 * axis.line.step for axis in axes], excused, 1.0)
        status = judge_smoothness(self.probe, self._sum(axes, steps * self.probe.draw(len(axes))))
        if status is not None:
            return status
        balanced = few and gradients_balance(self.probe, steps[:, None] * self._rows(axes))
        return Status.CONVERGED if balanced else Status.ROUGH

    def frame(self, axes: list[Axis], lines: list[Line]) -> ChangeOfVariables:
        """Return units in which each variable changes f by about the gain along the `lines`."""
        probe, units = self.probe, self.probe.sizes.copy()
        gain = max((line.gain for line in lines), default=0.0)
        height = max(gain, _ABOVE_NOISE * probe.noise) or 1.0
        for members, move, line in axes:
            units[members] = np.abs(self._unit(line, move, members, height))
        return ChangeOfVariables(
            probe.lowest_x, np.zeros(units.size), units, probe.lowest_x, height
        )

    def _rows(self, axes: list[Axis]) -> Array:
        return np.array([self._sum([axis], [1.0]) for axis in axes])

    @np.errstate(all="ignore")
    def _sum(self, axes: list[Axis], steps: Iterable[float]) -> Array:
        total = np.zeros(self.x0.size)
        for axis, step in zip(axes, steps, strict=True):
            total[axis.members] = step * axis.move
        return total

    @np.errstate(all="ignore")
    def _unit(self, line: Line, move: Array, members: Indices | slice, height: float) -> Array:
        """Return the line's width as a move, cut down to the size of the variables."""
        widest = max(multiple_within(self.probe.sizes[members], move), abs(line.best), line.step)
        return move * min(line.width(height), widest)

    @np.errstate(all="ignore")
    def _matters(self, line: Line, move: Array, members: Indices | slice = slice(None)) -> bool:
        # A curved valley leaves a straight line early, but its slope shows how far it goes.
        vertex = line.step * abs(line.slope) / (2 * max(abs(line.bend), self.probe.noise, 1e-300))
        step = np.abs(move) * max(abs(line.best), vertex)
        if not line.gain or (step <= self.settled[members]).all():
            return False
        long = (step > _LONG * self.probe.sizes[members]).any()
        return bool(long or line.gain > self.probe.slight)
