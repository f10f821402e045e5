"""Searches for descent along lines through a point x: along the variables, and along eigenvectors.

No units are assumed. A step is lengthened until f changes by more than its noise, and then
shortened until f falls on one side or rises little on both. If f is convex and both sides rise, no
point of the line is lower than x by more than the larger rise.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..._numerics import EPS, SAFETY, fit_line, jitter, second_differences
from ..oracle import Oracle
from ..values import Indices, finite

SIGNIFICANT = 100  # a change in f of this many times the noise has two correct digits
_NOISE_STEP = 1e-12  # over |x|: thousands of roundings, yet too short to take a kink for noise
_TRIES = 24  # at shortening or lengthening a step; ten at the usual factors cross 16 digits
_GROWTH, _CONCAVE_GROWTH = 100.0, 4.0  # the most by which a step that descends is lengthened

# Steps along the variables, in their own sizes. A variable gets the next only if f ignored the
# last. The first is about ε^(1/3), the best for central differences in a well-scaled problem. The
# far ones serve a variable that started at 0, in units of up to 1/ε.
NEAR_STEPS = (1e-5, 1e-3, 0.03, 0.5)
_FAR_STEPS = (2.0, 6.0, 20.0, 100.0, 1e3, 1e6, 1e9, 1e12, 1e15)
_FAR_PASSES = 4  # over the far steps, with new signs, while f has responded to nothing at all
_PARTS = 8  # into which a large group splits
_SIGN_PATTERNS = 10  # each finds the descent of x₁·x₂ with chance 1/2, so all miss it with 0.001

_EIGEN_PASSES = 3  # each resolves about 1e10 more of the condition number
_NARROW = 1e-3  # an eigenvalue, of a Hessian with unit diagonal, that its error could hide
_LONGER = 30.0  # a step along an eigenvector grows by this, and so f's change about 1000-fold


class LineSearch(NamedTuple):
    """What f does along x + t·direction. Lengths are values of t.

    Attributes
    ----------
    step, linear, quadratic
        f(x ± step·direction) − f(x) is quadratic ± linear.
    best, gain
        The lowest point seen and the decrease there, or 0 if noise can explain it.
    """

    step: float
    linear: float
    quadratic: float
    best: float = 0.0
    gain: float = 0.0

    def width(self, height: float) -> float:
        """Return the length over which f would change by `height`, were it a parabola."""
        length, change = (abs(self.best), self.gain) if self.gain else (self.step, self.quadratic)
        return length * math.sqrt(height / change) if 0 < change < math.inf else math.inf


class Axis(NamedTuple):
    """A line that moves the variables `members` by multiples of `move`."""

    members: Indices
    move: Array
    line: LineSearch


class Neighbourhood:
    """Evaluates around x, and remembers the lowest point that it meets.

    Attributes
    ----------
    sizes
        The size of each variable.
    deviation
        The standard deviation of f at x, from rounding or noise. It takes 8 evaluations.
    noise
        A change in f that this could cause.
    negligible
        A decrease that is not worth looking for, unless it takes a long step.
    small_rise
        A rise that hides no more than a negligible decrease, but is well above the noise.
    lowest_x, lowest_f
        The lowest point met, and its value.
    """

    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        negligible: float,
        sizes: Array,
        rng: np.random.Generator,
    ) -> None:
        self._oracle, self.x, self.f, self.sizes, self.rng = oracle, x, f, sizes, rng
        self.lowest_x, self.lowest_f = x, f
        line = fit_line(self.evaluate, x, f, _NOISE_STEP * x * self.weights(x.size))
        measured = 0.0 if line is None else line.noise or float(line.scatter)
        self.deviation = max(measured, EPS / 2 * abs(f))
        self.noise = 2 * SAFETY * self.deviation  # a change is the difference of two values
        self.negligible = max(negligible, self.noise)
        self.small_rise = max(negligible, SIGNIFICANT**2 * self.noise)

    def weights(self, count: int) -> Array:
        """Return random weights of about ±1. Were they equal, their effects on f could cancel."""
        return jitter(count, int(self.rng.integers(2**32)))

    def evaluate(self, points: Array) -> Array:
        """Return f at each row, or inf where it fails. A tenth of a variable's size is far."""
        with np.errstate(all="ignore"):
            far = (np.abs(finite(points) - self.x) > self.sizes / 10).any()
        oracle = self._oracle
        values = np.array([oracle.try_far(x) for x in points]) if far else oracle.batch(points)
        if values[best := values.argmin()] < self.lowest_f:
            self.lowest_x, self.lowest_f = points[best], float(values[best])
        return values

    def rises(self, moves: Array, *steps: float) -> list[float]:
        """Return f(x + move) − f(x) for each row, or for these multiples of one move."""
        with np.errstate(all="ignore"):
            points = self.x + (np.outer(steps, moves) if steps else moves)
        return (self.evaluate(points) - self.f).tolist()

    def pair(self, direction: Array, step: float = 1.0) -> list[float]:
        """Return the rises at step·direction and at its opposite."""
        return self.rises(direction, step, -step)

    def responds(self, pair: list[float]) -> bool:
        """Whether f falls on one side, or rises clear of the noise."""
        return min(pair) < -self.noise or max(pair) > SIGNIFICANT * self.noise

    def search(self, direction: Array, pair: list[float]) -> LineSearch:
        """Search the line, given the rises at ±direction."""
        line = _parabola(1.0, pair)
        for _ in range(_TRIES):
            if min(pair) < -self.noise:
                return self._descend(direction, line, min(pair), pair[0] < pair[1])
            if max(pair) <= self.small_rise:
                break
            # Aim at a quarter of a small rise, were f a parabola. It need not be, hence the limits.
            step = line.step * min(max(math.sqrt(self.small_rise / max(pair)) / 2, 1e-3), 0.25)
            if not self.responds(pair := self.pair(direction, step)):
                return line
            line = _parabola(step, pair)
        if line.quadratic > 0 and line.linear * line.linear > 4 * line.quadratic * self.negligible:
            vertex = -line.step * line.linear / (2 * line.quadratic)
            if (rise := self.rises(direction, vertex)[0]) < -self.noise:
                return line._replace(best=vertex, gain=-rise)
        return line

    def _descend(self, direction: Array, line: LineSearch, rise: float, ahead: bool) -> LineSearch:
        """Lengthen a step that went down, towards the vertex of a parabola."""
        best, most, quadratic = line.step if ahead else -line.step, _GROWTH, line.quadratic
        factor = abs(line.linear) / (2 * quadratic) if 0 < quadratic < math.inf else most
        for _ in range(_TRIES):
            # Where f is concave, a long step can land many valleys away, and misjudge the scale.
            if (factor := min(factor, most, _CONCAVE_GROWTH if quadratic < rise / 2 else most)) < 2:
                break
            if (further := self.rises(direction, factor * best)[0]) >= rise:
                most = math.sqrt(factor)
                continue
            quadratic = (further - factor * rise) * factor / (factor - 1)  # at the new step
            best, rise = factor * best, further
            factor = (quadratic - rise) / (2 * quadratic) if quadratic > 0 else most
        return line._replace(best=best, gain=-rise)


def search_axes(around: Neighbourhood, x0: Array, units: Array, most: float) -> list[Axis]:
    """Return a line for each group of variables to which f responds.

    Such a group is split, while that makes at most about `most` groups. So a few variables that
    matter are singled out cheaply from any number that do not.
    """
    sizes, axes, count = around.sizes, [], 0
    # In a group, a variable that barely changes f is hidden. Such a one has barely moved either.
    order = np.argsort(np.abs(around.x / sizes - x0 / sizes), kind="stable")
    groups = np.split(order, range(1, min(order.size, _PARTS + 1)))
    for tried, step in enumerate(NEAR_STEPS + _FAR_STEPS * _FAR_PASSES, 1):
        with np.errstate(over="ignore"):
            moves = step * (sizes if step in NEAR_STEPS else np.maximum(sizes, units))
        moves *= around.weights(sizes.size)
        active, inactive = _partition(around, groups, moves)
        while active:
            members, pair = active.popleft()
            if members.size > 1 and count < most:
                parts = members.size if members.size <= 4 * _PARTS else _PARTS
                found, others = _partition(around, np.array_split(members, parts), moves)
                count += parts
                if not found and step in NEAR_STEPS:
                    pair = _mixed_descent(around, members, moves, pair)
                if found or min(pair) >= -around.noise:  # or else f falls only if all move at once
                    active += found
                    inactive += others
                    continue
            line = around.search(_only(members, moves), pair)
            # Otherwise f is constant up to a distant wall, which says nothing about x.
            if step == NEAR_STEPS[0] or line.gain or line.quadratic <= around.small_rise:
                axes.append(Axis(members, moves[members], line))
        if not inactive or (axes and tried >= len(NEAR_STEPS + _FAR_STEPS)):
            break
        groups = [np.concatenate(inactive)]
    return axes


