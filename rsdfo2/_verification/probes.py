"""Hold a problem's derivatives against its values, along one line through one point.

A probe measures the noise in f, and what error the derivatives have. An error that is small
beside the derivative, as differences or single precision leave, goes into the rounding allowance.
A larger one makes the derivative wrong.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from wellaligned._arrays import length
from wellaligned._support.arguments import Array

from ..problems import Problem
from ..problems._frame import Frame
from ..problems._lines import EPSILON, Fit, fit, scan
from .truth import Point, derivatives_at, is_estimate

WRONG = 1e-4
"""A derivative that is off by more than this share of its size, beyond all noise, is wrong."""

_MARGIN = 4.0  # on the error of differences, which is estimated from few values
_GROWTH = 10.0  # what an error that was measured at one point may grow by at another


class Errors(NamedTuple):
    """Bounds on the errors in a value of f, and on the norms of those in its derivatives."""

    value: float = 0.0
    gradient: float = 0.0
    hessian: float = 0.0

    def at_least(self, other: "Errors") -> "Errors":
        return Errors(*map(max, self, other))


_NONE = Errors()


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
    """What a line showed.

    Attributes:
        errors: In the problem's own units, for the rounding allowance.
        scaled: With each variable in units of its step. Later probes allow for these, so that the
            errors in a steep variable excuse nothing in a gentle one.
        size, step: The largest |f| on the line, and its length.
        mismatches: By the name of the argument.
    """

    errors: Errors = _NONE
    scaled: Errors = _NONE
    size: float = 0.0
    step: float = 1.0
    mismatches: dict[str, Mismatch] = field(default_factory=dict)

    @property
    def wrong(self) -> dict[str, Mismatch]:
        return {name: found for name, found in self.mismatches.items() if found.ratio > 1}

    def at_least(self, other: "Probe") -> "Probe":
        errors, scaled = self.errors.at_least(other.errors), self.scaled.at_least(other.scaled)
        return replace(self, errors=errors, scaled=scaled)


def probe(
    problem: Problem, frame: Frame, here: Point, f: float, direction: Array, known: Errors
) -> Probe:
    """Probe along `direction`, about a step of `frame` long. `known` are earlier scaled errors."""
    first = _Line(problem, frame, here, f, direction, known).probe()
    if not first.wrong:
        return first
    # Noise that a few values happened to hide will not hide from other values too.
    second = _Line(problem, frame, here, f, -0.73 * direction, known).probe()
    both = {
        name: found if name in second.wrong else second.mismatches.get(name, found)
        for name, found in first.mismatches.items()
    }
    return replace(first.at_least(second), mismatches=both)


def hessian_noise(problem: Problem, frame: Frame, here: Point, direction: Array) -> Probe:
    """Bound the noise in a given Hessian, from its scatter on a segment too short for its shape."""
    if is_estimate(problem.hess):
        return Probe(Errors(hessian=here.hessian_error))
    # A product with random signs has about the length of the Frobenius norm.
    vectors = np.sign(direction), np.sign(direction) * frame.steps

    def products(x: Array) -> Any:
        there = here if x is here.x else derivatives_at(problem, x)
        return math.nan if there is None else np.concatenate([there.hessian @ v for v in vectors])

    if (line := fit(products, here.x, products(here.x), direction, 1 / 8)) is None:
        return Probe()
    plain, scaled = np.split(line.noise / 2, 2)
    return Probe(Errors(hessian=length(plain)), Errors(hessian=length(scaled * frame.steps)))


def agree(before: Point, here: Point, rise: float) -> bool:
    """Whether the derivatives at two points account for the `rise` in f, and for each other.

    It needs no new value, and is true of right derivatives after a short step.
    """
    step = here.x - before.x
    first, second = before.hessian @ step, here.hessian @ step
    terms = (before.gradient + here.gradient + (first - second) / 6) * step / 2
    turn = here.gradient - before.gradient
    return bool(
        abs(rise - terms.sum()) <= WRONG * abs(rise)
        and length(turn - (first + second) / 2) <= WRONG * length(turn)
    )


def hessian_name(problem: Problem) -> str:
    return "hessp" if getattr(problem.hess, "source", None) == "hessp" else "hess"


class _Line:
    """The values on the line through `here` along d, and the tests of each derivative by them."""

    def __init__(
        self, problem: Problem, frame: Frame, here: Point, f: float, d: Array, known: Errors
    ) -> None:
        self.problem, self.steps, self.here, self.d, self.known = (
            problem,
            frame.steps,
            here,
            d,
            known,
        )
        longest = max(16, length(here.x - frame.point) / length(d))
        line = scan(problem.fun, here.x, f, d, guess=1, longest=longest, for_noise=True)
        if not line.resolved:  # level, it may be, only because f is rounded
            line = replace(line, scatter=max(line.scatter, known.value))
        self.values = line
        moved = d != 0  # x can take a step only to within its own rounding
        coarseness = EPSILON * float(np.abs(here.x[moved] / d[moved]).max()) / line.step
        self.share = WRONG + _MARGIN * coarseness
        self.length = length(d / frame.steps)
        # From an error along d to a bound on the norm of the error: plain, and scaled.
        self.to_norm = 2 * math.sqrt(d.size) / np.array([length(d), self.length])

    def probe(self) -> Probe:
        line, here = self.values, self.here
        errors = Errors(line.noise, here.gradient_error, here.hessian_error)
        found = Probe(errors, Errors(line.noise), line.size, line.step)
        if math.isnan(line.slope):
            return found
        gradients = None
        if not is_estimate(self.problem.grad):
            found.mismatches["grad"] = slope = self._slope()
            if slope.ratio <= 1:
                grad: Any = self.problem.grad
                gradients = fit(grad, here.x, here.gradient, self.d, line.step / 4)
                bias = (abs(slope.given - slope.found) - line.slope_error) * self.to_norm
                noise = 0 * self.d if gradients is None else gradients.noise / 2
                plain, scaled = np.maximum(bias, [length(noise), length(noise * self.steps)])
                found = found.at_least(Probe(Errors(gradient=plain), Errors(gradient=scaled)))
        for name, image in self._images().items():
            mismatch, (plain, scaled) = (
                self._rows(image, gradients) if gradients else self._bend(image)
            )
            found.mismatches[name] = mismatch
            if mismatch.ratio <= 1:
                found = found.at_least(Probe(Errors(hessian=plain), Errors(hessian=scaled)))
        return found

    def _images(self) -> dict[str, Array]:
        """∇²f·d, from each argument that gives it."""
        images = {}
        if not is_estimate(self.problem.hess):
            images[hessian_name(self.problem)] = self.here.hessian @ self.d
        if (hessp := self.problem.hessp) is not None and "hessp" not in images:
            images["hessp"] = np.ravel(hessp(self.here.x.copy(), self.d.copy()))
        return images

    def _slope(self) -> Mismatch:
        line, terms = self.values, self.here.gradient * self.d
        allowed = self.share * (length(terms) + abs(line.bend) * line.step)
        allowed += _MARGIN * line.slope_error + _GROWTH * self.known.gradient * self.length
        return Mismatch("fun", float(terms.sum()), line.slope, allowed)

    def _bend(self, image: Array) -> tuple[Mismatch, Array]:
        line, terms = self.values, image * self.d
        allowed = self.share * length(terms) + _MARGIN * line.bend_error
        allowed += _GROWTH * self.known.hessian * self.length**2
        gap = abs(terms.sum() - line.bend) - line.bend_error
        return Mismatch("fun", float(terms.sum()), line.bend, allowed), gap * self.to_norm**2

    def _rows(self, image: Array, gradients: Fit) -> tuple[Mismatch, Array]:
        """Each row is judged at its own size, so a wrong entry cannot hide behind a large one."""
        line, steps = self.values, self.steps
        # An entry of the gradient that did not move is only as sure as f makes it.
        unsure = gradients.slope_error + np.where(gradients.spread > 0, 0, line.bend_error / steps)
        sizes = (np.abs(gradients.slope) + np.abs(gradients.bend) * line.step) * steps
        sizes += np.quantile(sizes, 0.5, method="lower")  # for the row that is small by chance
        earlier = self.known.gradient / math.sqrt(steps.size) / gradients.step
        earlier = _MARGIN * earlier + _GROWTH * self.known.hessian * self.length
        allowed = (self.share * sizes + earlier) / steps + _MARGIN * unsure
        gaps = np.abs(image - gradients.slope)
        row = int(np.nan_to_num(gaps / allowed).argmax())
        gaps = np.maximum(gaps - unsure, 0)
        bounds = np.array([length(gaps), length(gaps * steps)]) * self.to_norm
        return Mismatch("grad", image[row], gradients.slope[row], allowed[row], row), bounds
