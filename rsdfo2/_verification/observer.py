"""Watch a solver's iterations with the true derivatives, and keep the measurements."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from complexity import Recorder, Trace
from wellaligned._support.arguments import Array

from .._solvers.loop import Iteration
from .._solvers.status import MESSAGES, Stop
from ..problems import Problem
from .truth import (
    ROUNDING,
    Point,
    derivatives_at,
    lipschitz_ratio,
    objective_noise,
    significant_spectrum,
)

# After this much net shrinkage a step changes f by less than its rounding error.
_COLLAPSE = 2.0**-40


def observe(
    problem: Problem,
    iterations: Iterable[Iteration],
    *,
    eps: float,
    maxiter: int,
    seed: int | None = None,
) -> Trace:
    """Record iterations until σ_k ≤ eps, `maxiter` is reached, or the radius collapses."""
    observer = Observer(problem, seed)
    smallest_radius = 0.0
    try:
        for iteration in islice(iterations, maxiter):
            sigma = observer.add(iteration)
            smallest_radius = smallest_radius or _COLLAPSE * iteration.radius
            if sigma <= eps or iteration.next_radius < smallest_radius:
                break
    except Stop as stop:
        raise ValueError(MESSAGES[stop.status]) from None
    return observer.recorder.trace()


class Observer:
    """Feeds a `Recorder`, and evaluates the derivatives once at each point."""

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        self.recorder = Recorder(seed)
        self._problem = problem
        self._noise = objective_noise(problem)
        self._scale = problem.hessian_bound or 0.0  # the largest Hessian known
        self._here: Point | None = None
        self._trial: Point | None = None
        self._moves = 0

    def add(self, iteration: Iteration) -> float:
        """Record one iteration, and return its true σ."""
        ratio = 0.0
        if (here := self._here) is None or here.x is not iteration.x:
            here = self._move_to(iteration.x)
            ratio = self._probe(here, iteration.radius)
        trial = None
        if np.isfinite(iteration.trial_f):
            trial = derivatives_at(self._problem, iteration.x + iteration.P @ iteration.step)
        if trial is not None:
            ratio = max(ratio, lipschitz_ratio(here, trial, self._scale))
        self._trial = trial

        self.recorder.add(
            f=iteration.f,
            gradient=here.gradient,
            hessian=self._eigen,
            sketch=iteration.P,
            radius=iteration.radius,
            model=(iteration.model.g, iteration.model.H),
            step=iteration.step,
            f_trial=iteration.trial_f,
            successful=iteration.successful,
            at_trial=None if trial is None else (trial.gradient, trial.hessian),
            noise=self._model_noise(here, iteration),
            lipschitz_ratio=ratio,
            incomplete=not iteration.model.complete,
            evaluations=iteration.nfev,
        )
        return max(float(np.linalg.norm(here.gradient)), -self._eigen.eigenvalues.min(initial=0))

    def _move_to(self, x: Array) -> Point:
        if self._trial is not None and np.array_equal(self._trial.x, x):
            here: Point | None = Point(x, self._trial.gradient, self._trial.hessian)
        else:
            here = derivatives_at(self._problem, x)
        if here is None:
            raise ValueError("grad or hess is not finite at an iterate where the objective is")
        self._eigen = significant_spectrum(here.hessian, self._scale)
        self._scale = float(np.abs(self._eigen.eigenvalues).max(initial=self._scale))
        self._here, self._moves = here, self._moves + 1
        return here

    def _probe(self, here: Point, radius: float) -> float:
        """Test L_H along an eigenvector.

        A random step lies mostly where a low-rank f is constant, and so understates L_H.
        """
        if not (rank := len(self._eigen.eigenvalues)):
            return 0.0
        direction = self._eigen.eigenvectors[:, -self._moves % rank]
        there = derivatives_at(self._problem, here.x + radius / 4 * direction)
        return 0.0 if there is None else lipschitz_ratio(here, there, self._scale)

    def _model_noise(self, here: Point, iteration: Iteration) -> tuple[float, float, float]:
        """What rounding can do to the errors in the model's value, gradient and Hessian."""
        model, radius = iteration.model, iteration.radius
        stretch = float(np.linalg.norm(iteration.P))  # Frobenius: a cheap bound on ‖P‖
        # Each point is itself rounded, and terms of the size of f's variation may cancel in f.
        reach = 1 + float(np.linalg.norm(here.x)) + stretch * radius
        slope = float(np.linalg.norm(here.gradient)) + self._scale * reach
        size = max(abs(iteration.f), model.largest_value)
        in_f = max(self._noise, ROUNDING * (size + slope * reach))

        in_hessian = in_f * model.H_noise + ROUNDING * self._scale * reach * stretch**2
        in_gradient = in_f * model.g_noise + ROUNDING * slope * stretch + in_hessian * radius
        return 2 * in_f + in_gradient * radius, in_gradient, in_hessian
