"""A problem's scales, precision and faults near x0, found once before any run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from wellaligned._arrays import length
from wellaligned._hessian import Eigenpairs
from wellaligned._precision import SINGLE
from wellaligned._support.threads import one_blas_thread

from ..problems import Problem
from ..problems._frame import FEW_VARIABLES, Frame, axis, find_frame
from ..problems._lines import value_or_nan
from .active import ActiveSpace
from .probes import Errors, Mismatch, Probe, hessian_noise, probe
from .truth import ROUNDING, Point, curvature_at, derivatives_at, is_estimate


@dataclass(frozen=True)
class Fault:
    """A wrong derivative. `variable` is the one that moved, or None if all did."""

    mismatch: Mismatch
    variable: int | None
    at_start: bool


@dataclass(frozen=True, eq=False)
class Survey:
    """What the probes near x0 found.

    Attributes:
        errors, scaled: The largest seen, as in `Probe`.
        unit: The error in a value of f, relative to the terms that it is made of.
        size: The largest |f| that was seen beside that error.
        point_rounding: The most that the rounding of x alone can do to f.
        hessian_norm, rank: ‖∇²f‖ and the least that its rank can be, at the frame's point.
        factored: Whether the Hessian could be decomposed.
        active: The directions in which f varies, if the problem states their number.
        faults: The worst fault of each argument that has one.
    """

    frame: Frame
    errors: Errors
    scaled: Errors
    unit: float
    size: float
    point_rounding: float
    hessian_norm: float
    rank: int
    factored: bool
    active: ActiveSpace | None
    faults: dict[str, Fault]


_SURVEYS: WeakKeyDictionary[Problem, Survey] = WeakKeyDictionary()


def survey(problem: Problem) -> Survey:
    """Survey a problem that has its derivatives. The result is kept as long as the problem is."""
    if problem not in _SURVEYS:
        with one_blas_thread(), np.errstate(all="ignore"):
            _SURVEYS[problem] = _survey(problem)
    return _SURVEYS[problem]


def _survey(problem: Problem) -> Survey:
    if (start := derivatives_at(problem, problem.x0)) is None:
        raise ValueError("grad or hess is not finite at x0")
    frame = find_frame(problem.fun, problem.x0)
    # A start is often a point of symmetry, where a wrong derivative is right by accident.
    near = derivatives_at(problem, frame.point) or start
    seen = hessian_noise(problem, frame, near, frame.direction())
    faults: dict[str, Fault] = {}
    unit, size = ROUNDING, 0.0
    for here in near, start:
        for variable, found in _probes(problem, frame, here, seen.scaled):
            seen, size = seen.at_least(found), max(size, found.size)
            terms = found.size + length(here.gradient) * length(here.x)
            unit = max(unit, min(found.errors.value / (terms or math.inf), 8 * SINGLE))
            for name, mismatch in found.wrong.items():
                fault = Fault(mismatch, variable, here is start)
                faults[name] = max(faults.get(name, fault), fault, key=_clarity)
    faults = _faults_farther_out(problem, frame, seen.scaled, size) | faults
    if "grad" in faults:  # and so no yardstick for the Hessian
        faults = {name: fault for name, fault in faults.items() if fault.mismatch.source == "fun"}

    eigen = curvature_at(problem, near, seen.errors.hessian, 0.0)
    errors = seen.errors.at_least(Errors(hessian=eigen.error))
    return Survey(
        frame,
        errors,
        seen.scaled,
        unit,
        size,
        ROUNDING * length(near.x) * (length(near.gradient) + eigen.norm * length(frame.steps)),
        eigen.norm,
        _least_rank(eigen, problem.rank_tolerance),
        eigen.nonzero is not None,
        _active_space(problem, [near, start], errors),
        faults,
    )


def _probes(
    problem: Problem, frame: Frame, here: Point, known: Errors
) -> Iterator[tuple[int | None, Probe]]:
    """Probe along a random line, and then along each axis if there are few."""
    f, n = float(value_or_nan(problem.fun, here.x.copy())), problem.n
    yield None, probe(problem, frame, here, f, frame.direction(2), known)
    if n <= FEW_VARIABLES and _has_exact_part(problem):
        for i, step in enumerate(frame.steps):
            yield i, probe(problem, frame, here, f, step * axis(n, i), known)


def _has_exact_part(problem: Problem) -> bool:
    return not (is_estimate(problem.grad) and is_estimate(problem.hess))


def _faults_farther_out(
    problem: Problem, frame: Frame, known: Errors, size: float
) -> dict[str, Fault]:
    """A wrong term may vanish to a high order at x0. Go out while f keeps its order of size."""
    for stretch in (128, 16) if _has_exact_part(problem) else ():
        x = problem.x0 + stretch * (frame.point - problem.x0)
        if abs(value_or_nan(problem.fun, x.copy())) <= 4 * size and (
            here := derivatives_at(problem, x)
        ):
            known = known.at_least(hessian_noise(problem, frame, here, frame.direction()).scaled)
            return {
                name: Fault(mismatch, variable, at_start=False)
                for variable, found in _probes(problem, frame, here, known)
                for name, mismatch in found.wrong.items()
            }
    return {}


def _clarity(fault: Fault) -> tuple[bool, bool, float]:
    """Best is a fault that the user can look up: one entry, at x0."""
    return fault.variable is not None, fault.at_start, fault.mismatch.ratio


def _least_rank(eigen: Eigenpairs, tolerance: float | None) -> int:
    limit = eigen.error if tolerance is None else tolerance * eigen.norm
    return int(np.sum(np.abs(eigen.eigenvalues) > limit))


def _active_space(problem: Problem, points: list[Point], errors: Errors) -> ActiveSpace | None:
    if problem.active_dimension is None:
        return None
    space = ActiveSpace.empty(problem.n, problem.active_dimension)
    for here in points:
        space = space.widened(here, errors)
    return space
