"""`plan`: the p and μ for a user's function, from its Hessian where the default method ends.

The Hessian at the minimiser sets the rate of Algorithm 2, and one at x0 may not even be positive.
So a descent looks ahead. Its iterates also show whether f is like a quadratic there, which the
forecast assumes. See docs/guides/planning.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from complexity._shared import Advice, ForecastSettings, advise, round_down
from wellaligned._arrays import length
from wellaligned._sketches import Sketch
from wellaligned._spectrum import Spectrum, spectrum_of
from wellaligned._support.arguments import Array, Seed
from wellaligned._support.parallel import Progress

from .._calls import Monitor, counting, report_share
from .._numerics import DISTINCT, jitter
from .._solvers import minimize
from .._solvers.loop import Rules
from .._solvers.oracle import Oracle
from .._solvers.status import Status
from ..problems import Problem
from ..problems._cost import refuse_if_hours, seconds
from .forecasting import is_rounding, noise_at
from .probes import Prober
from .survey import counted_problem, prober_at, start_of
from .truth import curvature_at, differences_of, is_estimate, lipschitz_ratio

_MANY_VARIABLES = 100  # above this, L-BFGS looks ahead if there is a true gradient
_GRADIENTS = 1000  # the most that it may spend
_NUDGE = 1e-3  # of the first radius; it leads L-BFGS off a saddle
_ARRIVED = 1e-3  # the share of the steepest slope that may be left where the descent ends
_BAND = 30  # f must be like a quadratic until its gradient has grown to so many times ε
_FLATTER = 10  # the factor on the rise of f beyond which it is not like one
_TOL = 1e-8  # the default method's last radius


class _Iterate(NamedTuple):
    """An iterate of the descent, and the mean slope of f over the step from it."""

    x: Array
    f: float
    slope: float


def plan(
    problem: Problem | Callable[..., Any],
    x0: Any = None,
    *,
    eps: float = 1e-6,
    sketch: Sketch = "orthogonal",
    derivatives: str = "auto",
    L_H: float | None = None,
    mu: float = Rules.mu,
    delta_0: float = Rules.delta_0,
    delta_max: float = Rules.delta_max,
    gamma_inc: float = Rules.gamma_inc,
    gamma_dec: float = Rules.gamma_dec,
    rng: Seed = 0,
    progress: Progress | bool | None = None,
) -> Advice:
    """Choose p and μ for Algorithm 2 on your function, and estimate what it will cost.

    It runs `minimize` once, and measures the Hessian at the start and where that run ends.

    Parameters
    ----------
    problem, x0, derivatives
        As for `verify`.
    eps : float
        The accuracy ε.
    sketch : {"orthogonal", "gaussian"}
        The kind of sketch.
    L_H : float, optional
        The Hessian's Lipschitz constant; by default the problem's own, or else an estimate.
    mu : float
        The μ with which the advised one is compared.
    delta_0, delta_max, gamma_inc, gamma_dec : float
        The rules for the radius, as for `verify`.
    rng : int or Generator
        The seed of the run that looks ahead.
    progress : bool or callable, optional
        True shows a bar that moves with the calls of f. A function is called with the calls made
        and the calls expected.

    Returns
    -------
    Advice
        Estimates, not bounds. `p`, `mu`, `iterations` and `evaluations` are None where no forecast
        can be trusted, and `reason` then says why. `noise` is the standard deviation of f, `floor`
        the least σ within reach, `nfev` the calls of f that were made, and `default_nfev` those
        that `minimize` needed.

    Raises
    ------
    ValueError
        If an argument is out of range, f is not finite at x0, or the work would take hours.

    References
    ----------
    Cartis and Roberts (2024), Algorithm 2. The forecast is ours: docs/mathematics/forecast.md.

    Examples
    --------
    >>> import rsdfo2
    >>> advice = rsdfo2.plan(lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [1, 0])
    >>> round(advice.curvature), advice.p, advice.reason
    (4, 2, None)
    >>> rsdfo2.plan(lambda x: x[0] ** 2 + x[1] ** 4, [1, 1]).evaluations is None
    True
    """
    radius: dict[str, Any] = {"delta_0": delta_0, "delta_max": delta_max}
    radius |= {"gamma_inc": gamma_inc, "gamma_dec": gamma_dec}
    given: dict[str, Any] = {"eps": eps, "sketch": sketch, "mu": mu, "L_H": L_H or 0.0}
    settings, monitor = ForecastSettings(**given, **radius), Monitor.of(progress, "plan")

    with counting(1, monitor.bar) as tally, tally.task(0), np.errstate(all="ignore"):

        def report(share: float) -> None:
            report_share(min(max(share, 0.05), 1))
            if monitor.progress:
                monitor.progress(tally.made(), tally.expected)

        problem = counted_problem(problem, x0, derivatives, settings.delta_0, quick=True)
        stated = problem.hessian_lipschitz if L_H is None else L_H
        advice = _advise(problem, settings, stated, rng, report)
        report(1)
        return replace(advice, nfev=tally.made())


def _advise(
    problem: Problem,
    settings: ForecastSettings,
    lipschitz: float | None,
    rng: Seed,
    report: Callable[[float], None],
) -> Advice:
    n, eps = problem.n, settings.eps
    if is_estimate(problem.grad):
        refuse_if_hours(
            (4 * n * n + 40 * n) * seconds(lambda: problem.fun(problem.x0.copy())),
            f"two Hessians from differences at n = {n:,}",
            "write the function in jax.numpy, or give a Problem with hessp",
        )
    start = start_of(problem)
    if _may_be_critical(start, eps) and (differences := differences_of(problem)):
        differences.sharpen(problem.x0)
        start = prober_at(problem, problem.x0)
    first = _spectrum(start, start.here.gradient)
    if reason := _wrong(start):
        return advise(first, settings, reason=reason)
    if first.sigma <= eps and not _may_be_critical(start, eps):
        return replace(advise(first, settings), noise=0.0, floor=0.0)

    iterates, result = _descend(problem, settings.delta_0, eps, rng, report)
    if differences := differences_of(problem):
        differences.restart()
    end = prober_at(problem, result.x, start.scales)
    there, noise = end.here, noise_at(problem, result.x, end.f, settings.delta_0)
    ahead = _spectrum(end, there.gradient + there.hessian @ (problem.x0 - there.x))
    if lipschitz is None:
        lipschitz = lipschitz_ratio(start.here, there, start.here.hessian_error)
    rounding = is_rounding(noise, start.f, end.f)
    reason = _wrong(end) or _obstacle(start, end, ahead, iterates, eps)
    if rounding and result.status == Status.ROUGH:
        reason = "f has a kink or a jump where the descent ended, so it has no Hessian there."
    noise *= not (rounding and reason)  # rounding is then not what stands in the way
    most_mu = _largest_mu([_Iterate(problem.x0, start.f, 0.0), *iterates], end, eps)
    advice = advise(first, replace(settings, L_H=lipschitz), ahead, noise, reason, most_mu)
    if rounding and (advice.floor or 0) <= eps:
        advice = replace(advice, noise=0.0, floor=0.0)
    if "seed" not in result:
        return advice
    outcome = "needed" if result.success else "stopped short of success after"
    note = f"The default method, rsdfo2.minimize, {outcome} {result.nfev:,} evaluations."
    return replace(advice, default_nfev=result.nfev, notes=(*advice.notes, note))


def _may_be_critical(at: Prober, eps: float) -> bool:
    """Whether the errors in the derivatives leave it open if σ ≤ ε."""
    here, slope = at.here, length(at.here.gradient)
    if slope - here.gradient_error > eps:
        return False
    eigen = curvature_at(at.problem, here, here.hessian_error, eps)
    largest = max(slope, eigen.tau) + max(here.gradient_error, eigen.sigma_noise(slope))
    return eigen.tau - eigen.error <= eps < largest


def _wrong(at: Prober) -> str | None:
    for name, mismatch in at.probe().wrong.items():
        return f"{name} disagrees with differences of {mismatch.source}: verify names the entry."
    return None


def _spectrum(at: Prober, gradient: Array) -> Spectrum:
    """Eigenvalues that are within the Hessian's error count as 0."""
    hessian, tolerance = at.here.hessian, at.problem.rank_tolerance
    if tolerance is None and at.here.hessian_error and isinstance(hessian, np.ndarray):
        tolerance = min(at.here.hessian_error / (np.linalg.norm(hessian, 2) or math.inf), 0.5)
    return spectrum_of(hessian, gradient, tolerance=tolerance or None)


def _descend(
    problem: Problem, radius: float, eps: float, rng: Seed, report: Callable[[float], None]
) -> tuple[list[_Iterate], Any]:
    """Run a solver. Of its iterates, keep one for each power of 2 in the decrease of f."""
    kept: dict[int, _Iterate] = {}
    last: Any = None

    def follow(intermediate_result: Any) -> None:
        nonlocal last
        x, f = np.array(intermediate_result.x), float(intermediate_result.fun)
        if last is not None and (gain := last[1] - f) > 0:
            kept[round(math.log2(gain))] = _Iterate(
                last[0], last[1], gain / (length(x - last[0]) or math.inf)
            )
        last = x, f
        if "radius" in intermediate_result:  # it falls to `_TOL` at about an even rate
            report(0.8 * math.log(intermediate_result.radius) / math.log(_TOL))

    grad, n = problem.grad, problem.n
    if n <= _MANY_VARIABLES or grad is None or is_estimate(grad):
        result = minimize(problem.fun, problem.x0, rng=rng, callback=follow)
    else:
        result = scipy.optimize.minimize(
            Oracle(problem.fun),
            problem.x0 + _NUDGE * radius * jitter(n) / math.sqrt(n),
            jac=lambda x: np.ravel(grad(x.copy())).astype(float),
            method="L-BFGS-B",
            callback=follow,
            options={"maxfun": _GRADIENTS, "gtol": eps / (_BAND * math.sqrt(n)), "ftol": 0},
        )
    return [*kept.values()], result


def _largest_mu(iterates: list[_Iterate], end: Prober, eps: float) -> float:
    """A step is at most about ‖∇f‖/μ long, so μ must not pass f's mean curvature on the way in."""
    ways = ((f - end.f, length(x - end.here.x)) for x, f, _ in iterates)
    bends = [2 * rise / way**2 for rise, way in ways if rise > _BAND * eps * way > 0]
    return round_down(min(bends)) if bends else math.inf


def _obstacle(
    start: Prober, end: Prober, ahead: Spectrum, iterates: list[_Iterate], eps: float
) -> str | None:
    """Why the quadratic at the end of the descent says nothing of the way down to σ ≤ ε."""
    there, norm = end.here, float(np.abs(ahead.eigenvalues).max())
    steepest = max([length(start.here.gradient), *(each.slope for each in iterates)])
    if length(there.gradient) - there.gradient_error > max(eps, _ARRIVED * steepest):
        return (
            "The descent found no minimiser: f may be unbounded, have too little curvature, or "
            "not be smooth."
        )
    if ahead.curvature > max(eps, _ARRIVED * norm):
        return "The descent ended where the Hessian is still indefinite."

    # Near a degenerate minimiser, or one at infinity, f rises far faster than its Hessian says.
    slopes = []
    for x, f, slope in iterates:
        way, rise = x - there.x, f - end.f
        model = abs(there.gradient @ way) + abs(way @ (there.hessian @ way)) / 2
        if rise > _FLATTER * model + DISTINCT * end.scales.noise:
            slopes.append(max(slope, rise / length(way)))
    if slopes and min(slopes) <= _BAND * eps and max(slopes) >= eps:
        return (
            "At this ε the minimiser is degenerate, or drifts away: f flattens out towards it, so "
            "Algorithm 2 slows down without limit. Fix or regularise the variables that drift."
        )
    if there.hessian_error > norm / 10:
        return "The Hessian could not be measured: f is too noisy or too flat, or not smooth."
    return None
