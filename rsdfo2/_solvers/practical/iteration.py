"""The trust-region loop of Algorithm 3. A sampler keeps its interpolation points up to date."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from wellaligned._support.arguments import Array

from ..model import Model
from ..oracle import Oracle
from .points import Points, length

# The paper's defaults.
GAMMA_DEC, GAMMA_INC, GAMMA_INC_STEP = 0.5, 2.0, 4.0
ETA_1, ETA_2 = 0.1, 0.7


class Trial(NamedTuple):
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

    def update(self, trial: Trial) -> None:
        radius = GAMMA_DEC * self.radius
        if trial.ratio > ETA_2:
            radius = min(max(GAMMA_INC * self.radius, GAMMA_INC_STEP * trial.length), self.largest)
        elif trial.ratio >= ETA_1:
            radius = max(radius, trial.length)
        elif trial.evaluated:
            radius = min(radius, trial.length)
        self.radius = max(radius, self.rho)


class Sampler(Protocol):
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

    def update(self, trial: Trial) -> bool:
        """Move, drop points, adjust ρ and add points. Return False once ρ can fall no further."""


def iterate(oracle: Oracle, sampler: Sampler) -> Iterator[float]:
    """Run Algorithm 3 until its trust region has collapsed, and yield each radius."""
    region, going = sampler.region, True
    while going:
        yield from sampler.prepare()
        step, points = sampler.step(), sampler.points
        trial = Trial(step, points.locate(step), length(step), region.radius)
        predicted = sampler.model.decrease(step)
        if trial.length >= sampler.safety * region.rho and predicted > 0:
            value = oracle(trial.point)
            ratio = (points.value - value) / predicted
            trial = trial._replace(evaluated=True, value=value, ratio=ratio)
        region.update(trial)
        going = sampler.update(trial)
        yield region.radius
