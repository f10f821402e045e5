"""Hold a problem's derivatives against its values, along one line through one point.

A probe measures the noise in f, and what error the derivatives have. An error that is small
beside the derivative, as differences or single precision leave, goes into the rounding allowance.
A larger one makes the derivative wrong.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from wellaligned._arrays import length
from wellaligned._support.arguments import Array

from ..problems import Problem
from ..problems._differences import Frame
from ..problems._lines import EPSILON, Fit, fit, scan
from .truth import Point, derivatives_at, is_estimate

WRONG = 1e-4
"""A derivative that is off by more than this share of its size, beyond all noise, is wrong."""

_MARGIN = 4.0  # on the error of differences, which is estimated from few values
_GROWTH = 10.0  # what an error that was measured at one point may grow by at another
_DRIFT = 64.0


class Errors(NamedTuple):
    """Bounds on the errors in a value of f, and on the norms of those in its derivatives."""

    value: float = 0.0
    gradient: float = 0.0
    hessian: float = 0.0

    def at_least(self, other: "Errors") -> "Errors":
        return Errors(*map(max, self, other))


class Mismatch(NamedTuple):
    """A derivative along a line, as given and as differences of `source` find it."""

    source: str
    given: float
    found: float
    allowed: float
    row: int | None = None

    @property
    def ratio(self) -> float:
        """Above 1, the derivative is wrong."""
        gap = abs(self.given - self.found)
        return gap / self.allowed if self.allowed else (math.inf if gap else 0.0)


@dataclass(frozen=True)
class Probe:
    """What one line showed. `size` is the largest |f| on it, and `mismatches` go by argument."""

    errors: Errors
    size: float
    step: float
    mismatches: dict[str, Mismatch] = field(default_factory=dict)

    @property
    def wrong(self) -> dict[str, Mismatch]:
        return {name: found for name, found in self.mismatches.items() if found.ratio > 1}


def probe(
    problem: Problem, frame: Frame, here: Point, f: float, direction: Array, known: Errors
) -> Probe:
    """Probe along `direction`, about one step of `frame` long, given the errors seen before."""
    first = _probe(problem, frame, here, f, direction, known)
    if not first.wrong:
        return first
    # Noise that a few values happened to hide will not hide from other values too.
    second = _probe(problem, frame, here, f, -0.73 * direction, known)
    both = {
        name: found if name in second.wrong else second.mismatches.get(name, found)
        for name, found in first.mismatches.items()
    }
    return replace(first, errors=first.errors.at_least(second.errors), mismatches=both)


def hessian_noise(problem: Problem, here: Point, direction: Array) -> float:
    """Bound the noise in a given Hessian, from its scatter on a segment too short for its shape."""
    if is_estimate(problem.hess):
        return here.hessian_error
    signs = np.sign(direction)  # a product with them has about the length of the Frobenius norm

    def product(x: Array) -> Any:
        there = derivatives_at(problem, x)
        return math.nan if there is None else there.hessian @ signs

    line = fit(product, here.x, here.hessian @ signs, direction, 1 / 8)
    return 0.0 if line is None else length(line.noise) / 2


def hessian_name(problem: Problem) -> str:
    return "hessp" if getattr(problem.hess, "source", None) == "hessp" else "hess"


def _probe(problem: Problem, frame: Frame, here: Point, f: float, d: Array, known: Errors) -> Probe:
    longest = max(16, length(here.x - frame.point) / length(d))
    line = scan(problem.fun, here.x, f, d, guess=1, longest=longest, drift=_DRIFT)
    if not line.resolved:  # level, it may be, only because f is rounded
        line = replace(line, scatter=max(line.scatter, known.value))
    errors = Errors(line.noise, here.gradient_error, here.hessian_error)
    if math.isnan(line.slope):
        return Probe(errors, line.size, line.step)

    moved = d != 0  # x can take a step only to within its own rounding
    share = WRONG + _MARGIN * EPSILON * float(np.abs(here.x[moved] / d[moved]).max()) / line.step
    known = known.at_least(errors)
    typical = length(d) / math.sqrt(d.size) / 2  # from an error along d to a bound on its norm
    mismatches: dict[str, Mismatch] = {}
    gradients = None
    if not is_estimate(problem.grad):
        allowed = share * (length(here.gradient * d) + abs(line.bend) * line.step)
        allowed += _MARGIN * line.slope_error + _GROWTH * known.gradient * length(d)
        mismatches["grad"] = slope = Mismatch("fun", here.gradient @ d, line.slope, allowed)
        if slope.ratio <= 1:
            gradients = fit(problem.grad, here.x, here.gradient, d, line.step / 4)  # type: ignore[arg-type]
            noise = 0.0 if gradients is None else length(gradients.noise) / 2
            bias = (abs(slope.given - slope.found) - line.slope_error) / typical
            errors = errors.at_least(Errors(gradient=max(noise, bias)))

    for name, multiply in _given_products(problem, here).items():
        image = multiply(d)
        slack = _GROWTH * known.hessian * length(d)
        if gradients is None:
            allowed = share * length(image * d) + _MARGIN * line.bend_error + slack * length(d)
            found = Mismatch("fun", image @ d, line.bend, allowed)
            bias = (abs(found.given - found.found) - line.bend_error) / typical**2
        else:
            slack += _MARGIN * known.gradient / math.sqrt(d.size) / gradients.step
            found = _worst_row(image, gradients, line, frame.steps, share, slack)
            gaps = np.abs(image - gradients.slope) - _row_errors(gradients, line, frame.steps)
            bias = length(np.maximum(gaps, 0)) / typical
        mismatches[name] = found
        if found.ratio <= 1:
            errors = errors.at_least(Errors(hessian=bias))
    return Probe(errors, line.size, line.step, mismatches)


def _given_products(problem: Problem, here: Point) -> dict[str, Callable[[Array], Array]]:
    given: dict[str, Callable[[Array], Array]] = {}
    if (hessp := problem.hessp) is not None:
        given["hessp"] = lambda v: np.asarray(hessp(here.x.copy(), v.copy()), float).ravel()
    if not is_estimate(problem.hess):
        given[hessian_name(problem)] = here.hessian.__matmul__
    return given


def _row_errors(gradients: Fit, line: Fit, steps: Array) -> Array:
    """An entry of the gradient that did not move is only as sure as f makes it."""
    return np.where(gradients.spread > 0, 0, line.bend_error / steps) + gradients.slope_error


def _worst_row(
    image: Array, gradients: Fit, line: Fit, steps: Array, share: float, slack: float
) -> Mismatch:
    """Each row is judged at its own size, so that a wrong entry cannot hide behind a large one."""
    sizes = (np.abs(gradients.slope) + np.abs(gradients.bend) * line.step) * steps
    sizes += np.quantile(sizes, 0.5, method="lower")  # for the row that is small by chance
    allowed = share * sizes / steps + _MARGIN * _row_errors(gradients, line, steps) + slack
    with np.errstate(all="ignore"):
        row = int(np.nan_to_num(np.abs(image - gradients.slope) / allowed).argmax())
    return Mismatch("grad", image[row], gradients.slope[row], allowed[row], row)
