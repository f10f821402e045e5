"""The options and the trust-region loop of Algorithm 3 (Cartis and Roberts, 2024).

A sampler keeps the interpolation points up to date.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from wellaligned._arrays import require_memory
from wellaligned._support.arguments import Array, choice, integer, positive

from ..attempt import Steps
from ..models import Model
from ..oracle import Oracle
from ..status import RADIUS_TOO_SMALL, Status
from .points import Points, length, resolution


def default_p(n: int) -> int:
    """Return p as `benchmarks/rsdfo_q_evaluations.py dimension` suggests."""
    return n if n <= 20 else 4


@dataclass(frozen=True)
class PracticalOptions:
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


def read_settings(
    x0: Array,
    tol: float,
    *,
    p: Any,
    q: Any,
    sampling: Any,
    secondary: Any,
    delta_0: Any,
    delta_max: Any,
) -> PracticalOptions:
    """Fill in the defaults, or raise a ValueError that names the option at fault."""
    n = x0.size
    p = default_p(n) if p is None else integer("p", p, high=n)
    q = 2 * p + 1 if q is None else integer("q", q, low=p + 1, high=(p + 1) * (p + 2) // 2)
    require_memory("the interpolation set", (q, max(n, q)), "choose a smaller p or q")
    delta_0, delta_max = _radii(x0, delta_0, delta_max)
    guided = choice("sampling", sampling, ("guided", "random")) == "guided"
    soft = choice("secondary", secondary, ("soft", "exact")) == "soft"
    return PracticalOptions(p, q, guided, soft, delta_0, delta_max, tol)


def _radii(x0: Array, delta_0: Any, delta_max: Any) -> tuple[float, float]:
    largest = np.inf if delta_max is None else positive("delta_max", delta_max)
    usual = 0.1 * max(float(np.abs(x0).max()), 1.0)
    first = min(usual, largest) if delta_0 is None else positive("delta_0", delta_0)
    if first > largest:
        raise ValueError(f"delta_0 = {first:g} must not exceed delta_max = {largest:g}")
    if first <= resolution(x0):
        raise ValueError(RADIUS_TOO_SMALL.format(first))
    return first, max(1e10, first) if delta_max is None else largest


# The paper's defaults.
GAMMA_DEC, GAMMA_INC, GAMMA_INC_STEP = 0.5, 2.0, 4.0
ETA_1, ETA_2 = 0.1, 0.7


class TrialStep(NamedTuple):
    """A step and its outcome. One that was too short to evaluate has value inf and ratio −1."""

    step: Array
    point: Array
    length: float
    radius: float
    evaluated: bool = False
    value: float = math.inf
    ratio: float = -1.0


@dataclass
class Region:
    """The trust-region radius Δ and its lower bound ρ."""

    radius: float
    rho: float
    largest: float

    def update(self, trial: TrialStep) -> None:
        radius = GAMMA_DEC * self.radius
        if trial.ratio > ETA_2:
            radius = min(max(GAMMA_INC * self.radius, GAMMA_INC_STEP * trial.length), self.largest)
        elif trial.ratio >= ETA_1:
            radius = max(radius, trial.length)
        elif trial.evaluated:
            radius = min(radius, trial.length)
        self.radius = max(radius, self.rho)


class PointSampler(Protocol):
    """Decides where the objective is sampled, and models it from those samples."""

    region: Region
    model: Model
    safety: float  # γ_S: a step shorter than this times ρ is not evaluated

    @property
    def points(self) -> Points: ...

    def prepare(self) -> Iterable[float]:
        """Bring the model up to date, and give Δ after each further batch that this takes."""

    def step(self) -> Array:
        """Minimise the model in the trust region."""

    def update(self, trial: TrialStep) -> bool:
        """Move, drop points, adjust ρ and add points. Return False once ρ can fall no further."""


def iterate(oracle: Oracle, sampler: PointSampler) -> Steps:
    """Run Algorithm 3 until Δ has collapsed, which is BLOCKED if a value failed at the last ρ."""
    region, going, rho, failures = sampler.region, True, math.nan, 0
    while going:
        if region.rho != rho:
            rho, failures = region.rho, oracle.failures
        yield from sampler.prepare()
        step, points = sampler.step(), sampler.points
        trial = TrialStep(step, points.locate(step), length(step), region.radius)
        predicted = sampler.model.decrease(step)
        if trial.length >= sampler.safety * region.rho and predicted > 0:
            value = oracle(trial.point)
            ratio = (points.value - value) / predicted
            trial = trial._replace(evaluated=True, value=value, ratio=ratio)
        region.update(trial)
        going = sampler.update(trial)
        yield region.radius
    return Status.BLOCKED if oracle.failures > failures else Status.CONVERGED
