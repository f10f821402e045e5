"""Runs without an audit, and the paths that runs leave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array, integer

from .._solvers.loop import Parts, first_order_criticality
from .._solvers.models import linear_model
from .._solvers.oracle import Oracle
from .._verification.runner import Setup

FIRST_ORDER_GROWTH = 5.0  # Theorem 2.6 needs γ_inc > γ_dec⁻², which 4 is not
_GRID_POINTS = 200


@dataclass(frozen=True, kw_only=True)
class FirstOrder(Setup):
    """Algorithm 1 with interpolated linear models, in place of Algorithm 2."""

    def parts(self, oracle: Oracle, seed: int) -> Parts:
        linear = partial(linear_model, oracle)
        parts = super().parts(oracle, seed)
        return replace(parts, build=linear, criticality=first_order_criticality)


def best_so_far(paths: Sequence[Array]) -> tuple[Array, Array]:
    """A geometric grid of k ≥ 1, and min_(j≤k) of each path on it, even past the path's end."""
    last = max(*map(len, paths), 2) - 1
    k = np.unique(np.rint(np.geomspace(1, last, _GRID_POINTS)).astype(int))
    best = [np.minimum.accumulate(path)[np.minimum(k, len(path) - 1)] for path in paths]
    return k.astype(float), np.array(best)


def grid(name: str, values: Any, check: Callable[[str, Any], float] = integer) -> list[Any]:
    """Check the values of a swept argument, and return them in rising order without repeats."""
    if np.ndim(values) != 1 or not len(values):
        raise ValueError(f"{name} must be a list of at least one value, not {values!r}")
    return sorted({check(f"each of {name}", value) for value in values})
