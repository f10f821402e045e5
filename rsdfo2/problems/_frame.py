"""The scale of each variable, as the function's own values show it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array

from ._lines import Fit, scan, value_or_nan

FEW_VARIABLES = 64
"""Up to this n, each variable is probed for its own scale, and not only all of them together."""

_ENDLESS = 1e13  # a step this many times |x| or 1 has met no shape: f is level or linear


@dataclass(frozen=True, eq=False)
class Frame:
    """A point near x0 that has none of its symmetries, and a good step there for each variable."""

    point: Array
    steps: Array

    def direction(self, seed: int = 0) -> Array:
        """A random move of about one step in every variable."""
        return jitter(self.steps.size, seed) * self.steps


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
        found = scan(fun, x, f, jitter(x.size, 0), guess=guess[0])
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


def jitter(n: int, seed: int) -> Array:
    """Random entries from 1/2 to 1 in size, of either sign."""
    draws = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,))).uniform(-1, 1, n)
    return (np.sign(draws) + draws) / 2
