"""The paper's sampling: after each step, exchange a few points for random ones at the radius."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from wellaligned._support.arguments import Array

from ...oracle import Oracle
from ..directions import Supply, draw, draw_outside
from ..interpolation import interpolate
from ..iteration import Region, Trial
from ..points import resolution, sample
from ..settings import Settings
from .conjugate_gradients import truncated_step
from .rolling import RollingPoints

# The paper's α₁, α₂ and N.
_ALPHA_1, _ALPHA_2, _PATIENCE = 0.1, 0.5, 5
_STALE = 1e4  # a Hessian that predicts this many times the variation seen remembers some outlier


class RandomSampler:
    """A `Sampler` that needs no smoothness below the trust-region radius."""

    safety = 0.5  # the paper's γ_S

    def __init__(
        self, oracle: Oracle, x: Array, f: float, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._oracle, self._settings = oracle, settings
        # Without replacement, a retired point can project onto another. Only soft equations bear
        # that, so exact ones get the paper's independent draws.
        self._draw: Callable[[Array, Array], Array] = (
            Supply(rng).take if settings.soft else partial(draw_outside, rng=rng)
        )
        self._short_steps = 0  # in a row, since ρ last fell
        self.region = Region(settings.delta_0, settings.delta_0, settings.delta_max)
        basis = draw(settings.p, x.size, rng)
        distances, values = sample(oracle, x, f, basis, settings.delta_0)
        self.points = RollingPoints(basis, x, f, distances, values, settings.capacity)
        self._fit(np.zeros((settings.p, settings.p)))

    def prepare(self) -> Iterable[float]:
        return ()  # `update` leaves nothing to do

    def step(self) -> Array:
        return truncated_step(self.model.g, self.model.H, self.region.radius)

    def update(self, trial: Trial) -> bool:
        region = self.region
        short = min(trial.length, trial.radius) <= region.rho
        self._short_steps = self._short_steps + 1 if short else 0
        # A ratio of exactly 0 counts too, or a plateau would never end the run.
        stuck = trial.ratio <= 0 and trial.radius <= region.rho and self._short_steps > _PATIENCE
        if trial.value < math.inf:
            self._swap_in(trial)
        if stuck:
            floor = max(self._settings.tol, resolution(self.points.x))
            if region.rho <= floor:
                return False
            region.rho, region.radius = (max(a * region.rho, floor) for a in (_ALPHA_1, _ALPHA_2))
            self._short_steps = 0
        count = self._drop_count(trial, stuck)
        self._fit(self._replace(count) if count else self.model.H)
        return True

    def _swap_in(self, trial: Trial) -> None:
        """Algorithm 4: the trial point replaces a point that is far away, or that it duplicates."""
        points = self.points
        lagrange = np.abs(trial.step @ points.inverse)
        index = int(removal_scores(points.primary, lagrange, trial.radius).argmax())
        points.swap(index, trial.step, trial.point, trial.value)
        if trial.ratio > 0:
            points.move_to(index)

    def _drop_count(self, trial: Trial, stuck: bool) -> int:
        if not trial.evaluated:
            return 0 if stuck else 1
        p, n = self.points.basis.shape
        count = round(p / 10) if trial.ratio < 0 else 1
        return max(count - 1 if p < n else count, 1)  # for p < n the swap was one of the drops

    def _replace(self, count: int) -> Array:
        """Exchange `count` primary points for random ones, and return H in the new basis."""
        points, radius = self.points, self.region.radius
        largest = np.linalg.norm(points.inverse * radius, axis=0)  # max |ℓ| on the trust region
        dropped = np.argsort(removal_scores(points.primary, largest, radius))[-count:]
        vacated = points.vacate(dropped)
        directions = self._draw(points.basis, vacated)
        overlap = points.turn(vacated, directions)
        samples = sample(self._oracle, points.x, points.value, directions, radius)
        points.refill(dropped, vacated, directions, *samples)
        return project(self.model.H, vacated, overlap)

    @np.errstate(all="ignore")
    def _fit(self, prior: Array) -> None:
        points = self.points
        if points.primary_values.min() < points.value:
            points.move_to(int(points.primary_values.argmin()))
        variation = np.abs(points.primary_values - points.value).max()
        if not np.abs(prior).max() * np.square(self.region.rho) <= _STALE * variation:
            prior = np.zeros_like(prior)
        slack: Array | float = 0.0
        if self._settings.soft:
            # The projection of a point that lies d⊥ off the subspace misses about ‖H‖·d⊥·d.
            inside = np.sqrt(np.vecdot(points.secondary, points.secondary))
            slack = np.sqrt(points.gaps * np.maximum(points.gaps, inside))
        self.model = interpolate(points, prior, slack)


@np.errstate(all="ignore")
def removal_scores(primary: Array, lagrange: Array, radius: float) -> Array:
    """Return θ of Algorithm 4 for each primary point, from the size of its Lagrange polynomial."""
    scaled = primary / radius
    return lagrange * np.maximum(np.vecdot(scaled, scaled) ** 2, 1.0)


@np.errstate(all="ignore")
def project(H: Array, vacated: Array, overlap: Array) -> Array:
    """Return T·H·Tᵀ at O(k·p²), for T = Q_newᵀQ_old = I + Vᵀ(overlap − I)V."""
    turned = overlap @ vacated - vacated
    rows = turned @ H
    half = vacated.T @ (rows + rows @ turned.T @ vacated / 2)
    return H + (half + half.T)
