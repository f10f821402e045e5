"""What to choose for one problem, from its Hessian and gradient at the start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import wellaligned
from wellaligned._spectrum import Spectrum
from wellaligned._support.table import Table, Tabular

from .estimate import WORTH_CHANGING, Choice, choices, forecast_from
from .recursion import ForecastSettings, Modes, modes_of

_SHOWN = 3  # the table leaves out what costs more than so many times the best
# A μ ten times too high costs ten times the evaluations, and one far too low under twice. So μ is
# lowered by this factor against the chance that f is flatter near its minimiser than here.
_MARGIN = 3
_FLATTER = 0.01
_STAYED = "The forecast uses the Hessian at the start, in place of that at the minimiser."
_LOOKED_AHEAD = "The forecast uses the Hessian where a short descent on the true gradient ended."


@dataclass(frozen=True, kw_only=True)
class Advice(Tabular):
    """The p and μ with the fewest forecast evaluations. Every number in it is an estimate.

    Attributes:
        n, eps, sketch: The dimension, and the settings.
        gradient_norm, curvature: ‖∇f‖ and τ = max(−λ_min, 0) at the start.
        effective_dimension: d(max(τ, ε)), about how many eigenvalues lie above that level.
        least_p: The least p at which 9 subspaces in 10 hold a quarter of τ; None if τ ≤ ε.
        p, mu, iterations, evaluations: The best of `choices`; None if there are none.
        choices: The best μ and its forecast at each p that was tried.
        advice: One sentence.
        notes: What the forecast assumes.
    """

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
    notes: tuple[str, ...] = ()

    def _tables(self) -> Sequence[Table]:
        level = "ε" if self.least_p is None else "τ"
        facts = [
            ("gradient, ‖∇f‖", f"{self.gradient_norm:.3g}"),
            ("negative curvature, τ", f"{self.curvature:.3g}"),
            (f"effective dimension, d({level})", f"{self.effective_dimension:,.1f}"),
            ("least p that sees negative curvature", f"{self.least_p or 'there is none to see'}"),
        ]
        rows = [
            (f"{c.p:,}", f"{c.mu:g}", f"{c.iterations:,}", f"{c.evaluations:,}")
            for c in self.choices
            if c.evaluations <= _SHOWN * (self.evaluations or 0)
        ]
        title = f"Forecast to σ ≤ {self.eps:g}, {self.sketch} sketch (estimates, not bounds)"
        return [
            Table(f"At the start, with n = {self.n:,}", ("quantity", "value"), facts),
            Table(title, ("p", "μ", "iterations", "evaluations"), rows, [*self.notes, self.advice]),
        ]


def advise(start: Spectrum, settings: ForecastSettings, ahead: Spectrum | None = None) -> Advice:
    """Choose p and μ for interpolation models.

    Args:
        start: The Hessian and gradient at x0.
        settings: Its `mu` is only for comparison.
        ahead: The Hessian nearer the minimiser, if known, with that quadratic's gradient at x0.
    """
    eps, tau = settings.eps, start.curvature
    least = None
    if tau > eps:
        curvature_alone: Any = replace(start, slope=0.0)
        least = wellaligned.least_p(settings.sketch, hessian=curvature_alone, rng=0)
    blank = Advice(
        n=start.n,
        eps=eps,
        sketch=settings.sketch,
        gradient_norm=start.slope,
        curvature=tau,
        effective_dimension=start.effective_dimension(max(tau, eps)),
        least_p=least,
        advice="This point has σ ≤ ε already: give a smaller ε.",
    )
    if start.sigma <= eps:
        return blank
    modes, notes = _stand_in(ahead or start, eps)
    if ahead and modes.values.max() < _FLATTER * np.abs(start.eigenvalues).max():
        notes = "f is far flatter there: at a degenerate minimiser the counts mean little.", *notes
    # Only where the gradient is too small to lead away does a run depend on the curvature.
    floor = least if least and start.slope <= eps else 1
    margin = _MARGIN if settings.L_H else 1
    if modes.gradient_norm <= eps or not (tried := choices(modes, settings, floor, margin)):
        advice = "f has too little curvature here for a forecast: plan from nearer a minimiser."
        return replace(blank, advice=advice)

    best = min(tried, key=lambda choice: choice.evaluations)
    cost = f"about {_rough(best.evaluations)} evaluations"
    usual = forecast_from(modes, best.p, settings).evaluations
    if usual and usual >= WORTH_CHANGING * best.evaluations:
        cost += f", where μ = {settings.mu:g} would take {_rough(usual)}"
    if least and least > best.p:
        cost += f"; if the run stalls at a saddle, raise p towards {least:,}"
    return replace(
        blank,
        **vars(best),
        choices=tuple(tried),
        advice=f"Use p = {best.p} and μ = {best.mu:g}, for {cost}.",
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
