"""The default sampling: points close to the iterate, in a subspace of recent steps."""

import math
from collections.abc import Iterator

import numpy as np

from wellaligned._support.arguments import Array

from ..model import Model
from ..oracle import Oracle
from ..trust_region import exact_step
from .curvature import Curvature, bend
from .directions import draw, orthonormalise
from .interpolation import interpolate
from .iteration import Region, Trial
from .points import EPS, Points, length, resolution, sample
from .settings import Settings
from .sweep import Sweep, sweep

_CLOSE = 1e-4  # ρ over the length of the last step
_USUAL = 1e-7
_WORTH_A_TRIAL = 1.03  # the decrease that another trial must promise, over that achieved
_WORST_RATIO = -10.0  # a trial that does worse enters the model as if it did this badly


class GuidedSampler:
    """A `Sampler` for smooth objectives.

    The primary points lie at distance ρ ≪ Δ from the iterate, so the model's gradient is accurate.
    Trial points join the secondary set, and correct its curvature. When no better trial is in
    prospect the iterate moves, and all the primary points are renewed. When the subspace has
    little left to give, a sweep finds a new direction for it.
    """

    safety = 0.0  # a step may be short only because the model's curvature is too large

    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        settings: Settings,
        rng: np.random.Generator,
        noise_radius: float = 0.0,
    ) -> None:
        self._noise_radius = noise_radius
        self._oracle, self._settings, self._rng = oracle, settings, rng
        radius, basis = settings.delta_0, draw(settings.p, x.size, rng)
        rho = min(max(_CLOSE * radius, noise_radius, resolution(x)), radius / 4)
        self.region = Region(radius, rho, settings.delta_max)
        wide = sample(oracle, x, f, basis, radius)
        distances, values = sample(oracle, x, f, basis, rho)
        slopes = (values - f) / distances
        average = float(bend(f, slopes, distances, *wide).mean())
        # One wild value at the full radius must not make the first step too short to try.
        self._curvature = Curvature(settings.p, min(average, length(slopes) / (10 * rho)))
        self._seat(basis, x, f, np.diag(distances), values)
        self._last_sweep: Sweep | None = None
        self._sweep_began = 0  # the evaluations made before it
        self._patience = 1000.0
        self._short_steps = 0
        self._sweep_due = settings.p < x.size

    def prepare(self) -> Iterator[float]:
        if self._sweep_due:
            self._sweep_due, self._sweep_began = False, self._oracle.nfev
            average = self._curvature.average
            found = yield from sweep(
                self._oracle, self.points, self._slopes, self.region, average, self._rng
            )
            self._change_subspace(found)
            self._last_sweep, self._patience = found, max(self._patience / 10, 1.0)

    def step(self) -> Array:
        return exact_step(self.model.g, self.model.H, self.region.radius)

    def update(self, trial: Trial) -> bool:
        region, f = self.region, self.points.value
        if trial.value < math.inf:
            self._absorb(trial)
        if trial.value < (f if self._best is None else self._best.value):
            self._best = trial
            if not self.model.decrease(self.step()) > _WORTH_A_TRIAL * (f - trial.value):
                return self._advance(trial)
        elif self._best is not None:
            region.radius = self._best.length
            return self._advance(self._best)
        elif not trial.evaluated or self._is_short(trial):
            return self._look_closer()
        return True

    def _seat(self, basis: Array, x: Array, f: float, primary: Array, values: Array) -> None:
        """Begin again from these primary points."""
        self.points = Points(basis, x, f, primary, values, self._settings.capacity)
        self._best: Trial | None = None
        self._first_radius = self.region.radius
        self._fit_primary()

    def _fit_primary(self) -> None:
        prior = self._curvature.matrix
        self.model = interpolate(self.points, prior)
        self._slopes = self.model.g
        if not self._settings.capacity:
            self.model = Model(self._slopes, np.zeros_like(prior))

    def _renew(self, x: Array, f: float) -> None:
        """Sample along the Hessian's axes, so that a stiff one does not bias the other slopes."""
        basis, axes = self.points.basis, np.linalg.eigh(self._curvature.matrix).eigenvectors.T
        distances, values = sample(self._oracle, x, f, axes @ basis, self.region.rho)
        self._seat(basis, x, f, distances[:, None] * axes, values)

    @np.errstate(all="ignore")
    def _absorb(self, trial: Trial) -> None:
        """Bend the model to pass through the trial point."""
        if not self._settings.capacity:
            return
        points, matrix = self.points, self._curvature.matrix
        worst = points.value - _WORST_RATIO * self.model.decrease(trial.step)
        points.add_secondary(trial.step, min(trial.value, worst))
        # In this metric the change scales the next step rather than turning it.
        metric = matrix / matrix.trace()
        slack: Array | float = 0.0
        if self._settings.soft:  # trials lie almost on one line, where a quadratic can fit one
            sizes = np.abs(np.vecdot(points.secondary @ metric, points.secondary))
            apart = np.linalg.norm(points.secondary - trial.step, axis=1) / trial.length
            slack = 3 * np.sqrt(sizes * apart)
        self.model = interpolate(points, self.model.H, slack, metric)

    def _advance(self, best: Trial) -> bool:
        """Move to the best trial point, and learn from the change in the gradient."""
        self._short_steps = self._short_steps + 1 if self._is_short(best) else 0
        if self._short_steps > 2:
            return self._look_closer()
        region, slopes, x = self.region, self._slopes, best.point
        # As in the paper ρ does not grow, except back from below the usual difference step.
        rho = min(_CLOSE * best.length, max(region.rho, _USUAL * self._settings.delta_0))
        rho = max(rho, min(region.rho, self._settings.tol, _USUAL * self._settings.delta_0))
        region.rho = max(rho, self._least_rho(x, best.value))
        region.radius = max(region.radius, region.rho)
        self._renew(x, best.value)
        self._curvature.learn(best.step, self._slopes - slopes)
        self._fit_primary()
        if self._last_sweep is not None:
            p, n = self.points.basis.shape
            spent = self._oracle.nfev - self._sweep_began
            rate_so_far = (self._last_sweep.value - best.value) / spent
            rate_on_offer = self.model.decrease(self.step()) / (p + 1)
            self._sweep_due = self._patience * rate_on_offer < rate_so_far or spent > 3 * n
        return True

    def _is_short(self, trial: Trial) -> bool:
        return min(trial.length, trial.radius) <= max(self.region.rho, self._settings.tol)

    def _look_closer(self) -> bool:
        """Only short steps descend: sweep, or failing that reduce ρ, unless both were tried."""
        region, x, f = self.region, self.points.x, self.points.value
        region.radius = self._first_radius
        swept_here = self._last_sweep is None or self._last_sweep.x is x
        # Below tol, since a very stiff direction biases the slopes even there.
        least = max(self._least_rho(x, f), _CLOSE * self._settings.tol)
        if not swept_here:
            self._sweep_due = True
        elif region.rho > 2 * least:
            region.rho, self._short_steps = max(_CLOSE * region.rho, least), 0
            self._renew(x.copy() if region.rho >= self._settings.tol else x, f)
        else:
            region.radius = region.rho
            return False
        return True

    def _least_rho(self, x: Array, f: float) -> float:
        rounding = 2 * math.sqrt(EPS * abs(f) / self._curvature.typical)  # its bias is as large
        return max(self._noise_radius, resolution(x), min(rounding, self._settings.delta_0 / 10))

    def _change_subspace(self, found: Sweep) -> None:
        """Add the sweep's direction, and give up the one that recent steps have used least."""
        curvature, last, p = self._curvature, self._last_sweep, self._settings.p
        basis = orthonormalise(np.vstack([self.points.basis, found.gradient]))
        slopes = basis @ found.gradient
        if last is None:
            curvature.extend()
            wanted = [slopes, *np.eye(p + 1)]
        else:
            step, change = basis @ (found.x - last.x), basis @ (found.gradient - last.gradient)
            if not (found.complete and last.complete):
                change[-1] = 0.0  # the slope along the new direction was measured only once
            curvature.rescale(step, change)
            curvature.extend()
            curvature.learn(step, change)
            # The first basis vector was the last Newton direction, and `step` stands in for it.
            wanted = [curvature.newton_direction(slopes), step, *np.eye(p + 1)[1:]]
        kept = orthonormalise(np.array(wanted[:p]))
        curvature.project(kept)
        # The sweep has measured the slopes along the new basis, so its points need no evaluation.
        rho = self.region.rho
        values = found.value + rho * (kept @ slopes + rho * curvature.matrix.diagonal() / 2)
        self._seat(kept @ basis, found.x, found.value, rho * np.eye(p), values)
