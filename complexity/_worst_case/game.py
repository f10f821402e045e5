"""The facts as numbers: the rules under which an adversary delays Algorithm 2."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from wellaligned._support.arguments import Array

from .._theory import symbols as s
from .._theory.editions import Edition, greatest, least
from .._theory.parameters import Parameters
from .._theory.values import Values
from . import facts

KINDS = ("aligned", "misaligned", "unbounded")
"""Sketches that are aligned; that are not, but meet the κ; and of which nothing is known."""

# The game is made this much harder than it is, so that rounding never favours the bound.
_SHAVED = 1 - 1e-10
_NAMES = "near far seen e_g e_h eta mu kappa_s kappa_H kappa_ef"


@dataclass(frozen=True)
class Game:
    """One iteration, as the adversary sees it. The fields are those of `worst_case`."""

    parameters: Parameters
    eps: float
    edition: Edition
    centre_errors: tuple[float, float]
    delta_kappa: float

    @cached_property
    def values(self) -> Values:
        return Values(self.edition, {**vars(self.parameters), "eps": self.eps}, "mpmath")

    @property
    def chances(self) -> Array:
        """The probability of each of the `KINDS`, at its worst."""
        delta_S = self.parameters.delta_S
        return np.array([1 - delta_S, delta_S - self.delta_kappa, self.delta_kappa])

    @property
    def steps(self) -> tuple[float, float]:
        """How far log Δ rises on a success, and falls on a failure."""
        return math.log(self.parameters.gamma_inc), -math.log(self.parameters.gamma_dec)

    def following(self, radii: Array) -> tuple[Array, Array]:
        """The radii after a success, and after a failure."""
        given = self.parameters
        return np.minimum(given.gamma_inc * radii, given.delta_max), given.gamma_dec * radii

    @cached_property
    def safe_radius(self) -> float:
        """The radius, at most Δ_max, up to which every aligned iteration succeeds."""
        return self._largest("room")

    @property
    def cheapest_radius(self) -> float:
        """The radius, from the safe one up, at which an aligned success gains least.

        If it is not the safe one, it is that at which the model's errors hide all but μΔ of σ.
        """
        radii = np.array([self.safe_radius, max(self._largest("sight"), self.safe_radius)])
        return float(radii[np.argmin(self.log_gains(radii, radii)[0])])

    def _largest(self, name: str) -> float:
        """The largest radius at which a formula that changes sign once is not negative."""

        def count(radii: Array) -> int:
            return int(np.sum(self._evaluate(name, radii, radii) >= 0))

        # A search from the first stays within the range of doubles, which makes it quick.
        starts = (radius for radius in (1e-90, 1e-290) if radius < self.parameters.delta_max)
        if (start := next((each for each in starts if count(np.array([each]))), None)) is None:
            raise ValueError("the worst case lies at radii too small for a double: rescale x or f")
        radii = np.geomspace(start, self.parameters.delta_max, 257)
        for _ in range(4):
            if (found := count(radii)) == len(radii):
                return float(radii[-1])
            radii = np.geomspace(radii[found - 1], radii[found], 257)
        return float(radii[0])

    def log_gains(self, near: Array, far: Array) -> Array:
        """The log of what a success surely gains, with a row for each of the `KINDS`."""
        gains = np.array([self._evaluate(kind, near, far) for kind in KINDS[:2]])
        with np.errstate(divide="ignore"):
            logs = (
                np.frompyfunc(mpmath.log, 1, 1)(gains) if gains.dtype == object else np.log(gains)
            )
        return np.vstack([logs.astype(float), np.full(len(near), -np.inf)])

    @cached_property
    def _constants(self) -> list[Any]:
        given, seen = self.parameters, self.values.of(facts.SEEN) * _SHAVED
        rules = given.eta, given.mu, given.kappa_s * _SHAVED, given.kappa_H, given.kappa_ef
        return [seen, *self.centre_errors, *rules]

    def _evaluate(self, name: str, near: Array, far: Array) -> Any:
        formula, arguments = _compiled()[name], [near, far, *self._constants]
        try:
            with np.errstate(all="raise"):
                return formula(*(np.asarray(each, float) for each in arguments))
        except FloatingPointError:
            with np.errstate(all="ignore"):
                return formula(*map(np.frompyfunc(mpmath.mpf, 1, 1), arguments))


@cache
def _compiled() -> dict[str, Any]:
    """The facts, for arrays of doubles or of mpmath numbers."""
    arguments = sp.symbols(_NAMES, positive=True)
    near, far, seen, e_g, e_h = arguments[:5]
    low = facts.low(seen, e_g * far**2, e_h * far)
    formulas = {
        "room": least(*(rhs - lhs for lhs, rhs in facts.tests(low, far))),
        "sight": low - s.mu * far,
        "aligned": facts.gain(greatest(low, s.mu * near), near, far),
        "misaligned": facts.gain(s.mu * near, near, far),
    }
    return {
        name: sp.lambdify(arguments, formula, np, docstring_limit=0)
        for name, formula in formulas.items()
    }
