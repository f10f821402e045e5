"""A certificate, and its check in rational arithmetic.

Nothing here comes from the linear program or its formulas, so that one fault cannot be in both.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import mpmath
import sympy as sp

from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.parameters import Parameters

_HALVINGS = 3
_DECIMALS = Context(prec=40)
# `decimal` rounds a quotient and its logarithm correctly, and no logarithm here reaches 10⁴.
_LOG_ERROR = Fraction(1, 2**112)


@dataclass(frozen=True)
class Certificate:
    """A potential λ·(f − f_low) + h(Δ) that falls by at least 1 in the mean while σ > ε.

    Attributes:
        weight: λ.
        radii, heights: h at these radii, up to a constant that makes its least value 0. It is
            linear in log Δ between them, and goes on so below the first.
        rise: The most that h rises in one iteration, which sets the tail bound.
    """

    weight: mpmath.mpf
    radii: tuple[float, ...]
    heights: tuple[float, ...]
    rise: float


class Rules:
    """The facts about one iteration, for a radius anywhere from `near` to `far`."""

    def __init__(
        self, parameters: Parameters, eps: float, edition: Edition, errors: tuple[float, float]
    ) -> None:
        numbers = {name: exact(x) for name, x in {**vars(parameters), "eps": eps}.items()}
        self.given = given = SimpleNamespace(**numbers)
        self.e_g, self.e_h = map(exact, errors)
        theta = edition.expand(s.theta)
        theta = theta.xreplace({x: sp.Rational(numbers[x.name]) for x in theta.free_symbols})
        if not theta.is_Rational:  # a variant may have roots or logarithms
            theta = sp.Rational(theta.evalf(60)) * (1 - sp.Rational(1, 10**50))
        self.seen = min((1 - given.alpha) ** 2, Fraction(theta.p, theta.q)) * given.eps

    def low(self, far: Fraction) -> Fraction:
        return self.seen - far * max(self.e_g * far, self.e_h)

    def prediction(self, sigma: Fraction, near: Fraction) -> Fraction:
        return self.given.kappa_s * sigma * min(near * near, near, sigma / self.given.kappa_H)

    def gain(self, sigma: Fraction, near: Fraction, far: Fraction) -> Fraction:
        predicted = self.prediction(max(sigma, self.given.mu * near), near)
        return max(self.given.eta * predicted, predicted - self.given.kappa_ef * far**3)

    def must_succeed(self, far: Fraction) -> bool:
        given, low = self.given, self.low(far)
        if low < given.mu * far:
            return False
        return (1 - given.eta) * self.prediction(low, far) >= given.kappa_ef * far**3


def certifies(certificate: Certificate, rules: Rules, delta_kappa: float, bound: Any) -> bool:
    """Whether the certificate proves E[K_ε] ≤ `bound`, and has the `rise` that it states."""
    given, unbounded = rules.given, exact(delta_kappa)
    weight, rise = exact(certificate.weight), exact(certificate.rise)
    knots, heights = [*map(exact, certificate.radii)], [*map(exact, certificate.heights)]
    well_formed = (
        len(knots) == len(heights) >= 2
        and all(a * (1 + 4 * _LOG_ERROR) < b for a, b in pairwise([Fraction(0), *knots]))
        and knots[-1] == given.delta_max
        and heights[0] >= heights[1]  # so that h is least at a knot
        and min(weight, rise, rules.e_g, rules.e_h, unbounded, given.delta_S - unbounded) >= 0
        and rules.seen > 0
    )
    if not well_formed:
        return False

    h = cache(partial(_height, knots, heights))

    def falls(near: Fraction, far: Fraction, halvings: int = _HALVINGS) -> bool:
        """Whether the potential falls enough at every radius from `near` to `far`."""
        aligned_gain = weight * rules.gain(rules.low(far), near, far)
        any_gain = weight * rules.gain(Fraction(0), near, far)
        forced = rules.must_succeed(far)
        # The mean change is convex in log Δ here, and constant if `near` is 0: the ends decide.
        for radius in {near or far, far}:
            here = h(radius)[0]
            success = h(min(given.gamma_inc * radius, given.delta_max))[1] - here
            failure = h(given.gamma_dec * radius)[1] - here
            aligned = success - aligned_gain if forced else max(success - aligned_gain, failure)
            misaligned, anything = max(success - any_gain, failure), max(success, failure)
            mean = aligned + given.delta_S * (misaligned - aligned)
            if mean + unbounded * (anything - misaligned) > -1 or anything > rise:
                halves = pairwise([near, (near + far) / 2, far])  # each has surer gains
                return halvings > 0 and all(falls(*half, halvings - 1) for half in halves)
        return True

    first = weight * given.f_gap + h(given.delta_0)[1] - min(heights)
    return first <= exact(bound) and all(falls(*each) for each in _ranges(knots, given))


def _height(
    knots: list[Fraction], heights: list[Fraction], radius: Fraction
) -> tuple[Fraction, Fraction]:
    """Bound h(Δ) from below and from above."""
    i = max(bisect_right(knots, radius) - 1, 0)
    if knots[i] == radius:
        return heights[i], heights[i]
    length = _log(knots[i + 1] / knots[i])
    share = _log(radius / knots[i]) / length
    doubt = _LOG_ERROR * (1 + abs(share)) / (length - _LOG_ERROR)
    change = heights[i + 1] - heights[i]
    value, error = heights[i] + change * share, abs(change) * doubt
    return value - error, value + error


def _ranges(knots: list[Fraction], given: SimpleNamespace) -> Iterator[tuple[Fraction, Fraction]]:
    """Cover the radii that a run can take by ranges in which h has no corner, before or after."""
    bottom = knots[0] / given.gamma_inc
    yield Fraction(0), bottom
    up, down = given.gamma_inc, 1 / given.gamma_dec
    if all(x.denominator == 1 and x.numerator.bit_count() == 1 for x in (up, down)):
        stride = 2 ** math.gcd(*(x.numerator.bit_length() - 1 for x in (up, down)))
        for radius in given.delta_0, given.delta_max:
            while radius * stride <= given.delta_max:
                radius *= stride
            while radius > bottom:
                yield radius, radius
                radius /= stride
    else:
        corners = {corner for knot in knots for corner in (knot / up, knot, knot * down)}
        yield from pairwise(sorted(x for x in corners if x <= given.delta_max))


def _log(x: Fraction) -> Fraction:
    return Fraction(_DECIMALS.ln(_DECIMALS.divide(x.numerator, x.denominator)))


def exact(number: Any) -> Fraction:
    """A float or an mpmath number as the rational that it is."""
    if not isinstance(number, mpmath.mpf):
        return Fraction(number)
    if not mpmath.isfinite(number):
        raise ValueError(f"{number} is not finite")
    mantissa, exponent = number.man_exp
    return int(mpmath.sign(number)) * abs(int(mantissa)) * Fraction(2) ** exponent
