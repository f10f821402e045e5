"""Watch a solver's iterations with the true derivatives, and keep the measurements."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from complexity import Recorder, Trace
from wellaligned._arrays import length
from wellaligned._curvature import Curvature
from wellaligned._measure import spectral_norm
from wellaligned._support.arguments import Array

from .._solvers.loop import Iteration
from .._solvers.status import MESSAGES, Stop
from ..problems import Problem
from .probes import Errors, Probe, hessian_noise, probe
from .survey import survey
from .truth import (
    ROUNDING,
    Point,
    curvature_at,
    derivatives_at,
    is_estimate,
    lipschitz_ratio,
    with_derivatives,
)

# After this much net shrinkage a step changes f by less than its rounding error.
_COLLAPSE = 2.0**-40
_STALE = 16.0  # the Hessian's noise is measured again once its norm has changed by this factor


def observe(
    problem: Problem,
    iterations: Iterable[Iteration],
    *,
    eps: float,
    maxiter: int,
    seed: int | None = None,
) -> Trace:
    """Record iterations until σ_k is surely at most eps, or `maxiter`, or the radius collapses."""
    observer = Observer(with_derivatives(problem), eps, seed)
    smallest_radius = 0.0
    try:
        for iteration in islice(iterations, maxiter):
            largest_sigma = observer.add(iteration)
            smallest_radius = smallest_radius or _COLLAPSE * iteration.radius
            if largest_sigma <= eps or iteration.next_radius < smallest_radius:
                break
    except Stop as stop:
        raise ValueError(MESSAGES[stop.status]) from None
    return observer.trace()


class Observer:
    """Feeds a `Recorder`, and examines each iterate once."""

    def __init__(self, problem: Problem, eps: float, seed: int | None = None) -> None:
        self._recorder = Recorder(seed)
        self._columns: dict[str, Any] = defaultdict(list)
        self._problem, self._eps = problem, eps
        self._survey = survey(problem)
        self._errors, self._scaled = self._survey.errors, self._survey.scaled
        self._hessian_noise, self._noise_norm = self._errors.hessian, self._survey.hessian_norm
        self._active = self._survey.active
        # Differences at points other than the iterates would take most of the time.
        self._look_around = not is_estimate(problem.hess) or problem.hessian_lipschitz is not None
        self._here: Point | None = None
        self._trial: Point | None = None
        self._moves = 0

    def add(self, iteration: Iteration) -> float:
        """Record one iteration, and return the most that its true σ can be."""
        others = []
        if (here := self._here) is None or here.x is not iteration.x:
            before, here = here, self._move_to(iteration.x, iteration.f)
            others.append(self._beside(here, iteration.radius) if self._look_around else before)
        self._trial = trial = None
        if self._look_around and np.isfinite(iteration.trial_f):
            self._trial = trial = derivatives_at(
                self._problem, here.x + iteration.P @ iteration.step
            )
        errors, eigen = self._errors, self._eigen
        ratios = [
            lipschitz_ratio(here, there, errors.hessian) for there in (*others, trial) if there
        ]
        if trial is not None:
            errors = errors.at_least(Errors(0.0, trial.gradient_error, trial.hessian_error))

        self._recorder.add(
            f=iteration.f,
            gradient=here.gradient,
            hessian=eigen,
            sketch=iteration.P,
            radius=iteration.radius,
            model=(iteration.model.g, iteration.model.H),
            step=iteration.step,
            f_trial=iteration.trial_f,
            successful=iteration.successful,
            at_trial=None if trial is None else (trial.gradient, trial.hessian.__matmul__),
            noise=self._model_noise(here, iteration, errors),
            sigma_noise=self._errors.gradient,
            lipschitz_ratio=max(ratios, default=0.0),
            incomplete=not iteration.model.complete,
            evaluations=iteration.nfev,
        )
        columns = self._at_iterate
        if self._active is not None:
            columns = columns | {"active_norm": self._active.norm(iteration.P)}
        for name, value in columns.items():
            self._columns[name].append(value)
        slope = length(here.gradient)
        return max(slope, eigen.tau) + max(self._errors.gradient, eigen.sigma_noise(slope))

    def trace(self) -> Trace:
        return replace(self._recorder.trace(), **self._columns)

    def _move_to(self, x: Array, f: float) -> Point:
        problem = self._problem
        if self._trial is not None and np.array_equal(self._trial.x, x):
            here: Point | None = replace(self._trial, x=x)
        else:
            here = derivatives_at(problem, x)
        if here is None:
            raise ValueError("grad or hess is not finite at an iterate where the objective is")
        self._here, self._moves = here, self._moves + 1
        with np.errstate(all="ignore"):
            mismatches = self._examine(here, f)

        self._at_iterate = {
            "grad_mismatch": mismatches.get("grad", 0.0),
            "hess_mismatch": max(mismatches.get("hess", 0.0), mismatches.get("hessp", 0.0)),
        }
        if problem.spectrum is not None:
            self._at_iterate["envelope_ratio"] = self._envelope_ratio(problem.spectrum)
        if self._active is not None:
            self._active = self._active.widened(here, self._errors)
            self._at_iterate["inactive_share"] = self._active.inactive_share(here, self._errors)
        return here

    def _examine(self, here: Point, f: float) -> dict[str, float]:
        """Find the errors and the eigenvalues at an iterate, and how wrong each derivative is."""
        problem, frame = self._problem, self._survey.frame
        direction = frame.direction(self._moves)
        found = probe(problem, frame, here, f, direction, self._scaled)
        eigen = self._curvature(here, found)
        if found.wrong or not self._noise_norm / _STALE <= eigen.norm <= self._noise_norm * _STALE:
            noise = hessian_noise(problem, frame, here, found.step * direction)
            self._hessian_noise, self._noise_norm = noise.errors.hessian, eigen.norm
            found = probe(problem, frame, here, f, direction, self._scaled.at_least(noise.scaled))
            eigen = self._curvature(here, found)
        # One line may miss the gradient's error, so what the earlier ones saw fades only slowly.
        gradient_error = max(found.errors.gradient, self._errors.gradient / 2)
        self._eigen, self._errors = eigen, Errors(found.errors.value, gradient_error, eigen.error)
        return {name: mismatch.ratio for name, mismatch in found.mismatches.items()}

    def _curvature(self, here: Point, found: Probe) -> Curvature:
        noise = 0.0 if is_estimate(self._problem.hess) else self._hessian_noise
        error = max(found.errors.hessian, noise)
        return curvature_at(self._problem, here, error, self._eps, factor=self._survey.factored)

    def _envelope_ratio(self, envelope: Array) -> float:
        values = self._eigen.eigenvalues - self._eigen.error
        values = values[values > 0]
        bounds = envelope[np.minimum(np.arange(values.size), envelope.size - 1)]
        with np.errstate(divide="ignore"):
            return float((values / bounds).max(initial=0))

    def _beside(self, here: Point, radius: float) -> Point | None:
        """A point along an eigenvector, to test L_H.

        A random step lies mostly where a low-rank f is constant, and so understates L_H.
        """
        vectors = self._eigen.vectors
        if not vectors.size:
            return None
        direction = vectors[:, -self._moves % vectors.shape[1]]
        return derivatives_at(self._problem, here.x + radius / 4 * direction)

    def _model_noise(
        self, here: Point, iteration: Iteration, errors: Errors
    ) -> tuple[float, float, float]:
        """What rounding can do to the errors in the model's value, gradient and Hessian."""
        model, radius = iteration.model, iteration.radius
        stretch = spectral_norm(iteration.P)
        reach = stretch * radius
        slope = length(here.gradient) + self._eigen.norm * reach
        # The noise was measured at x. Farther out it grows with f, and each point is rounded too.
        size = max(abs(iteration.f), model.largest_value) + slope * (length(here.x) + reach)
        in_f = errors.value + self._survey.unit * size

        in_hessian = in_f * model.H_noise + errors.hessian * stretch**2
        in_gradient = in_f * model.g_noise + (errors.gradient + ROUNDING * slope) * stretch
        in_gradient += in_hessian * radius
        return 2 * in_f + in_gradient * radius, in_gradient, in_hessian
