"""Averages over the law of ‖v̂_r‖², from p = 1 to p in the billions."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._support.arguments import Array

_NODES = 64
# A density has fallen by e⁻³⁶ this many deviations from a normal peak, or this far down a tail.
_DEVIATIONS, _DECAY = 9.0, 36.0


def beta_rule(a: float, b: float, low: Array, high: Array) -> tuple[Array, Array]:
    """Return a rule for the mean of a function of d, given that low ≤ d ≤ high.

    Here d = log(X/a) − log(Y/b), for independent gamma variates of shapes a and b: the logit of a
    Beta(a, b) variate, less its mode. With b = inf it is log(X/a).

    Returns:
        Nodes, and weights that sum to 1, along a new last axis.
    """
    width = np.sqrt(1 / a + 1 / b)
    reach = -_DEVIATIONS * width - _DECAY / a, _DEVIATIONS * width + _DECAY / b
    # sinh spaces the nodes evenly over the peak, and ever wider along the tails.
    start, stop = (np.arcsinh(np.clip(end, *reach) / width)[..., None] for end in (low, high))
    shares, weights = _unit_rule()
    stretched = start + (stop - start) * shares
    nodes = width * np.sinh(stretched)
    log_density = _log_density(a, b)(nodes)
    weights = weights * np.cosh(stretched) * np.exp(log_density - log_density.max(-1)[..., None])
    return nodes, weights / weights.sum(axis=-1, keepdims=True)


def _log_density(a: float, b: float) -> Callable[[Array], Array]:
    if b == np.inf:
        return lambda d: a * (d - np.expm1(d))
    if a > b:  # written in the smaller shape, the two terms do not cancel
        return lambda d: _log_density(b, a)(-d)
    return lambda d: a * d - (a + b) * np.log1p(a / (a + b) * np.expm1(d))


@cache
def _unit_rule() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights
