"""Whether what a problem says of itself agrees with its objective, before any run."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from complexity import Finding, Violation
from complexity._shared import BOUNDED_BELOW, SMOOTHNESS
from wellaligned._support.arguments import Array

from .._solvers.oracle import Oracle
from ..problems import Problem
from .truth import ROUNDING, Point, derivatives_at, objective_noise

_SPACINGS = 10.0 ** -np.arange(2, 13)
_GROSS = 1e-2  # subtler errors show as a model that is not fully quadratic


def inconsistencies(problem: Problem) -> Iterator[Finding]:
    """Yield each breach of Assumption 3.2 that is plain at the start.

    Without this, wrong derivatives would pass for a large measured L_H.
    """
    broken = Finding(SMOOTHNESS.id, SMOOTHNESS.subject, "violated", 1)
    oracle = Oracle(problem.fun)
    f0 = oracle(problem.x0)
    noise = max(objective_noise(problem), ROUNDING * abs(f0))
    if problem.f_low is not None and f0 + noise < problem.f_low:
        violation = Violation("f_low ≤ f(x0)", None, 0, problem.f_low, f0)
        yield replace(broken, violation=violation, note=BOUNDED_BELOW.remedy)

    # A start is often a point of symmetry, where a wrong derivative is right by accident.
    shift, direction = np.random.default_rng(0).standard_normal((2, problem.n))
    if (here := derivatives_at(problem, problem.x0 + 0.05 * shift)) is None:
        return

    def gradient(x: Array) -> Array:
        there = derivatives_at(problem, x)
        return np.full(x.shape, np.nan) if there is None else there.gradient

    slope = np.linalg.norm(here.gradient)
    pairs = (
        ("grad", "fun", oracle, here.gradient @ direction, noise),
        ("hess", "grad", gradient, here.hessian @ direction, ROUNDING * slope),
    )
    for name, source, function, claimed, error in pairs:
        mismatch, allowed = _against_differences(function, claimed, error, here, direction)
        if mismatch > allowed:
            text = f"|{name} − differences of {source}| ≤ their error"
            note = f"{name} is not the derivative of {source}: correct it."
            yield replace(broken, violation=Violation(text, None, 0, mismatch, allowed), note=note)


def _against_differences(
    function: Callable[[Array], Array | float],
    claimed: Array | float,
    noise: float,
    here: Point,
    direction: Array,
) -> tuple[float, float]:
    """The least mismatch at any spacing, and what the differences' own error allows."""
    with np.errstate(all="ignore"):
        slopes = np.array(
            [
                np.atleast_1d(function(here.x + h * direction) - function(here.x - h * direction))
                / (2 * h)
                for h in _SPACINGS
            ]
        )
        mismatch = np.linalg.norm(slopes - claimed, axis=1)
        error = np.linalg.norm(np.diff(slopes, axis=0), axis=1) + noise / _SPACINGS[1:]
    allowed = _GROSS * np.linalg.norm(claimed) + 10 * np.fmin.reduce(error)
    return float(np.fmin.reduce(mismatch)), float(allowed)
