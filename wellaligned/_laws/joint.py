"""Bounds on the probability that all the conditions hold together."""

from typing import Any

import numpy as np

from .._support.arguments import Array
from .base import Ensemble


def lower_bound(laws: Ensemble, rank: int, alpha: Any, p_max: Any, definition: str) -> Array:
    """Bound P[well aligned] for every gradient, and every Hessian of rank at most `rank`.

    The events on the gradient, the Hessian and the norm fail with at most the sum of their
    probabilities, however they depend on each other. `alpha` and `p_max` may be arrays that
    broadcast.
    """
    if definition == "general":  # whatever the eigenvalues, separation is enough
        return general(laws, laws.reach(1 - alpha, rank - 1), alpha, p_max)
    total = laws.reach(1 - alpha) + hessian_event(laws, rank, alpha, definition)
    norm = 1.0 if p_max is None else laws.norm(p_max)[0]
    return np.clip(total + norm - 2, 0, 1)


def general(laws: Ensemble, curvature: Any, alpha: Any, p_max: Any) -> Array:
    """Bound P[well aligned] under the general definition, from a bound on P[τ̂ ≥ wτ].

    σ is either ‖g‖ or τ, so only one of the two has to be seen, and their risks do not add up.
    """
    norm = 1.0 if p_max is None else laws.norm(p_max)[0]
    return np.clip(np.minimum(laws.reach((1 - alpha) ** 2), curvature) + norm - 1, 0, 1)


def hessian_event(laws: Ensemble, rank: int, alpha: Any, definition: str) -> Array:
    """Bound from below the probability of the conditions on the eigenvectors, taken together."""
    if definition == "printed":
        return laws.cross(alpha, rank - 1, 1 - alpha)
    if definition == "sharpened":
        return laws.reach(1 - alpha, rank - 1)
    return np.ones(np.shape(alpha))


def johnson_lindenstrauss(
    laws: Ensemble, rank: int, alpha: float, p_max: float | None, definition: str
) -> float | None:
    """The union bound of Section 3.1, over g, v_r and each v_i ± v_r, with explicit constants.

    In both ensembles ‖Pᵀv‖² passes β, on either side of 1, with probability at most
    exp(p(1 − β + ln β)/2). That argument reaches neither the separation nor σ̂: None there.
    """
    if definition in ("sharpened", "general"):
        return None
    changes = np.array([-alpha, alpha])
    exponents = 2 * np.log1p(changes) - changes * (2 + changes)
    vectors = 2 * rank if definition == "printed" else 1
    norm = 1.0 if p_max is None else laws.norm(p_max)[0]
    return max(float(norm - vectors * np.exp(laws.p * exponents / 2).sum()), 0.0)
