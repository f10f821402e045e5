"""Derivatives by differences, with steps that suit each variable and a bound on their error.

The steps are chosen afresh at each point, from that point alone, so the same x always gives the
same derivatives.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from wellaligned._arrays import length, require_memory
from wellaligned._support.arguments import Array

from ._cost import refuse_if_hours, seconds
from ._lines import Fit, fit, scan, value_or_nan

FEW_VARIABLES = 64
"""Up to this n, each variable is probed for its own scale, and not only all of them together."""

_SHRINKING = 1, 1 / 4, 1 / 16  # of a stencil that reaches outside the function's domain
_ENDLESS = 1e13  # a step this many times |x| or 1 has met no shape: f is level or linear


@dataclass(frozen=True, eq=False)
class Frame:
    """A point near x0 that has none of its symmetries, and a good step there for each variable."""

    point: Array
    steps: Array

    def direction(self, seed: int = 0) -> Array:
        """A random move of about one step in every variable."""
        return _jitter(self.steps.size, seed) * self.steps


def find_frame(fun: Callable[[Array], Any], x0: Array, *, each: bool = False) -> Frame:
    """Find the scales of `fun`; for `each` variable, however many there are."""
    each = each or x0.size <= FEW_VARIABLES
    f0 = float(value_or_nan(fun, x0))
    steps = _steps(fun, x0, f0, np.zeros(x0.size), each)
    direction = Frame(x0, steps).direction(1)
    together = scan(fun, x0, f0, direction, guess=1, longest=1)
    # Where f and its slope are 0, the shortest segment is the best, and says nothing of the scale.
    shift = together.step if f0 else 1.0
    for point in (x0 + shift * 0.5**halvings * direction for halvings in range(1, 60)):
        if math.isfinite(f := float(value_or_nan(fun, point))):
            return Frame(point, _steps(fun, point, f, steps, each))
    return Frame(x0, steps)


def _steps(fun: Callable[[Array], Any], x: Array, f: float, guess: Array, each: bool) -> Array:
    if not each:
        found = scan(fun, x, f, _jitter(x.size, 0), guess=guess[0])
        return np.full(x.size, _step(found, f, float(np.abs(x).max())))
    fits = (scan(fun, x, f, axis(x.size, i), guess=guess[i]) for i in range(x.size))
    return np.array([_step(found, f, abs(at)) for found, at in zip(fits, x, strict=True)])


def _step(found: Fit, f: float, position: float) -> float:
    """The step of a fit, or a modest one where the function showed no scale of its own."""
    modest = max(0.01 * min(position or 1, 1), 1e-12 * position)
    if found.step > _ENDLESS * max(position, 1):
        return max(abs(f / found.slope), modest) if found.slope else modest
    return found.step if f else max(found.step, modest)


def axis(n: int, i: int) -> Array:
    return np.eye(1, n, i)[0]


def _jitter(n: int, seed: int) -> Array:
    draws = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,))).uniform(-1, 1, n)
    return (np.sign(draws) + draws) / 2


class Differences:
    """The derivatives of `fun`. Given `grad`, the Hessian comes from that and costs O(n) calls."""

    def __init__(
        self, fun: Callable[[Array], Any], x0: Array, grad: Callable[[Array], Any] | None = None
    ) -> None:
        self._fun, self._x0, self._grad = fun, x0, grad
        self._last: _At | None = None

    def gradient(self, x: Array) -> Array:
        return np.array([found.slope for found in self._at(x).axes])

    def gradient_error(self, x: Array) -> float:
        return length(np.array([found.slope_error for found in self._at(x).axes]))

    def hessian(self, x: Array) -> Array:
        return self._at(x).hessian[0].copy()

    def hessian_error(self, x: Array) -> float:
        return self._at(x).hessian[1]

    def product(self, x: Array, v: Array) -> Array:
        return self._at(x).product(v)[0]

    def product_error(self, x: Array) -> float:
        return self._at(x).product_error

    @cached_property
    def _frame(self) -> Frame:
        return find_frame(self._fun, self._x0, each=self._grad is None)

    def _at(self, x: Array) -> "_At":
        if (last := self._last) is None or not np.array_equal(last.x, x):
            last = self._last = _At(self._fun, self._grad, self._frame, np.array(x, dtype=float))
        return last


@dataclass(frozen=True, eq=False)
class _At:
    """What the derivatives at one point share."""

    fun: Callable[[Array], Any]
    grad: Any
    frame: Frame
    x: Array

    @cached_property
    def f(self) -> float:
        return float(value_or_nan(self.fun, self.x.copy()))

    @cached_property
    def axes(self) -> list[Fit]:
        # A level axis would allow any step, though f may change across it.
        longest = np.maximum(4 * self.frame.steps, np.abs(self.x - self.frame.point))
        return [
            scan(self.fun, self.x, self.f, axis(self.x.size, i), guess=step, longest=longest[i])
            for i, step in enumerate(self.frame.steps)
        ]

    @cached_property
    def hessian(self) -> tuple[Array, float]:
        return self._from_values() if self.grad is None else self._from_gradients()

    def _from_values(self) -> tuple[Array, float]:
        n = self.x.size
        remedy = "give grad, or write the function in jax.numpy"
        require_memory("a Hessian by differences", (n, n), remedy)
        if n > FEW_VARIABLES:
            cost = 2 * n * n * seconds(partial(self.fun, self.x.copy()))
            refuse_if_hours(cost, f"one Hessian by differences at n = {n:,}", remedy)
        steps = np.array([found.step for found in self.axes])
        # Two variables move at once, so each takes at most half of its step.
        together = scan(self.fun, self.x, self.f, _jitter(n, 0) * steps, guess=1, longest=0.5)
        noise = max(together.noise, *(found.noise for found in self.axes))
        for shrinking in _SHRINKING:
            # Steps that x can take exactly, also by halves, add no rounding of their own.
            h = 2 * ((self.x + shrinking * together.step * steps / 2) - self.x)
            with np.errstate(all="ignore"):
                matrix = self._second_differences(h)
                error = 3 * noise * float(np.sum(h**-2.0))
            if np.isfinite(matrix).all():
                break
        return matrix, error

    def _second_differences(self, h: Array) -> Array:
        moves = np.diag(h)
        squares = [self._bend(move) for move in moves]
        matrix = np.diag(squares)
        for i, j in combinations(range(h.size), 2):
            both = self._bend(moves[i] + moves[j])
            matrix[i, j] = matrix[j, i] = (both - squares[i] - squares[j]) / 2
        return matrix / np.outer(h, h)

    def _bend(self, move: Array) -> float:
        """moveᵀ∇²f move, exact for polynomials of degree 5."""
        far, near = (
            (value_or_nan(self.fun, self.x + s) - self.f)
            + (value_or_nan(self.fun, self.x - s) - self.f)
            for s in (move, move / 2)
        )
        return (16 * near - far) / 3

    @cached_property
    def _gradient_steps(self) -> Array:
        # f's shape is its gradient's too, and shows there sooner.
        together = scan(self.fun, self.x, self.f, self.frame.direction(), guess=1, longest=1)
        return together.step / 2 * self.frame.steps

    @cached_property
    def _gradient(self) -> Array:
        return np.ravel(value_or_nan(self.grad, self.x.copy()))

    def product(self, v: Array) -> tuple[Array, Array]:
        """∇²f v from the gradient, and the error in each entry."""
        if not (size := float(np.abs(v / self._gradient_steps).max())):
            return 0 * v, 0 * v
        for shrinking in _SHRINKING:
            if line := fit(self.grad, self.x, self._gradient, v, shrinking / size):
                return line.slope, line.slope_error
        return math.nan * v, math.nan * v

    def _from_gradients(self) -> tuple[Array, float]:
        columns, errors = np.stack([self.product(unit) for unit in np.eye(self.x.size)], axis=1)
        return (columns + columns.T) / 2, length(errors.ravel())

    @cached_property
    def product_error(self) -> float:
        """The error of a product with random signs has about the length of the Frobenius norm."""
        return 4 * length(self.product(np.sign(self.frame.direction(2)))[1])
