"""The default sampling: points close to the iterate, in a subspace of recent steps."""

import math
from collections.abc import Generator

import numpy as np

from wellaligned._support.arguments import Array

from ..model import Model
from ..oracle import Oracle
from ..trust_region import exact_step
from .curvature import Curvature
from .directions import complement, draw, orthonormalise
from .interpolation import interpolate
from .iteration import Region, Trial
from .points import EPS, Points, length, resolution, sample
from .settings import Settings

T = dict(
    c=1e-4,
    kappa=1.0,
    ratio=1.0,
    first=0.01,
    ls=0.03,
    metric=1,
    slack=1.0,
    b0=1024,
    cap=3,
    reach=1,
    q2=0,
    mm=0,
)


class GuidedSampler:
    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        settings: Settings,
        rng: np.random.Generator,
        noise_floor: float = 0.0,
    ) -> None:
        self._oracle, self._settings, self._rng = oracle, settings, rng
        self._noise_floor = noise_floor
        delta_0, basis = settings.delta_0, draw(settings.p, x.size, rng)
        wide, wide_values = sample(oracle, x, f, basis, delta_0)
        rho = min(max(T["c"] * delta_0, settings.tol, noise_floor, resolution(x)), delta_0 / 4)
        self.region = Region(delta_0, rho, settings.delta_max)
        near, values = sample(oracle, x, f, basis, rho)
        with np.errstate(all="ignore"):
            slopes = (values - f) / near
            bends = np.abs(2 * ((wide_values - f) / wide - slopes) / (wide - near))
        self._curvature = Curvature(
            settings.p, max(float(bends.mean()), 1e-8 * length(slopes) / delta_0, 1e-200)
        )
        self._seat(basis, x, f, near, values)
        self._origin = None
        self._swept_here = False
        self._last_gain = 0.0
        self._expect = T["first"]

    def start(self):
        if self._settings.p < self.points.x.size:
            yield from self._sweep()

    def step(self) -> Array:
        return exact_step(self.model.g, self.model.H, self.region.radius)

    def _seat(self, basis, x, f, distances, values):
        self.points = Points(basis, x, f, distances, values, T["q2"] or self._settings.capacity)
        self._best = None
        self._reach = self.region.radius
        self._reset_model()

    def _reset_model(self):
        B = self._curvature.matrix
        self.model = interpolate(self.points, B if self._settings.capacity else 0 * B)
        self._gradient = self.model.g

    def _floor(self) -> float:
        rounding = 2 * math.sqrt(EPS * abs(self.points.value) / self._curvature.typical)
        rounding = min(rounding, self._settings.delta_0 / 10)
        return max(self._settings.tol, self._noise_floor, resolution(self.points.x), rounding)

    def update(self, trial: Trial) -> Generator[float, None, bool]:
        points, region = self.points, self.region
        if trial.value < math.inf:
            self._absorb(trial)
        if trial.value < (points.value if self._best is None else self._best.value):
            self._best = trial
            if (
                self.model.decrease(self.step()) > (1 + T["ls"]) * (points.value - trial.value)
                and trial.radius < region.largest
            ):
                return True
        elif self._best is not None:
            region.radius = max(self._best.length, region.rho)
        if self._best is not None:
            self._advance(self._best)
            if self._sweep_is_due():
                yield from self._sweep()
            return True
        if trial.evaluated and min(trial.length, trial.radius) > region.rho:
            return True
        floor = self._floor()
        if not self._swept_here and self._origin is not None:
            region.radius = self._reach
            yield from self._sweep()
        elif region.rho > floor:
            region.radius, region.rho = region.rho, max(region.rho * T["c"], floor)
            self._resample(points.x, points.value)
        else:
            return False
        return True

    @np.errstate(all="ignore")
    def _absorb(self, trial):
        points, B = self.points, self._curvature.matrix
        points.add_secondary(trial.step, trial.value)
        metric = B / B.trace() if T["metric"] else np.eye(len(B))
        slack = 0.0
        if self._settings.soft:
            apart = np.linalg.norm(points.secondary - trial.step, axis=1) / trial.length
            slack = T["slack"] * np.sqrt(
                np.abs(np.vecdot(points.secondary @ metric, points.secondary)) * apart
            )
        self.model = interpolate(points, self.model.H, slack, metric)

    def _resample(self, x, f):
        basis = self.points.basis
        self._seat(basis, x, f, *sample(self._oracle, x, f, basis, self.region.rho))
        self._swept_here = False

    def _advance(self, best):
        region, before, f0 = self.region, self._gradient, self.points.value
        x = self.points.x = self.points.locate(best.step)
        self.points.value = best.value
        region.rho = max(T["c"] * best.length, self._floor())
        region.radius = max(region.radius, region.rho)
        self._resample(x, best.value)
        y = self._gradient - before
        if T["mm"] and (sy := y @ best.step) > 0:
            t = sy + T["mm"] * (2 * (f0 - best.value) + (self._gradient + before) @ best.step)
            y = y * min(max(t / sy, 0.2), 5)
        self._curvature.learn(best.step, y)
        self._reset_model()

    def _sweep_is_due(self) -> bool:
        if self._origin is None:
            return False
        p, n = self.points.basis.shape
        _, f, _, nfev, _ = self._origin
        spent = self._oracle.nfev - nfev
        rate = T["kappa"] * self._expect * (f - self.points.value) / spent
        return self.model.decrease(self.step()) / (p + 1) < rate or spent > T["cap"] * n

    def _sweep(self):
        oracle, points, curvature, rho = self._oracle, self.points, self._curvature, self.region.rho
        x, f, basis = points.x, points.value, points.basis
        p, n = basis.shape
        nfev = oracle.nfev - p
        count = int(
            max(1, min(n - p, max(T["b0"], 2 * oracle.nfev), oracle.maxfev - oracle.nfev - 10))
        )
        gradient = self._gradient @ basis
        for directions in complement(basis, count, max(p, min(64, 2**16 // n)), self._rng):
            distances, values = sample(oracle, x, f, directions, rho)
            gradient += ((values - f) / distances - distances * curvature.typical / 2) @ directions
            yield self.region.radius
        complete = count == n - p
        if self._origin is not None:
            x_old, f_old, gradient_old, _, was_complete = self._origin
            step, change = x - x_old, gradient - gradient_old
            if p > 1 and step.any():
                rotation = orthonormalise(
                    np.vstack([basis @ step, np.eye(p)[-1], np.eye(p)[: p - 2]])
                )
                basis = rotation @ basis
                curvature.rotate(rotation)
            if not (complete and was_complete):
                change = basis @ change @ basis
            curvature.rescale(step, change)
        basis = basis.copy()
        basis[-1] = -gradient
        basis = orthonormalise(basis)
        curvature.forget_last()
        if self._origin is not None:
            if p > 1:
                y = basis @ change
                if not (complete and was_complete):
                    y[-1] = 0
                curvature.learn(basis @ step, y)
            gain = f_old - f
            self._expect = (
                min(1.0, gain / self._last_gain) ** T["ratio"]
                if self._last_gain
                else T["first"] ** 0.5
            )
            self._last_gain = gain
            self.region.radius = min(
                max(self.region.radius, T["reach"] * length(step)), self.region.largest
            )
        self._origin = (x, f, gradient, nfev, complete)
        B = curvature.matrix if self._settings.capacity else 0 * curvature.matrix
        self._seat(
            basis,
            x,
            f,
            np.full(p, rho),
            f + rho * (basis @ gradient) + rho * rho * B.diagonal() / 2,
        )
        self._swept_here = True
