"""Slopes and noise from a function's values along a line, at whatever scale the function has.

A polynomial is fitted to the values on a short segment. On very short segments its residuals are
noise, and stay level as the segment grows. Then the function's shape lifts them steeply. The last
segment before that rise is the best for differences, and its residuals measure the noise.
"""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array

from .._solvers.values import as_floats

EPSILON = sys.float_info.epsilon
SAFETY = 8.0
"""From a standard deviation, which was estimated from few values, to a bound."""

# Uneven, because rounding errors at evenly spaced points can lie on a line.
_NODES = np.array([0.0, -1.0, -0.8671, -0.6093, -0.3319, 0.2957, 0.6421, 0.8849, 1.0])
_DEGREE = 5
_POWERS = np.vander(_NODES, _DEGREE + 1, increasing=True)
_RESIDUALS = np.linalg.svd(_POWERS).U[:, _DEGREE + 1 :].T
_COEFFICIENTS = np.linalg.pinv(np.vander(_NODES, _DEGREE + 2, increasing=True))[1:3]

_GROWTH = 4.0  # from one segment to the next
_RISE = 8.0  # in the scatter, more than chance gives
_FAINT = 3e-3  # shape whose scatter is below this share of the spread has room to go on rising
_JUMP = _RISE * _GROWTH ** (_DEGREE + 1)  # too steep for shape: a more coarsely rounded part moved
_RESOLVED = 0.03  # the most scatter, as a share of the values' spread, that leaves a clear signal
_AMPLE = 1e-10  # a scatter this far below the quadratic term leaves nothing to gain
_DRIFT = 64.0  # the factor by which |f| may grow along a search for its noise
_SHORTEST, _LONGEST = 1e-15, 1e15  # where x gives no hint of a scale


@dataclass(frozen=True)
class Fit:
    """F(x + t·d) for |t| ≤ step. Each field but `step` has the shape of F's values.

    Attributes:
        slope, bend: The first and second derivatives in t, at 0.
        scatter: The standard deviation of the values about the polynomial.
        spread, size: The range of the values, and the largest in magnitude.
        grid: For a scalar F, the spacing of the binary numbers that its values were rounded to.
    """

    step: float
    slope: Any
    bend: Any
    scatter: Any
    spread: Any
    size: Any
    grid: Any

    @property
    def noise(self) -> Any:
        """A bound on the error of one value."""
        return SAFETY * self.scatter

    @property
    def slope_error(self) -> Any:
        return 4 * self.noise / self.step

    @property
    def bend_error(self) -> Any:
        return 24 * self.noise / self.step**2

    @property
    def resolved(self) -> bool:
        return bool(self.scatter <= _RESOLVED * self.spread)


def value_or_nan(function: Callable[[Array], Any], x: Array) -> Any:
    """A probe may leave the function's domain, where the runs need never go."""
    try:
        value = function(x)
        return value if isinstance(value, float) else as_floats("a value", value).squeeze()
    except Exception:
        return math.nan


def fit(
    function: Callable[[Array], Any], x: Array, centre: Any, direction: Array, step: float
) -> Fit | None:
    """Fit one segment, given `centre` = F(x). Return None if a value on it is not finite."""
    values = np.empty((len(_NODES), *np.shape(centre)))
    values[0] = centre
    with np.errstate(all="ignore"):
        for row, node in enumerate(_NODES[1:], 1):
            values[row] = value_or_nan(function, x + node * step * direction)
        size = np.abs(values).max(axis=0)
        if not np.all(size < 1e150):  # so that squares are finite too
            return None
    rises = values - centre
    linear, quadratic = _COEFFICIENTS @ rises
    scatter = np.sqrt(np.mean((_RESIDUALS @ rises) ** 2, axis=0))
    spread = np.ptp(values, axis=0)
    grid = np.where(spread > 0, _grid(values), 0) if values.ndim == 1 else 0.0
    scatter = np.maximum(scatter, np.maximum(EPSILON * size, grid) / 4)
    return Fit(step, linear / step, 2 * quadratic / step**2, scatter, spread, size, grid)


def scan(
    fun: Callable[[Array], Any],
    x: Array,
    f: float,
    direction: Array,
    *,
    guess: float = 0.0,
    longest: float = math.inf,
    for_noise: bool = False,
) -> Fit:
    """Return the fit on the best segment from x, where fun(x) = f.

    Args:
        guess: About the step expected, to save work.
        longest: The largest step to try.
        for_noise: Keep to where |f| is much as at x. Second derivatives gain from longer segments,
            but the noise grows with |f|.
    """
    unit = 1 / float(np.abs(direction).max())
    reach = float(np.linalg.norm(x[direction != 0]) / np.linalg.norm(direction))
    shortest = 16 * EPSILON * reach or _SHORTEST * unit
    longest = max(min(longest, _LONGEST * max(reach, unit)), shortest)
    start, drift = min(guess, longest) / _GROWTH**2, _DRIFT if for_noise else math.inf
    while start > shortest:
        found = _best(_segments(fun, x, f, direction, start, longest), drift)
        if found is None or not found.resolved:
            break
        # Values far above f(x) bring rounding errors that x does not have.
        swamped = for_noise and found.size > drift**3 * abs(f) and start > 1e8 * shortest
        if (found.step > start or _is_ample(found)) and not swamped:
            return found
        start /= _GROWTH**4
    found = _best(_segments(fun, x, f, direction, shortest, longest), drift)
    return found or Fit(shortest, math.nan, math.nan, EPSILON * abs(f), 0.0, abs(f), 0.0)


def _segments(
    fun: Callable[[Array], Any], x: Array, f: float, direction: Array, step: float, longest: float
) -> Iterator[Fit]:
    """Fit ever longer segments, as far as the values are finite."""
    flat = None
    with np.errstate(all="ignore"):
        while step <= longest and all(
            value_or_nan(fun, x + t * direction) == f for t in (step, -step)
        ):
            flat, step = step, step * _GROWTH
    if flat is not None:
        yield Fit(flat, 0.0, 0.0, EPSILON * abs(f) / 4, 0.0, abs(f), 0.0)
    while step <= longest and (found := fit(fun, x, f, direction, step)) is not None:
        yield found
        step *= _GROWTH


def _best(segments: Iterator[Fit], drift: float) -> Fit | None:
    """The end of the last plateau of noise that comes before the function's shape."""
    best, plateau, doubtful = None, list[Fit](), None
    for found in segments:
        if not plateau and not found.spread:
            best = found
            continue
        if doubtful is not None:
            if found.scatter > _RISE * doubtful.scatter:
                break
            plateau, doubtful = [*plateau, doubtful], None
        level = _end(plateau).scatter if plateau else math.inf
        if found.scatter > _JUMP * level:
            if len(plateau) == 1 and best is not None:
                break
            best, plateau = _better(best, plateau), []
        elif found.scatter > _RISE * level and plateau[-1].resolved:
            if found.scatter > _FAINT * found.spread:
                break
            doubtful = found  # shape goes on rising, and another source of rounding does not
            continue
        plateau.append(found)
        if found.resolved and (found.size > drift * plateau[0].size or _is_ample(found)):
            break
    return _better(best, plateau) if plateau else best


def _is_ample(found: Fit) -> bool:
    """A noisy polynomial has no shape to end the search, which would lead far from x."""
    signal = abs(found.bend) * found.step**2
    return bool(1e3 * EPSILON * found.size < found.scatter < _AMPLE * signal)


def _end(plateau: list[Fit]) -> Fit:
    """The longest segment. Its neighbours' scatter guards against a small one by chance."""
    return replace(plateau[-1], scatter=max(found.scatter for found in plateau[-3:]))


def _better(best: Fit | None, plateau: list[Fit]) -> Fit:
    """A later plateau counts if it behaves as noise does: it fades beside a growing signal."""
    first, end = plateau[0], _end(plateau)
    fades = end.slope_error < first.slope_error / 2 or end.scatter < _FAINT**2 * end.spread
    if end.resolved and (best is None or (fades and len(plateau) > 1)):
        return end
    if best is None or not best.spread:
        # f is level here, or is rounded so coarsely that it only seems so.
        chosen = best or first
        return replace(chosen, scatter=max(chosen.scatter, first.grid / 4))
    return best


def _grid(values: Array) -> float:
    """The largest power of two that divides every value."""
    mantissas, exponents = np.frexp(values[values != 0])
    whole = np.ldexp(mantissas, 53).astype(np.int64)
    return float(np.ldexp(whole & -whole, exponents - 53).min(initial=math.inf))
