"""The checked options of a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wellaligned._arrays import require_memory
from wellaligned._support.arguments import Array, choice, integer, positive

from .points import resolution


def default_p(n: int) -> int:
    """Return p as `benchmarks/rsdfo_q_evaluations.py dimension` suggests."""
    return n if n <= 20 else 4


@dataclass(frozen=True)
class Settings:
    """See `rsdfo_q`."""

    p: int
    q: int
    guided: bool
    soft: bool
    delta_0: float
    delta_max: float
    tol: float

    @property
    def capacity(self) -> int:
        """The most secondary points. Without any, models are linear."""
        return self.q - self.p - 1


def check(
    x0: Array,
    tol: float,
    *,
    p: Any,
    q: Any,
    sampling: Any,
    secondary: Any,
    delta_0: Any,
    delta_max: Any,
) -> Settings:
    """Fill in the defaults, or raise a ValueError that names the option at fault."""
    n = x0.size
    p = default_p(n) if p is None else integer("p", p, high=n)
    q = 2 * p + 1 if q is None else integer("q", q, low=p + 1, high=(p + 1) * (p + 2) // 2)
    require_memory("the interpolation set", (q, max(n, q)), "choose a smaller p or q")
    delta_0, delta_max = _radii(x0, delta_0, delta_max)
    guided = choice("sampling", sampling, ("guided", "random")) == "guided"
    soft = choice("secondary", secondary, ("soft", "exact")) == "soft"
    return Settings(p, q, guided, soft, delta_0, delta_max, tol)


def _radii(x0: Array, delta_0: Any, delta_max: Any) -> tuple[float, float]:
    largest = np.inf if delta_max is None else positive("delta_max", delta_max)
    usual = 0.1 * max(float(np.abs(x0).max()), 1.0)
    first = min(usual, largest) if delta_0 is None else positive("delta_0", delta_0)
    if first > largest:
        raise ValueError(f"delta_0 = {first:g} must not exceed delta_max = {largest:g}")
    if first <= resolution(x0):
        raise ValueError(
            f"delta_0 = {first:g} is too small for steps from x0 to outlast rounding: "
            "raise it, or rescale the variables with x_scale"
        )
    return first, max(1e10, first) if delta_max is None else largest
