"""The laws of √(n/p) times p columns of a Haar matrix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._conditions import margin
from .._support.arguments import Array
from .base import Ensemble, none_of, transition
from .quadrature import beta_rule


class Orthogonal(Ensemble):
    def reach(self, length: Any, others: int = 0) -> Array:
        n, p = self.n, self.p
        if others >= p or p == n:
            return np.full(np.shape(length), float(others < p))
        return scipy.special.betaincc((p - others) / 2, (n - p) / 2, p / n * np.square(length))

    def cross(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        def passing(t: Array) -> Array:
            # Given the earlier coordinates, each is at most one of a sphere of fewer dimensions.
            chained = none_of(others, _sphere_tail(self.n - others, t))
            return np.maximum(chained, 1 - others * _sphere_tail(self.n - 1, t))

        if others == 1:
            return self.cross_at_most(alpha, others, length)
        return self._average(passing, alpha, others, length)

    def cross_at_most(self, alpha: Any, others: int, length: Any = 0.0) -> Array:
        def passing(t: Array) -> Array:
            # One small coordinate makes the others larger, so independence would flatter them.
            return none_of(others, _sphere_tail(self.n - 1, t))

        return self._average(passing, alpha, others, length)

    def norm(self, p_max: Any) -> tuple[Array, Array]:
        sure = np.asarray(margin("norm", math.sqrt(self.n / self.p), p_max) >= 0, dtype=float)
        return sure, sure

    def norm_limits(self) -> Array:
        return np.array([math.sqrt(self.n / self.p)])

    def _average(
        self, passing: Callable[[Array], Array], alpha: Any, others: int, length: Any
    ) -> Array:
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
            for q in transition(others)
        )
        ends = [
            np.maximum(z, scipy.special.logit(p / n * np.square(length)))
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
        shapes, smaller = (self.p / 2, (self.n - self.p) / 2), scipy.special.expit(-np.abs(z))
        below, above = (
            scipy.special.betaincc(*shapes, smaller),
            scipy.special.betainc(*shapes[::-1], smaller),
        )
        return np.where(z < 0, below, above)


def _sphere_tail(dimension: int, t: Array) -> Array:
    """P[|w_1| > t], for w uniform on the unit sphere of that dimension, through Student's t."""
    if dimension == 1:
        return np.asarray(t < 1, dtype=float)
    t = np.minimum(t, 1)
    with np.errstate(divide="ignore"):
        return 2 * scipy.special.stdtr(dimension - 1, -t * np.sqrt((dimension - 1) / (1 - t**2)))


def _sphere_quantile(dimension: int, chance: float) -> float:
    """The t at which `_sphere_tail` is `chance`."""
    if dimension == 1:
        return 1.0
    score = -scipy.special.stdtrit(dimension - 1, chance / 2)
    return score / math.hypot(score, math.sqrt(dimension - 1))
