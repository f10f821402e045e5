"""The p and μ with the fewest forecast evaluations."""

import math
from dataclasses import dataclass, replace

from .._theory.models import evaluations_per_iteration
from .course import Settings, course, free_mu
from .modes import Modes

_LARGEST_P = 4096  # the most that the solver's stencil takes
_SIZES = sorted(factor * 2**power for factor in (1, 3) for power in range(13))


@dataclass(frozen=True)
class Choice:
    """A subspace dimension, the μ that lets its steps go their full length, and their forecast."""

    p: int
    mu: float
    iterations: int
    evaluations: int


def choices(modes: Modes, settings: Settings, least: int = 1, margin: float = 1) -> list[Choice]:
    """Forecast a rising grid of p from `least` on, for interpolation models and σ > ε.

    Each p gets its `free_mu`: a lower one lengthens no step, and spoils a model of any real f.
    """
    # The cost drops sharply where the subspace takes in the whole range of the Hessian.
    rank = round(modes.counts[modes.values > 0].sum())
    sizes = {*_SIZES, least, rank, modes.n}
    found: list[Choice] = []
    for p in sorted(p for p in sizes if least <= p <= min(modes.n, max(_LARGEST_P, least))):
        cost = evaluations_per_iteration("interpolation", p)
        if found and cost > min(each.evaluations for each in found):
            break
        mu = free_mu(modes, p, settings, margin)
        if path := course(modes, p, replace(settings, mu=mu)):
            iterations = math.ceil(path.k[-1])
            found.append(Choice(p, mu, iterations, 1 + iterations * cost))
    return found
