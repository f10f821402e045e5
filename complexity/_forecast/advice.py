"""What to choose for one problem, from its Hessian and gradient at the start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

import wellaligned
from wellaligned._spectrum import Spectrum
from wellaligned._support.table import Table, Tabular

from .estimate import WORTH_CHANGING, Choice, choices, forecast_from
from .recursion import ForecastSettings, Modes, modes_of, noise_floor

_SHOWN = 3  # the table leaves out what costs more than so many times the best
# A μ ten times too high costs ten times the evaluations, and one far too low under twice. So μ is
# lowered by this factor against the chance that f is flatter near its minimiser than here.
_MARGIN = 3
_STAYED = "The forecast uses the Hessian at the start, in place of that at the minimiser."
_LOOKED_AHEAD = "The forecast uses the Hessian where a descent ended."


@dataclass(frozen=True, kw_only=True)
class Advice(Tabular):
    """The p and μ with the fewest forecast evaluations. Every number in it is an estimate.

    Attributes
    ----------
    n, eps, sketch
        The dimension, and the settings.
    gradient_norm, curvature
        ‖∇f‖ and τ = max(−λ_min, 0) at the start.
    effective_dimension
        d(max(τ, ε)), about how many eigenvalues lie above that level.
    least_p
        The least p at which 9 subspaces in 10 hold a quarter of τ; None if τ ≤ ε.
    p, mu, iterations, evaluations
        The best of `choices`; None if there are none, and then `reason` says why.
    choices
        The best μ and its forecast at each p that was tried.
    advice, notes
        One sentence, and what the forecast assumes.
    noise, floor
        The standard deviation of f, and the σ at which it stops Algorithm 2. Both are 0 if
        rounding explains the noise and ε is within reach, and None if f was not measured.
    nfev, default_nfev
        All the calls of f that were made, and those that `rsdfo2.minimize` made among them.
    """

    kind: ClassVar[str] = "advice"

    n: int
    eps: float
    sketch: str
    gradient_norm: float
    curvature: float
    effective_dimension: float
    least_p: int | None
    p: int | None = None
    mu: float | None = None
    iterations: int | None = None
    evaluations: int | None = None
    choices: tuple[Choice, ...] = ()
    advice: str
    reason: str | None = None
    notes: tuple[str, ...] = ()
    noise: float | None = None
    floor: float | None = None
    nfev: int | None = None
    default_nfev: int | None = None

    def _tables(self) -> Sequence[Table]:
        level = "ε" if self.least_p is None else "τ"
        facts = [
            ("gradient, ‖∇f‖", f"{self.gradient_norm:.3g}"),
            ("negative curvature, τ", f"{self.curvature:.3g}"),
            (f"effective dimension, d({level})", f"{self.effective_dimension:,.1f}"),
            ("least p that sees negative curvature", f"{self.least_p or 'there is none to see'}"),
        ]
        if self.noise:
            facts += [("noise in f", f"{self.noise:.2g}")]
            facts += [("least σ within reach", f"{self.floor:.2g}")] if self.floor else []
        if self.nfev is not None:
            facts.append(("calls of f made for this plan", f"{self.nfev:,}"))
        rows = [
            (f"{c.p:,}", f"{c.mu:g}", f"{c.iterations:,}", f"{c.evaluations:,}")
            for c in self.choices
            if c.evaluations <= _SHOWN * (self.evaluations or 0)
        ]
        title = f"Algorithm 2 to σ ≤ {self.eps:g}, {self.sketch} sketch (estimates, not bounds)"
        return [
            Table(
                f"Your problem, from its start, with n = {self.n:,}", ("quantity", "value"), facts
            ),
            Table(title, ("p", "μ", "iterations", "evaluations"), rows, [*self.notes, self.advice]),
        ]


def advise(
    start: Spectrum,
    settings: ForecastSettings,
    ahead: Spectrum | None = None,
    noise: float | None = None,
    reason: str | None = None,
    most_mu: float = math.inf,
) -> Advice:
    """Choose p and μ for interpolation models.

    Parameters
    ----------
    start
        The Hessian and gradient at x0.
    settings
        Its `mu` is only for comparison.
    ahead
        The Hessian near the minimiser, if known, with that quadratic's gradient at x0.
    noise
        The standard deviation of f there.
    reason
        Why there can be no forecast, whatever the noise.
    most_mu
        A limit that f sets on the way to the minimiser.
    """
    eps, tau = settings.eps, start.curvature
    least = None
    if tau > eps:
        curvature_alone: Any = replace(start, slope=0.0)
        least = wellaligned.least_p(settings.sketch, hessian=curvature_alone, rng=0)

    def result(advice: str, **found: Any) -> Advice:
        return Advice(
            n=start.n,
            eps=eps,
            sketch=settings.sketch,
            gradient_norm=start.slope,
            curvature=tau,
            effective_dimension=start.effective_dimension(max(tau, eps)),
            least_p=least,
            advice=advice,
            reason=None if "p" in found else advice,
            noise=noise,
            **found,
        )

    if ahead is None and (reason or start.sigma <= eps):
        return result(reason or "This point has σ ≤ ε already: give a smaller ε.")
    modes, notes = _stand_in(ahead if ahead and (ahead.slope > eps or noise) else start, eps)

    def floor(p: int, mu: float) -> float | None:
        return None if noise is None else noise_floor(modes, p, mu, noise)

    # Only where the gradient is too small to lead away does a run depend on the curvature.
    lowest_p = least if least and start.slope <= eps else 1
    tried = []
    if modes.gradient_norm > eps and not reason:
        tried = choices(modes, settings, lowest_p, _MARGIN if settings.L_H else 1, most_mu)
    half = max(start.n // 2, 1)
    usual_floor = floor(half, settings.mu)
    if not (tried := [each for each in tried if (floor(each.p, each.mu) or 0) <= eps]):
        if usual_floor and usual_floor > eps and modes.values.any():
            reason = (
                f"Noise of about {noise:.1g} in f stops Algorithm 2 near σ = {usual_floor:.1g} (at "
                f"p = {half:,} and μ = {settings.mu:g}): raise eps to {3 * usual_floor:.1g}, or "
                "lower the noise."
            )
        flat = "f has too little curvature here for a forecast: plan from nearer a minimiser."
        return result(reason or flat, floor=usual_floor)

    best = min(tried, key=lambda choice: choice.evaluations)
    cost = f"about {_rough(best.evaluations)} evaluations"
    usual = forecast_from(modes, best.p, settings).evaluations
    if usual and usual >= WORTH_CHANGING * best.evaluations:
        cost += f", where μ = {settings.mu:g} would take {_rough(usual)}"
    if least and least > best.p:
        cost += f"; if the run stalls at a saddle, raise p towards {least:,}"
    return result(
        f"For Algorithm 2, use p = {best.p} and μ = {best.mu:g}, for {cost}.",
        **vars(best),
        choices=tuple(tried),
        floor=floor(best.p, best.mu),
        notes=(_LOOKED_AHEAD if ahead else _STAYED, *notes),
    )


def with_unit_gradient(measure: Spectrum) -> Spectrum:
    """Stand in for an unknown gradient: one of norm 1, with f's excess spread over all modes."""
    energy = np.abs(measure.eigenvalues) * measure.counts
    return replace(measure, weights=energy / energy.sum(), slope=1.0) if energy.any() else measure


def _stand_in(measure: Spectrum, eps: float) -> tuple[Modes, tuple[str, ...]]:
    """The best guess that one point gives of the modes near a minimiser, and what it assumes."""
    notes = []
    if (tau := measure.curvature) > eps:
        notes.append("That is indefinite, so the forecast is rough: it drops the minus signs.")
        # The fall along the negative curvature will bring a gradient, even if there is none yet.
        falling = np.maximum(-measure.eigenvalues, 0) * measure.counts
        squares = measure.weights * measure.slope**2 + falling / falling.sum() * tau**2
        measure = replace(
            measure,
            eigenvalues=np.abs(measure.eigenvalues),
            weights=squares / squares.sum(),
            slope=float(np.sqrt(squares.sum())),
        )
    modes = modes_of(measure)
    if modes.flat_slope(0.0) > eps:
        notes.append("It leaves out the slope of f where the Hessian is singular.")
    modes = modes.flattened(0.0)
    return modes, (*notes, *modes.assumptions())


def _rough(count: int) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