def search_eigenvectors(
    around: Neighbourhood, directions: Array, lines: list[LineSearch]
) -> tuple[Array, list[LineSearch]]:
    """Turn the rows of `directions` towards eigenvectors, until f is well conditioned on them.

    That finds the valleys and saddles that no axis does. A pass over k lines takes k(k − 1)/2
    evaluations, and a few more for each line unless the Hessian shows that nothing is hidden.
    """
    directions, lines = directions.copy(), list(lines)
    near = np.abs(directions).max(axis=0)
    far = np.maximum(10 * around.sizes, 1e3 * near)  # f may be constant, so a line needs an end
    for _ in range(_EIGEN_PASSES):
        curved = [i for i, line in enumerate(lines) if around.noise < abs(line.quadratic) < np.inf]
        if len(curved) < 2:
            break
        with np.errstate(all="ignore"):
            moves = np.array([lines[i].step * directions[i] for i in curved])
            ahead = np.array([lines[i].quadratic + lines[i].linear for i in curved])
            bends = np.array([2 * lines[i].quadratic for i in curved])
            hessian = second_differences(around.evaluate, around.x, around.f, moves, bends, ahead)
            scales = 1 / np.sqrt(np.abs(hessian.diagonal()))
            hessian = scales * hessian * scales[:, None]
        if not np.isfinite(hessian).all():
            break
        curvatures, vectors = np.linalg.eigh(hessian)
        if curvatures[0] > _NARROW:
            break
        for i, row in zip(curved, vectors.T * (scales / scales.max()) @ moves, strict=True):
            directions[i] = row * multiple_within(near, row)
            lines[i] = _search_outwards(around, directions[i], multiple_within(far, directions[i]))
    return directions, lines


@np.errstate(all="ignore")
def multiple_within(limits: Array, move: Array) -> float:
    """Return the largest t for which t·move is within `limits`, entry by entry."""
    return float(np.min(limits / np.abs(move), where=move != 0, initial=math.inf))


def _partition(
    around: Neighbourhood, groups: list[Indices], moves: Array
) -> tuple[deque[tuple[Indices, list[float]]], list[Indices]]:
    """Return the groups to whose `moves` f responds, with its rises, and then the others."""
    pairs = [(members, around.pair(_only(members, moves))) for members in groups]
    active = deque((members, pair) for members, pair in pairs if around.responds(pair))
    return active, [members for members, pair in pairs if not around.responds(pair)]


def _mixed_descent(
    around: Neighbourhood, members: Indices, moves: Array, pair: list[float]
) -> list[float]:
    """Change the signs of `moves` until f falls, and return the rises there.

    f responds to this group but to none of its parts, as x₁·x₂ does at 0. Its Hessian on the parts
    has trace 0, so that over random signs f falls as much as it rises.
    """
    for _ in range(_SIGN_PATTERNS):
        if min(pair) < -around.noise:
            break
        moves[members] *= around.rng.choice([-1.0, 1.0], members.size)
        pair = around.pair(_only(members, moves))
    return pair


def _search_outwards(around: Neighbourhood, direction: Array, longest: float) -> LineSearch:
    """Search from the first multiple of `direction` to which f responds, up to `longest`."""
    step = 1.0
    while not around.responds(pair := around.pair(direction, step)) and step * _LONGER < longest:
        step *= _LONGER
    line = around.search(step * direction, pair)
    return line._replace(step=step * line.step, best=step * line.best)


def _parabola(step: float, pair: list[float]) -> LineSearch:
    ahead, behind = pair
    linear = (ahead - behind) / 2 if max(pair) < math.inf else 0.0
    return LineSearch(step, linear, (ahead + behind) / 2)


def _only(members: Indices, moves: Array) -> Array:
    direction = np.zeros(moves.size)
    direction[members] = moves[members]
    return direction
