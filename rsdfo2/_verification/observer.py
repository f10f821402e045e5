"""Watch a solver's iterations with the true derivatives, and keep the measurements."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from complexity import Recorder, Trace
from wellaligned._arrays import length, spectral_norm
from wellaligned._support.arguments import Array

from .._solvers.loop import Iteration
from .._solvers.status import MESSAGES, Stop
from ..problems import Problem
from .gauge import Gauge, Reading
from .probes import Errors
from .survey import survey
from .truth import ROUNDING, Point, derivatives_at, is_estimate, lipschitz_ratio, with_derivatives

# After this much net shrinkage a step changes f by less than its rounding error.
_COLLAPSE = 2.0**-40


def observe(
    problem: Problem,
    iterations: Iterable[Iteration],
    *,
    eps: float,
    maxiter: int,
    seed: int | None = None,
    on_point: Callable[[int, Point], None] | None = None,
) -> Trace:
    """Record iterations until σ_k is surely at most eps, or `maxiter`, or the radius collapses."""
    observer = Observer(with_derivatives(problem), eps, seed)
    smallest_radius = 0.0
    try:
        for k, iteration in enumerate(islice(iterations, maxiter)):
            before = observer._gauge.last
            largest_sigma = observer.add(iteration)
            if on_point and (now := observer._gauge.last) and now is not before:
                on_point(k, now.point)
            smallest_radius = smallest_radius or _COLLAPSE * iteration.radius
            if largest_sigma <= eps or iteration.next_radius < smallest_radius:
                break
    except Stop as stop:
        raise ValueError(MESSAGES[stop.status]) from None
    return observer.trace()


class Observer:
    """Feeds a `Recorder`, and evaluates the derivatives once at each point."""

    def __init__(self, problem: Problem, eps: float, seed: int | None = None) -> None:
        self._problem = problem
        self._recorder, self._gauge = Recorder(seed), Gauge(problem, eps)
        self._columns: dict[str, Any] = defaultdict(list)
        self._unit = survey(problem).unit
        # Differences at points other than the iterates would take most of the time.
        self._look_around = not is_estimate(problem.hess) or problem.hessian_lipschitz is not None
        self._trial: Point | None = None

    def add(self, iteration: Iteration) -> float:
        """Record one iteration, and return the most that its true σ can be."""
        reading, other = self._gauge.last, None
        if reading is None or reading.point.x is not iteration.x:
            other, reading = reading and reading.point, self._move_to(iteration.x, iteration.f)
            if self._look_around:
                other = self._beside(reading, iteration.radius)
        here, errors, trial = reading.point, reading.errors, None
        if self._look_around and np.isfinite(iteration.trial_f):
            trial = derivatives_at(self._problem, here.x + iteration.P @ iteration.step)
        ratios = [lipschitz_ratio(here, there, errors.hessian) for there in (other, trial) if there]
        if trial is not None:
            errors = errors.at_least(Errors(0.0, trial.gradient_error, trial.hessian_error))
        self._trial = trial

        self._recorder.add(
            f=iteration.f,
            gradient=here.gradient,
            hessian=reading.eigen,
            sketch=iteration.P,
            radius=iteration.radius,
            model=(iteration.model.g, iteration.model.H),
            step=iteration.step,
            f_trial=iteration.trial_f,
            successful=iteration.successful,
            at_trial=None if trial is None else (trial.gradient, trial.hessian),
            noise=self._model_noise(reading, iteration, errors),
            sigma_noise=reading.errors.gradient,
            lipschitz_ratio=max(ratios, default=0.0),
            incomplete=not iteration.model.complete,
            evaluations=iteration.nfev,
        )
        for name, value in reading.columns.items():
            self._columns[name].append(value)
        if (active := self._gauge.active) is not None:
            self._columns["active_norm"].append(active.norm(iteration.P))
        return reading.largest_sigma

    def trace(self) -> Trace:
        return replace(self._recorder.trace(), **self._columns)

    def _move_to(self, x: Array, f: float) -> Reading:
        if self._trial is not None and np.array_equal(self._trial.x, x):
            return self._gauge.read(replace(self._trial, x=x), f)
        if (here := derivatives_at(self._problem, x)) is None:
            raise ValueError("grad or hess is not finite at an iterate where the objective is")
        return self._gauge.read(here, f)

    def _beside(self, reading: Reading, radius: float) -> Point | None:
        """A point along an eigenvector, to test L_H.

        A random step lies mostly where a low-rank f is constant, and so understates L_H.
        """
        if not (vectors := reading.eigen.vectors).size:
            return None
        direction = vectors[:, -self._gauge.count % vectors.shape[1]]
        return derivatives_at(self._problem, reading.point.x + radius / 4 * direction)

    def _model_noise(
        self, reading: Reading, iteration: Iteration, errors: Errors
    ) -> tuple[float, float, float]:
        """What rounding can do to the errors in the model's value, gradient and Hessian."""
        here, model, radius = reading.point, iteration.model, iteration.radius
        stretch = spectral_norm(iteration.P)
        reach = stretch * radius
        slope = length(here.gradient) + reading.eigen.norm * reach
        # The noise was measured at x. Farther out it grows with f, and each point is rounded too.
        size = max(abs(iteration.f), model.largest_value) + slope * (length(here.x) + reach)
        in_f = errors.value + self._unit * size

        in_hessian = in_f * model.H_noise + errors.hessian * stretch**2
        in_gradient = in_f * model.g_noise + (errors.gradient + ROUNDING * slope) * stretch
        in_gradient += in_hessian * radius
        return 2 * in_f + in_gradient * radius, in_gradient, in_hessian
