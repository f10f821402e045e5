"""The quadratic model of the objective on a subspace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from wellaligned._support.arguments import Array


@dataclass(frozen=True)
class Model:
    """m(s) = f(x) + gᵀs + sᵀHs/2, which stands for f(x + Ps).

    Attributes:
        g: The gradient at s = 0.
        H: The Hessian, symmetric.
        complete: False if unusable values left terms out, so that no error bound applies.
        g_noise: The most that g moves, in norm, if each sampled value is off by at most 1.
        H_noise: The same for H.
        largest_value: The largest |f| sampled.
        variation: The largest |f − f(x)| sampled. This and the three before are 0 without samples.
    """

    g: Array
    H: Array
    complete: bool = True
    g_noise: float = 0.0
    H_noise: float = 0.0
    largest_value: float = 0.0
    variation: float = 0.0

    def decrease(self, step: Array) -> float:
        """Return m(0) − m(step)."""
        with np.errstate(all="ignore"):
            return -float(step @ (self.g + self.H @ step / 2))


Builder: TypeAlias = Callable[[Array, float, Array, float], Model]
"""Builds the model from x, f(x), the sketch P and the radius."""


def all_finite(*terms: Array) -> bool:
    """Return whether every entry is finite, and set to 0, in place, those that are not."""
    complete = True
    for term in terms:
        if not (finite := np.isfinite(term)).all():
            term[~finite], complete = 0.0, False
    return complete
