"""The law of ‖VᵀP‖, for d orthonormal columns V. docs/mathematics/worst-case.md has the proof."""

import math
import sys

import numpy as np
from scipy import special

from wellaligned._ensembles import Ensemble, Gaussian
from wellaligned._support.arguments import Array

_LIMITS = 400


def norm_law(laws: Ensemble, d: int | None) -> tuple[Array, Array]:
    """Rising limits on ‖VᵀP‖, or on ‖P‖ if d is None, and bounds on the chance of passing each."""
    n, p, usual = laws.n, laws.p, laws.norm_limits()
    if d is None or (not isinstance(laws, Gaussian) and d + p > n):
        return usual, 1 - laws.norm(usual)[0]
    small = Gaussian(d, p)  # the law of VᵀP, if P is Gaussian
    limits = np.geomspace(1, small.norm_limits()[-1], _LIMITS)
    log_factor = math.lgamma((d + p - 1) / 2) - math.lgamma(d / 2) - math.lgamma(p / 2)
    log_factor += math.log(math.pi) / 2
    if isinstance(laws, Gaussian):
        chances = _scaled(special.chdtrc(d + p - 1, p * limits**2), log_factor)
        return limits, np.minimum(chances, 1 - small.norm(limits)[0])
    limits, rest = limits[limits < usual[0]], (n - p - d + 1) / 2
    if d > 1:
        log_factor += special.betaln([rest, (n - d) / 2], (d - 1) / 2) @ [1, -1]
    chances = _scaled(special.betaincc((d + p - 1) / 2, rest, p / n * limits**2), log_factor)
    return np.append(limits, usual), np.append(chances, 0.0)


def _scaled(tail: Array, log_factor: float) -> Array:
    """The factor times the tail, at most 1. A tail that underflows is not taken for 0."""
    return np.exp(np.minimum(np.log(np.maximum(tail, sys.float_info.min)) + log_factor, 0))
