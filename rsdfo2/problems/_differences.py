"""Derivatives by differences, with steps that suit each variable and a bound on their error.

The steps are chosen afresh at each point, from that point alone, so the same x always gives the
same derivatives.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from wellaligned._arrays import length, require_memory
from wellaligned._support.arguments import Array

from ._cost import refuse_if_hours, seconds
from ._frame import FEW_VARIABLES, Frame, axis, find_frame, jitter
from ._lines import SAFETY, Fit, fit, scan, value_or_nan

_SHRINKING = 1, 1 / 4, 1 / 16  # of a stencil that reaches outside the function's domain
_SAME_SCALE = 64  # the factor by which steps may shrink before each is chosen again


class Differences:
    """The derivatives of `fun`. Given `grad`, the Hessian comes from that and costs O(n) calls."""

    def __init__(
        self, fun: Callable[[Array], Any], x0: Array, grad: Callable[[Array], Any] | None = None
    ) -> None:
        self._fun, self._x0, self._grad = fun, x0, grad
        self._last: _At | None = None

    def gradient(self, x: Array) -> Array:
        return self._at(x).axes.slopes.copy()

    def gradient_error(self, x: Array) -> float:
        return length(self._at(x).axes.errors)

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


def _along_axes(x: Array, steps: Array) -> Iterator[Array]:
    for i, step in enumerate(steps):
        point = x.copy()
        point[i] += step
        yield point


class _Axes(NamedTuple):
    """The gradient with its errors, and the steps and noise for second differences."""

    slopes: Array
    errors: Array
    steps: Array
    noise: float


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
    def axes(self) -> _Axes:
        return self._with_the_frames_steps() or self._with_new_steps()

    def _together(self, steps: Array) -> Fit:
        # Two variables move at once for the Hessian, so each takes at most half of its step.
        return scan(self.fun, self.x, self.f, jitter(steps.size, 0) * steps, guess=1, longest=0.5)

    def _with_the_frames_steps(self) -> _Axes | None:
        """One segment on each axis, which is enough while the variables keep their scales."""
        x, steps = self.x, self.frame.steps
        if np.abs((x - self.frame.point) / steps).max() > _SAME_SCALE**2:
            return None
        together = self._together(steps)
        if not together.resolved or together.step < 1 / _SAME_SCALE:
            return None
        h = together.step * steps

        def on_each_axis(t: Array) -> list[float]:
            return [value_or_nan(self.fun, point) for point in _along_axes(x, t * h)]

        # Twice the step on one axis shows the shape that a step on two of them may meet.
        lines = fit(on_each_axis, np.zeros(1), np.full(x.size, self.f), np.ones(1), 2.0)
        if lines is None or lines.scatter.max() > SAFETY * together.noise:
            return None
        lines = replace(lines, scatter=np.maximum(lines.scatter, together.scatter))
        return _Axes(lines.slope / h, lines.slope_error / h, h, float(lines.noise.max()))

    def _with_new_steps(self) -> _Axes:
        # A level axis would allow any step, though f may change across it.
        longest = np.maximum(4 * self.frame.steps, np.abs(self.x - self.frame.point))
        lines = [
            scan(self.fun, self.x, self.f, axis(self.x.size, i), guess=step, longest=longest[i])
            for i, step in enumerate(self.frame.steps)
        ]
        slopes, errors, steps, noise = np.transpose(
            [(line.slope, line.slope_error, line.step, line.noise) for line in lines]
        )
        together = self._together(steps)
        return _Axes(slopes, errors, together.step * steps, max(together.noise, noise.max()))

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
        for shrinking in _SHRINKING:
            # Steps that x can take exactly, also by halves, add no rounding of their own.
            half = np.maximum(shrinking * self.axes.steps / 2, np.abs(np.spacing(self.x)))
            h = 2 * ((self.x + half) - self.x)
            with np.errstate(all="ignore"):
                matrix = self._second_differences(h)
                # Terms that mix variables may show on no line so far, so test some new ones.
                moves = np.array([jitter(n, seed) * h for seed in range(1, 5)])
                gap = np.fmax.reduce(np.abs(self._bends(moves) - np.vecdot(moves @ matrix, moves)))
                error = float(
                    np.fmax(3 * self.axes.noise * np.sum(h**-2.0), 2 * gap / h.min() ** 2)
                )
            if np.isfinite(matrix).all():
                break
        return matrix, error

    def _second_differences(self, h: Array) -> Array:
        moves = np.diag(h)
        squares = self._bends(moves)
        matrix = np.diag(squares)
        for i in range(1, h.size):
            both = self._bends(moves[:i] + moves[i])
            matrix[i, :i] = matrix[:i, i] = (both - squares[:i] - squares[i]) / 2
        return matrix / np.outer(h, h)

    def _bends(self, moves: Array) -> Array:
        """sᵀ∇²f s for each row s, exact for polynomials of degree 5."""
        far, near = (self._rises(s) + self._rises(-s) for s in (moves, moves / 2))
        return (16 * near - far) / 3

    def _rises(self, moves: Array) -> Array:
        return np.array([value_or_nan(self.fun, point) for point in self.x + moves]) - self.f

    @cached_property
    def _gradient_steps(self) -> Array:
        return self._together(self.frame.steps).step * self.frame.steps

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
