"""The default sampling: points close to the iterate, in a subspace of recent steps."""

import math
from collections.abc import Iterator

import numpy as np

from wellaligned._support.arguments import Array

from ...model import Model
from ...oracle import Oracle
from ...trust_region import exact_step
from ...values import EPS
from ..directions import draw
from ..interpolation import interpolate
from ..iteration import Region, Trial
from ..points import Points, length, resolution, sample
from ..settings import Settings
from .curvature import Curvature, bend
from .sweep import Sweep, admit, sweep

_CLOSE = 1e-4  # ρ over the length of the last step
_USUAL = 1e-7  # ρ over Δ₀ in ordinary finite differences
_WORTH_A_TRIAL = 1.03  # the decrease that another trial must promise, over that achieved
_WORST_RATIO = -10.0  # a trial that does worse enters the model as if it did this badly
_SHORT_STEPS = 2  # in a row, that are allowed to reveal curvature less than the model's


class GuidedSampler:
    """A `Sampler` for objectives that are smooth on scales above `noise_radius`.

    The primary points lie at distance ρ ≪ Δ from the iterate, so the model's gradient is accurate.
    Trial points join the secondary set, and correct its curvature. When no better trial is in
    prospect the iterate moves, and all the primary points are renewed. When the subspace has
    little left to give, a sweep finds a new direction for it.
    """

    safety = 0.0  # a step may be short only because the model's curvature is too large
    _best: Trial | None  # since the iterate last moved

    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        settings: Settings,
        rng: np.random.Generator,
        noise_radius: float = 0.0,
    ) -> None:
        self._oracle, self._settings, self._rng = oracle, settings, rng
        self._noise_radius, self._short_steps = noise_radius, 0
        radius, basis = settings.delta_0, draw(settings.p, x.size, rng)
        rho = min(max(_CLOSE * radius, noise_radius, resolution(x)), radius / 4)
        self.region = Region(radius, rho, settings.delta_max)
        wide = sample(oracle, x, f, basis, radius)
        distances, values = sample(oracle, x, f, basis, rho)
        slopes = (values - f) / distances
        average = float(bend(f, slopes, distances, *wide).mean())
        # One wild value at the full radius must not shrink the first step to nothing.
        self._curvature = Curvature(settings.p, min(average, length(slopes) / (10 * rho)))
        self._seat(basis, x, f, np.diag(distances), values)
        self._last_sweep: Sweep | None = None
        self._sweep_due, self._swept_here = settings.p < x.size, False
        self._reluctance = 1000.0  # to sweep again; the first sweeps gain far more than later ones

    def prepare(self) -> Iterator[float]:
        if not self._sweep_due:
            return
        curvature, rho = self._curvature, self.region.rho
        found = yield from sweep(
            self._oracle, self.points, self._slopes, self.region, curvature.average, self._rng
        )
        basis, slopes = admit(found, self._last_sweep, self.points.basis, curvature)
        # The sweep has measured the slopes along the new basis, so its points need no evaluation.
        with np.errstate(all="ignore"):
            values = found.value + rho * (slopes + rho * curvature.matrix.diagonal() / 2)
        self._seat(basis, found.x, found.value, rho * np.eye(len(basis)), values)
        self._last_sweep, self._sweep_due, self._swept_here = found, False, True
        self._reluctance = max(self._reluctance / 10, 1.0)

    def step(self) -> Array:
        return exact_step(self.model.g, self.model.H, self.region.radius)

    def update(self, trial: Trial) -> bool:
        f = self.points.value
        if trial.value < math.inf and self._settings.capacity:
            self._absorb(trial)
        if trial.value < (f if self._best is None else self._best.value):
            self._best = trial
            promising = self.model.decrease(self.step()) > _WORTH_A_TRIAL * (f - trial.value)
            return promising or self._advance(trial)
        if self._best is not None:
            self.region.radius = self._best.length
            return self._advance(self._best)
        can_shrink = trial.evaluated and not self._is_short(trial)
        return can_shrink or self._look_closer()

    def _seat(self, basis: Array, x: Array, f: float, primary: Array, values: Array) -> None:
        """Begin again from these primary points."""
        self.points = Points(basis, x, f, primary, values, self._settings.capacity)
        self._best = None
        self._first_radius = self.region.radius
        self._fit_primary()

    def _fit_primary(self) -> None:
        model = interpolate(self.points, self._curvature.matrix)
        self.model = model if self._settings.capacity else Model(model.g, np.zeros_like(model.H))
        self._slopes = model.g

    def _renew(self, x: Array, f: float) -> None:
        """Sample along the Hessian's axes, so that a stiff one does not bias the other slopes."""
        basis, axes = self.points.basis, np.linalg.eigh(self._curvature.matrix).eigenvectors.T
        distances, values = sample(self._oracle, x, f, axes @ basis, self.region.rho)
        self._seat(basis, x, f, distances[:, None] * axes, values)

    @np.errstate(all="ignore")
    def _absorb(self, trial: Trial) -> None:
        """Bend the model to pass through the trial point."""
        points, matrix = self.points, self._curvature.matrix
        worst = points.value - _WORST_RATIO * self.model.decrease(trial.step)
        points.add_secondary(trial.step, min(trial.value, worst))
        metric = matrix / matrix.trace()  # in which the change scales the step, not turns it
        slack: Array | float = 0.0
        if self._settings.soft:  # the trials are nearly in line, so a quadratic can meet only one
            sizes = np.abs(np.vecdot(points.secondary @ metric, points.secondary))
            apart = np.linalg.norm(points.secondary - trial.step, axis=1) / trial.length
            slack = 3 * np.sqrt(sizes * apart)
        self.model = interpolate(points, self.model.H, slack, metric)

    def _advance(self, best: Trial) -> bool:
        """Move to the best trial point, and learn from the change in the gradient."""
        self._short_steps = self._short_steps + 1 if self._is_short(best) else 0
        if self._short_steps > _SHORT_STEPS:
            return self._look_closer()
        region, slopes, usual = self.region, self._slopes, _USUAL * self._settings.delta_0
        # As in the paper ρ does not grow, except back from below the usual difference step.
        low, high = min(region.rho, usual, self._settings.tol), max(region.rho, usual)
        rho = min(max(_CLOSE * best.length, low), high)
        region.rho = max(rho, self._least_rho(best.point, best.value))
        region.radius = max(region.radius, region.rho)
        self._renew(best.point, best.value)
        self._curvature.learn(best.step, self._slopes - slopes)
        self._fit_primary()
        self._swept_here = False
        self._sweep_due = self._last_sweep is not None and self._is_spent(self._last_sweep)
        return True

    def _is_spent(self, last: Sweep) -> bool:
        """Whether another step offers less an evaluation than the last sweep has given."""
        p, n = self.points.basis.shape
        cost = self._oracle.nfev - last.nfev
        offer = self.model.decrease(self.step()) / (p + 1)
        return self._reluctance * offer < (last.value - self.points.value) / cost or cost > 3 * n

    def _is_short(self, trial: Trial) -> bool:
        return min(trial.length, trial.radius) <= max(self.region.rho, self._settings.tol)

    def _look_closer(self) -> bool:
        """At most short steps descend: sweep, or else reduce ρ. Return False if neither is left."""
        region, x, f, tol = self.region, self.points.x, self.points.value, self._settings.tol
        region.radius = self._first_radius
        least = max(self._least_rho(x, f), _CLOSE * tol)  # a stiff axis biases slopes even at tol
        if self._last_sweep is not None and not self._swept_here:
            self._sweep_due = True
        elif region.rho > 2 * least:
            region.rho, self._short_steps = max(_CLOSE * region.rho, least), 0
            self._swept_here = region.rho < tol  # so fine a look is not worth another sweep
            self._renew(x, f)
        else:
            region.radius = region.rho
            return False
        return True

    def _least_rho(self, x: Array, f: float) -> float:
        rounding = 2 * math.sqrt(EPS * abs(f) / self._curvature.typical)  # as harmful as the bias
        return max(self._noise_radius, resolution(x), min(rounding, self._settings.delta_0 / 10))
