"""The search for descent along one line through a point, from a step of any length."""

import math
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..oracle import Oracle
from ..values import EPS, finite

_CLEAR = 100  # a rise this many times the noise has two digits
_NUDGES = 8  # the most rounds of them
_CAUTIOUS = 4.0
_TRIES = 24  # at shortening or lengthening a step, each by up to 100 times or more


class Line(NamedTuple):
    """What f does along x + t·direction. Lengths are values of t.

    Attributes:
        step, slope, bend: f(x ± step·direction) − f(x) is bend ± slope.
        best, gain: The lowest point seen and the decrease there, or 0 if noise can explain it.
    """

    step: float
    slope: float
    bend: float
    best: float = 0.0
    gain: float = 0.0

    def width(self, height: float) -> float:
        """Return the length over which f would change by `height`, were it a parabola."""
        length, change = (abs(self.best), self.gain) if self.gain else (self.step, self.bend)
        return length * math.sqrt(height / change) if 0 < change < math.inf else math.inf


class Probe:
    """Evaluates around x, and remembers the lowest point that it meets.

    Attributes:
        sizes: The size of each variable.
        noise: A change in f that rounding or noise could cause, usually from 4 evaluations.
        slight: A decrease that is not worth looking for, unless it takes a long step.
        gentle: A rise that hides no more than a slight decrease, but is well above the noise.
        lowest_x, lowest_f: The lowest point met, and its value.
    """

    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        slight: float,
        sizes: Array,
        rng: np.random.Generator,
    ) -> None:
        self._oracle, self.x, self.f, self.sizes, self.rng = oracle, x, f, sizes, rng
        self.lowest_x, self.lowest_f = x, f
        jitter = self._jitter()
        self.noise = 4 * EPS * abs(f) + (8 * jitter if jitter < math.inf else 0.0)
        self.slight = max(slight, self.noise)
        self.gentle = max(slight, _CLEAR**2 * self.noise)

    def _jitter(self) -> float:
        """Return how much f changes when x moves by a few rounding errors."""
        for _ in range(_NUDGES):
            nudges = np.outer([8 * EPS, -8 * EPS, 24 * EPS, -24 * EPS], self.draw(self.x.size))
            # The second least of four, which a wall on one side of x leaves alone.
            _, jitter, _, most = np.sort(np.abs(self.rises(nudges * self.x)))
            # Where terms of f cancel, its values lie on a coarse grid, and two may tie by chance.
            if jitter or not self.x.any() or (self.f and most <= 4 * EPS * abs(self.f)):
                break
        return float(jitter)

    def draw(self, count: int) -> Array:
        """Return random weights of about ±1. Were they equal, their effects on f could cancel."""
        return self.rng.choice([-1.0, 1.0], count) * self.rng.uniform(0.5, 1.0, count)

    def rises(self, moves: Array) -> Array:
        """Return f(x + move) − f(x) for each row, or inf where that value fails."""
        with np.errstate(all="ignore"):
            points = finite(self.x + moves)
        if (np.abs(moves) > self.sizes / 10).any():
            values = np.array([self._oracle.venture(point) for point in points])
        else:
            values = self._oracle.batch(points)
        if values[best := values.argmin()] < self.lowest_f:
            self.lowest_x, self.lowest_f = points[best], float(values[best])
        return values - self.f

    def pair(self, direction: Array, step: float = 1.0) -> list[float]:
        """Return the rises at step·direction and at its opposite."""
        with np.errstate(all="ignore"):
            moves = np.outer([step, -step], direction)
        return self.rises(moves).tolist()

    def responds(self, pair: list[float]) -> bool:
        """Whether f falls on one side, or rises clear of the noise."""
        return min(pair) < -self.noise or max(pair) > _CLEAR * self.noise

    def follow(self, direction: Array, pair: list[float]) -> Line:
        """Search the line, given the rises at ±direction.

        If f is convex and both sides rise, no point of the line is lower than x by more than the
        larger rise. So the step shrinks until one side falls or both rises are gentle.
        """
        line = _line(1.0, pair)
        for _ in range(_TRIES):
            if min(pair) < -self.noise:
                return self._descend(direction, line, min(pair), pair[0] < pair[1])
            if max(pair) <= self.gentle:
                break
            step = line.step * min(max(math.sqrt(self.gentle / max(pair)) / 2, 1e-3), 0.25)
            if not self.responds(pair := self.pair(direction, step)):
                return line
            line = _line(step, pair)
        if line.bend > 0 and line.slope * line.slope > 4 * line.bend * self.slight:
            vertex = -line.step * line.slope / (2 * line.bend)
            if (rise := self._rise(direction, vertex)) < -self.noise:
                return line._replace(best=vertex, gain=-rise)
        return line

    def _descend(self, direction: Array, line: Line, rise: float, ahead: bool) -> Line:
        """Lengthen a step that went down, towards the vertex of a parabola."""
        best, most = line.step if ahead else -line.step, 100.0
        bend = line.bend
        factor = abs(line.slope) / (2 * bend) if 0 < bend < math.inf else most
        for _ in range(_TRIES):
            # Where f bends down, a long leap can land many valleys away, and misjudge the scale.
            if (factor := min(factor, most, _CAUTIOUS if bend < rise / 2 else most)) < 2:
                break
            if (further := self._rise(direction, factor * best)) >= rise:
                most = math.sqrt(factor)
                continue
            bend = (further - factor * rise) * factor / (factor - 1)  # at the new step
            best, rise = factor * best, further
            factor = (bend - rise) / (2 * bend) if bend > 0 else most
        return line._replace(best=best, gain=-rise)

    def _rise(self, direction: Array, step: float) -> float:
        with np.errstate(all="ignore"):
            move = step * direction
        return float(self.rises(move[None])[0])


@np.errstate(all="ignore")
def multiple_within(limits: Array, move: Array) -> float:
    """Return the largest t for which t·move is within `limits`, entry by entry."""
    return float(np.min(limits / np.abs(move), where=move != 0, initial=math.inf))


def _line(step: float, pair: list[float]) -> Line:
    ahead, behind = pair
    slope = (ahead - behind) / 2 if max(pair) < math.inf else 0.0
    return Line(step, slope, (ahead + behind) / 2)
