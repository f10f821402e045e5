"""The law of each condition, for the two sketches that rotations leave unchanged.

α and P_max may be arrays. Where no closed form or quadrature gives a probability, a pair of
bounds stands for it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._conditions import margin
from .._sketches import INVARIANT, Sketch, name_of
from .._support.arguments import Array, integer
from .quadrature import beta_rule

LARGEST_DIMENSION = 10**12
"""Up to here a double resolves ‖P‖² and the peaks of the laws with digits to spare."""

# SciPy's incomplete gamma function errs by 2e-6 in the tails at 1e9 degrees of freedom. Past this
# many, Wilson and Hilferty's cube root is better: it errs by 0.01 over their number.
_MANY_DEGREES = 5e6


@dataclass(frozen=True)
class Ensemble(ABC):
    """Sketches of shape n × p. In each method, v is a unit vector and v̂ = Pᵀv."""

    n: int
    p: int

    @abstractmethod
    def reach(self, length: Any, others: int = 0) -> Array:
        """P[v̂ is at least `length` from the span of the images of `others` orthogonal vectors]."""

    @abstractmethod
    def cross(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        """Bound from below P[‖v̂‖ ≥ `length`, and each of `others` cross terms is at most 2α]."""

    def cross_at_most(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        """Bound from above the probability that `cross` bounds from below."""
        return self.cross(alpha, others, length)

    @abstractmethod
    def norm(self, p_max: Any) -> tuple[Array, Array]:
        """Bound P[‖P‖ ≤ P_max] from below and from above."""

    @abstractmethod
    def norm_limits(self) -> Array:
        """The values of P_max among which the best for any purpose lies."""


class Gaussian(Ensemble):
    def reach(self, length: Any, others: int = 0) -> Array:
        if others >= self.p:
            return np.zeros(np.shape(length))
        return _chi_squared_tail(self.p - others, self.p * np.square(length))

    def cross(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        if others == 0:
            return self.reach(length) * np.ones(np.shape(alpha))
        # Given v̂, the cross terms are independent N(0, ‖v̂‖²/p).
        scale = np.asarray(alpha) * math.sqrt(2 * self.p)
        safe, lost = (np.maximum(length, scale / special.erfcinv(q)) for q in _transition(others))
        logs, weights = beta_rule(self.p / 2, np.inf, 2 * np.log(safe), 2 * np.log(lost))
        passing = _none_of(others, special.erfc(scale[..., None] * np.exp(-logs / 2)))
        past_safe, share = self.reach(safe), (weights * passing).sum(axis=-1)
        return self.reach(length) - past_safe + (past_safe - self.reach(lost)) * share

    def norm(self, p_max: Any) -> tuple[Array, Array]:
        n, p = self.n, self.p
        p_max = np.minimum(p_max, 1e100)  # as good as no limit, and its square is finite
        excess = np.maximum(math.sqrt(p) * (p_max - 1) - math.sqrt(n), 0)
        # ‖P‖ lies between the norm of a column and the Frobenius norm, which meet at p = 1.
        frobenius, column = (1 - _chi_squared_tail(k, p * p_max**2) for k in (n * p, n))
        return np.maximum(-np.expm1(-(excess**2) / 2), frobenius) if p > 1 else column, column

    def norm_limits(self) -> Array:
        # The chance of exceeding them falls from 0.9 to below 1e-15.
        excess = np.linspace(0.4, 8.4, 81)
        return (math.sqrt(self.n) + excess) / math.sqrt(self.p) + 1


class Orthogonal(Ensemble):
    def reach(self, length: Any, others: int = 0) -> Array:
        n, p = self.n, self.p
        if others >= p or p == n:
            return np.full(np.shape(length), float(others < p))
        return special.betaincc((p - others) / 2, (n - p) / 2, p / n * np.square(length))

    def cross(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        def passing(t: Array) -> Array:
            # Given the earlier coordinates, each is at most one of a sphere of fewer dimensions.
            chained = _none_of(others, _sphere_tail(self.n - others, t))
            return np.maximum(chained, 1 - others * _sphere_tail(self.n - 1, t))

        if others == 1:
            return self.cross_at_most(alpha, others, length)
        return self._average(passing, alpha, others, length)

    def cross_at_most(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        def passing(t: Array) -> Array:
            return _none_of(others, _sphere_tail(self.n - 1, t))

        return self._average(passing, alpha, others, length)

    def norm(self, p_max: Any) -> tuple[Array, Array]:
        sure = np.asarray(margin("norm", math.sqrt(self.n / self.p), p_max) >= 0, dtype=float)
        return sure, sure

    def norm_limits(self) -> Array:
        return np.array([math.sqrt(self.n / self.p)])

    def _average(self, passing: Any, alpha: Any, others: int, length: Any) -> Array:
        """Average `passing`(t) over z = logit b, where b = (p/n)‖v̂‖².

        The cross terms are (n/p)·√(b(1 − b))·w_i, with w uniform on the unit sphere of R^(n−1),
        so the event is max |w_i| ≤ t = 4α(p/n)·cosh(z/2). It is in doubt on two mirrored stretches
        of z, lost between them and safe outside them.
        """
        n, p = self.n, self.p
        total = self.reach(length) * np.ones(np.shape(alpha))
        if others == 0 or p == n:
            return total
        least_t, mode = 4 * np.asarray(alpha) * p / n, math.log(p / (n - p))
        safe, lost = (
            2 * np.arccosh(np.maximum(_sphere_quantile(n - 1, q) / least_t, 1))
            for q in _transition(others)
        )
        ends = [
            np.maximum(z, special.logit(p / n * np.square(length)))
            for z in (-safe, -lost, lost, safe)
        ]
        tails = [self._logit_tail(z) for z in ends]
        total = total - tails[0] + tails[3]
        for start in (0, 2):
            if (mass := tails[start] - tails[start + 1]).any():
                limits = ends[start] - mode, ends[start + 1] - mode
                offsets, weights = beta_rule(p / 2, (n - p) / 2, *limits)
                t = least_t[..., None] * np.cosh((mode + offsets) / 2)
                total = total + mass * (weights * passing(t)).sum(axis=-1)
        return total

    def _logit_tail(self, z: Array) -> Array:
        """P[logit b > z], through whichever of b and 1 − b is the smaller and so the more exact."""
        shapes, smaller = (self.p / 2, (self.n - self.p) / 2), special.expit(-np.abs(z))
        below, above = special.betaincc(*shapes, smaller), special.betainc(*shapes[::-1], smaller)
        return np.where(z < 0, below, above)


def ensemble(sketch: Sketch, n: int, p: int) -> Ensemble:
    """Return the laws of `sketch`, which must be rotation invariant."""
    if (name := name_of(sketch)) not in INVARIANT:
        raise ValueError(
            f"the {name} sketch has no exact law, since only gaussian and orthogonal sketches are "
            "known to be rotation invariant: estimate its alignment for a gradient and a Hessian"
        )
    n = integer("n", n, high=LARGEST_DIMENSION)
    return (Gaussian if name == "gaussian" else Orthogonal)(n, integer("p", p, high=n))


def _chi_squared_tail(degrees: int, x: Array) -> Array:
    if degrees < _MANY_DEGREES:
        return special.chdtrc(degrees, x)
    variance = 2 / (9 * degrees)
    return special.ndtr((1 - variance - np.cbrt(x / float(degrees))) / math.sqrt(variance))


def _sphere_tail(dimension: int, t: Array) -> Array:
    """P[|w_1| > t], for w uniform on the unit sphere of that dimension, through Student's t."""
    if dimension == 1:
        return np.asarray(t < 1, dtype=float)
    t = np.minimum(t, 1)
    with np.errstate(divide="ignore"):
        return 2 * special.stdtr(dimension - 1, -t * np.sqrt((dimension - 1) / (1 - t**2)))


def _sphere_quantile(dimension: int, chance: float) -> float:
    """The t at which `_sphere_tail` is `chance`."""
    if dimension == 1:
        return 1.0
    score = -special.stdtrit(dimension - 1, chance / 2)
    return score / math.hypot(score, math.sqrt(dimension - 1))


def _transition(count: int) -> tuple[float, float]:
    """The chances between which `_none_of` falls from 1 to 0, within 1e-13.

    For a large count the fall is steep, so the quadrature is spent on it alone.
    """
    return 1e-13 / count, -math.expm1(-30 / count)


def _none_of(count: int, chance: Array) -> Array:
    """(1 − chance)^count, accurate for a tiny chance and a huge count."""
    return np.exp(special.xlog1py(count, -chance))
