"""The laws of a sketch with independent N(0, 1/p) entries."""

import math
from typing import Any

import numpy as np
import scipy

from .._support.arguments import Array
from .base import Ensemble, none_of, transition
from .quadrature import beta_rule

# SciPy's incomplete gamma function errs by 2e-6 in the tails at 1e9 degrees of freedom. Past this
# many, Wilson and Hilferty's cube root is better: it errs by 0.01 over their number.
_MANY_DEGREES = 5e6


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
        safe, lost = (
            np.maximum(length, scale / scipy.special.erfcinv(q)) for q in transition(others)
        )
        logs, weights = beta_rule(self.p / 2, np.inf, 2 * np.log(safe), 2 * np.log(lost))
        passing = none_of(others, scipy.special.erfc(scale[..., None] * np.exp(-logs / 2)))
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


def _chi_squared_tail(degrees: int, x: Array) -> Array:
    if degrees < _MANY_DEGREES:
        return scipy.special.chdtrc(degrees, x)
    variance = 2 / (9 * degrees)
    return scipy.special.ndtr((1 - variance - np.cbrt(x / float(degrees))) / math.sqrt(variance))
