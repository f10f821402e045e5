"""RSDFO-Q with sampling="guided", our variant: points close to the iterate, and recent steps kept.

In effect it is a quasi-Newton method on forward differences. The subspace holds the latest steps,
on which BFGS learns the Hessian. A *sweep* finds each new direction: it sums the slopes along
random orthogonal directions outside the subspace, which gives the gradient's projection on them.

Each move renews the points, so q beyond p + 2 gains little. The constants were tuned on
benchmarks/rsdfo_q_problems.py, and docs/reference/rsdfo-q.md lists the departures from the paper.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from wellaligned._support.arguments import Array

from ..._numerics import EPS
from ..models import Model
from ..oracle import Oracle
from ..trust_region import exact_step
from .directions import batch_size, complement, draw, orthonormalise
from .iteration import PracticalOptions, Region, TrialStep
from .points import Points, interpolate, length, resolution, sample

_LEAST_CURVATURE = 1e-300  # so that its reciprocal is finite


class HessianEstimate:
    """A positive definite Hessian on the subspace, and two numbers for the space outside it.

    Attributes
    ----------
    matrix
        The Hessian on the subspace.
    typical
        The curvature to expect along the next descent direction.
    average
        The curvature along a random direction, which is about trace(∇²f)/n.
    """

    def __init__(self, p: int, average: float) -> None:
        self.average = self.typical = max(average, _LEAST_CURVATURE)
        self.matrix = self.typical * np.eye(p)
        self._has_learnt = False

    def extend(self) -> None:
        """Make room for one more direction."""
        self.matrix = np.pad(self.matrix, (0, 1))
        self.matrix[-1, -1] = self.typical

    def project(self, rows: Array) -> None:
        """Change to the basis whose coordinates are the orthonormal `rows`."""
        self.matrix = rows @ self.matrix @ rows.T

    def rescale(self, step: Array, change: Array) -> None:
        """Take the typical curvature from a step and the change in the gradient over it."""
        if (
            _convex(step, change)
            and _LEAST_CURVATURE < (ratio := length(change) / length(step)) < math.inf
        ):
            self.typical = ratio
            self.average = min(self.average, ratio)

    @np.errstate(all="ignore")
    def learn(self, step: Array, change: Array) -> None:
        """Make `matrix` map `step` to `change`, by the BFGS formula."""
        if not _convex(step, change):
            return
        if not self._has_learnt:
            self.rescale(step, change)
            self.matrix, self._has_learnt = self.typical * np.eye(len(step)), True
        # BFGS is slow to correct curvature that is too large, and then it is seldom so in just
        # one direction: let all of them share the correction (self-scaling).
        measured, expected = step @ change, step @ self.matrix @ step
        matrix = self.matrix * np.sqrt(np.clip(measured / expected, 0.1, 1.0))
        gained = change / np.sqrt(measured)
        lost = matrix @ step / np.sqrt(step @ matrix @ step)
        matrix += np.outer(gained, gained) - np.outer(lost, lost)
        if np.isfinite(matrix).all():
            self.matrix = matrix

    @np.errstate(all="ignore")
    def newton_direction(self, gradient: Array) -> Array:
        """Return a multiple of matrix⁻¹·gradient, or the gradient if rounding forbids that."""
        _, direction, failed = dposv(self.matrix / self.typical, gradient)
        return gradient if failed or not np.isfinite(direction).all() else direction


@np.errstate(all="ignore")
def curvature_along(
    f: float, slope: Array, near: Array | float, far: Array, far_value: Array
) -> Array:
    """Return |f″| along lines, from the slope of the chord to `near` and the value at `far`."""
    return np.abs(2 * ((far_value - f) / far - slope) / (far - near))


@np.errstate(all="ignore")
def _convex(step: Array, change: Array) -> bool:
    return bool(step @ change > 1e-10 * length(step) * length(change))


_FIRST_CHECK = 16  # directions, after which a sweep is first tested for saturation
_SATURATION = 6.0  # the sketch then gives 5/6 of the decrease that the gradient would
_LONGEST_FIRST_SWEEP = 5000  # past this n, sweeps lengthen gradually, so that progress comes early
_RESERVE = 10  # evaluations left for the steps that follow


class GradientSketch(NamedTuple):
    """The gradient at x, projected on the directions sampled.

    Those were all n if it is `complete`. It began after `nfev` evaluations.
    """

    x: Array
    value: float
    gradient: Array
    complete: bool
    nfev: int


def sweep(
    oracle: Oracle,
    points: Points,
    slopes: Array,
    region: Region,
    average_curvature: float,
    rng: np.random.Generator,
) -> Generator[float, None, GradientSketch]:
    """Sample at distance ρ along mutually orthogonal directions, and yield Δ after each batch.

    Parameters
    ----------
    oracle, points, region, rng
        The state of the run.
    slopes
        The gradient within the subspace.
    average_curvature
        It biases every one-sided difference alike, so it can be taken out.
    """
    x, f, (p, n), nfev = points.x, points.value, points.basis.shape, oracle.nfev
    outside, done, next_check = np.zeros(n), 0, _FIRST_CHECK
    for directions in complement(points.basis, _budget(oracle, p, n), batch_size(p, n), rng):
        distances, values = sample(oracle, x, f, directions, region.rho)
        found = (values - f) / distances - distances * average_curvature / 2
        outside += found @ directions
        done += len(directions)
        yield region.radius
        if next_check <= done <= (n - p) / 3:
            if _saturated(oracle, points, outside, directions[:1], found[:1], 100 * region.rho):
                break
            next_check *= 4
    return GradientSketch(x, f, slopes @ points.basis + outside, done == n - p, nfev)


@np.errstate(all="ignore")
def admit(
    found: GradientSketch, last: GradientSketch | None, basis: Array, curvature: HessianEstimate
) -> tuple[Array, Array]:
    """Add the sweep's direction to the subspace, and give up that of the oldest step.

    Returns
    -------
    The new basis, to which `curvature` is carried over, and the slopes along it.
    """
    p, basis = len(basis), orthonormalise(np.vstack([basis, found.gradient]))
    slopes, axes = basis @ found.gradient, np.eye(p + 1)
    if last is None:
        curvature.extend()
        wanted = [slopes, *axes]
    else:
        step, change = basis @ (found.x - last.x), basis @ (found.gradient - last.gradient)
        if not (found.complete and last.complete):
            change[-1] = 0.0  # the slope along the new direction was measured only once
        curvature.rescale(step, change)
        curvature.extend()
        curvature.learn(step, change)
        # The first axis was the last Newton direction, and `step` stands in for it.
        wanted = [curvature.newton_direction(slopes), step, *axes[1:]]
    kept = orthonormalise(np.array(wanted[:p]))
    curvature.project(kept)
    return kept @ basis, kept @ slopes


def _budget(oracle: Oracle, p: int, n: int) -> int:
    wanted = n if n <= _LONGEST_FIRST_SWEEP else max(256, 2 * oracle.nfev)
    return int(max(1, min(wanted, n - p, oracle.maxfev - oracle.nfev - _RESERVE)))


def _saturated(
    oracle: Oracle, points: Points, sketch: Array, random: Array, slope: Array, radius: float
) -> bool:
    """Whether the sketch of the gradient already gives nearly all that the gradient would.

    Along a sketch from b of the n directions, the curvature is about a + (b/n)·c, with a that
    along a random direction and c that along the gradient. The decrease on offer goes as b over
    this, and stops growing once the second term dominates: early, if the Hessian has low rank.
    """
    if (steepness := length(sketch)) == 0:
        return False
    lines = np.vstack([random, sketch / steepness])
    distances, values = sample(oracle, points.x, points.value, lines, radius)
    along_random, along_sketch = curvature_along(
        points.value, np.append(slope, steepness), 0, distances, values
    )
    return bool(along_sketch > _SATURATION * along_random)


_RHO_OVER_STEP = 1e-4  # ρ over the length of the last step
_USUAL_RHO = 1e-7  # ρ over Δ₀ in ordinary finite differences
_WORTH_A_TRIAL = 1.03  # the decrease that another trial must promise, over that achieved
_WORST_RATIO = -10.0  # a trial that does worse enters the model as if it did this badly
_SHORT_STEPS = 2  # in a row, that are allowed to reveal curvature less than the model's


class GuidedSampler:
    """A `PointSampler` for objectives that are smooth on scales above `noise_radius`.

    The primary points lie at distance ρ ≪ Δ from the iterate, so the model's gradient is accurate.
    TrialStep points join the secondary set, and correct its curvature. When no better trial is in
    prospect the iterate moves, and all the primary points are renewed. When the subspace has
    little left to give, a sweep finds a new direction for it.
    """

    safety = 0.0  # a step may be short only because the model's curvature is too large
    _best: TrialStep | None  # since the iterate last moved

    def __init__(
        self,
        oracle: Oracle,
        x: Array,
        f: float,
        settings: PracticalOptions,
        rng: np.random.Generator,
        noise_radius: float = 0.0,
    ) -> None:
        self._oracle, self._settings, self._rng = oracle, settings, rng
        self._noise_radius, self._short_steps = noise_radius, 0
        radius, basis = settings.delta_0, draw(settings.p, x.size, rng)
        rho = min(max(_RHO_OVER_STEP * radius, noise_radius, resolution(x)), radius / 4)
        self.region = Region(radius, rho, settings.delta_max)
        wide = sample(oracle, x, f, basis, radius)
        distances, values = sample(oracle, x, f, basis, rho)
        slopes = (values - f) / distances
        average = float(curvature_along(f, slopes, distances, *wide).mean())
        # One wild value at the full radius must not shrink the first step to nothing.
        self._curvature = HessianEstimate(settings.p, min(average, length(slopes) / (10 * rho)))
        self._restart_from(basis, x, f, np.diag(distances), values)
        self._last_sweep: GradientSketch | None = None
        self._sweep_due, self._swept_here = settings.p < x.size, False
        self._sweep_discount = 1000.0  # the first sweeps gain far more than later ones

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
        self._restart_from(basis, found.x, found.value, rho * np.eye(len(basis)), values)
        self._last_sweep, self._sweep_due, self._swept_here = found, False, True
        self._sweep_discount = max(self._sweep_discount / 10, 1.0)

    def step(self) -> Array:
        return exact_step(self.model.g, self.model.H, self.region.radius)

    def update(self, trial: TrialStep) -> bool:
        f = self.points.value
        if trial.value < math.inf and self._settings.capacity:
            self._add_trial(trial)
        if trial.value < (f if self._best is None else self._best.value):
            self._best = trial
            promising = self.model.decrease(self.step()) > _WORTH_A_TRIAL * (f - trial.value)
            return promising or self._advance(trial)
        if self._best is not None:
            self.region.radius = self._best.length
            return self._advance(self._best)
        can_shrink = trial.evaluated and not self._is_short(trial)
        return can_shrink or self._sweep_or_reduce_rho()

    def _restart_from(
        self, basis: Array, x: Array, f: float, primary: Array, values: Array
    ) -> None:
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
        self._restart_from(basis, x, f, distances[:, None] * axes, values)

    @np.errstate(all="ignore")
    def _add_trial(self, trial: TrialStep) -> None:
        """Change the model to pass through the trial point."""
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

    def _advance(self, best: TrialStep) -> bool:
        """Move to the best trial point, and learn from the change in the gradient."""
        self._short_steps = self._short_steps + 1 if self._is_short(best) else 0
        if self._short_steps > _SHORT_STEPS:
            return self._sweep_or_reduce_rho()
        region, slopes, usual = self.region, self._slopes, _USUAL_RHO * self._settings.delta_0
        # As in the paper ρ does not grow, except back from below the usual difference step.
        low, high = min(region.rho, usual, self._settings.tol), max(region.rho, usual)
        rho = min(max(_RHO_OVER_STEP * best.length, low), high)
        region.rho = max(rho, self._least_rho(best.point, best.value))
        region.radius = max(region.radius, region.rho)
        self._renew(best.point, best.value)
        self._curvature.learn(best.step, self._slopes - slopes)
        self._fit_primary()
        self._swept_here = False
        self._sweep_due = self._last_sweep is not None and self._needs_new_direction(
            self._last_sweep
        )
        return True

    def _needs_new_direction(self, last: GradientSketch) -> bool:
        """Whether another step offers less an evaluation than the last sweep has given."""
        p, n = self.points.basis.shape
        cost = self._oracle.nfev - last.nfev
        offer = self.model.decrease(self.step()) / (p + 1)
        return (
            self._sweep_discount * offer < (last.value - self.points.value) / cost or cost > 3 * n
        )

    def _is_short(self, trial: TrialStep) -> bool:
        return min(trial.length, trial.radius) <= max(self.region.rho, self._settings.tol)

    def _sweep_or_reduce_rho(self) -> bool:
        """At most short steps descend: sweep, or else reduce ρ. Return False if neither is left."""
        region, x, f, tol = self.region, self.points.x, self.points.value, self._settings.tol
        region.radius = self._first_radius
        least = max(
            self._least_rho(x, f), _RHO_OVER_STEP * tol
        )  # a stiff axis biases slopes even at tol
        if self._last_sweep is not None and not self._swept_here:
            self._sweep_due = True
        elif region.rho > 2 * least:
            region.rho, self._short_steps = max(_RHO_OVER_STEP * region.rho, least), 0
            self._swept_here = region.rho < tol  # so fine a look is not worth another sweep
            self._renew(x, f)
        else:
            region.radius = region.rho
            return False
        return True

    def _least_rho(self, x: Array, f: float) -> float:
        rounding = 2 * math.sqrt(EPS * abs(f) / self._curvature.typical)  # as harmful as the bias
        return max(self._noise_radius, resolution(x), min(rounding, self._settings.delta_0 / 10))
