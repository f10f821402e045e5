"""What is known of a sketch that rotations leave unchanged.

α and P_max may be arrays. Where no closed form or quadrature gives a probability, a pair of
bounds stands for it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # it loads `special` on first use, which keeps start-up quick

from .._support.arguments import Array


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


def none_of(count: int, chance: Array) -> Array:
    """(1 − chance)^count, accurate for a tiny chance and a huge count."""
    return np.exp(scipy.special.xlog1py(count, -chance))


def transition(count: int) -> tuple[float, float]:
    """The chances between which `none_of` falls from 1 to 0, within 1e-13.

    For a large count the fall is steep, so the quadrature is spent on it alone.
    """
    return 1e-13 / count, -math.expm1(-30 / count)
