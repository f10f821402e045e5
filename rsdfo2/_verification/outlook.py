"""What a verification says about its runs' speed: the forecast of σ_k, and advice on μ and p."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from complexity import Forecast, Trace
from complexity._shared import Modes, Settings, choices, forecast_from, round_down
from wellaligned._sketches import INVARIANT
from wellaligned._support.table import Table, Tabular

from .runner import Setup
from .settling import UnsettledError, settled_stretch

_POINTS = 100  # of the forecast's curve that are kept
_SHORT_RUN = 50  # iterations; it needs no advice, unless the forecast finds μ at fault
_LONG_FALL = 100  # of σ
_MOST = 0.8  # the share of a run's steps that is evidence of a cause


@dataclass(frozen=True, kw_only=True)
class Outlook(Tabular):
    """An estimate of σ_k along the median run, from the Hessian and gradient at one iterate.

    It is no bound, and is not fitted to the run. `Outlook(**fields)` restores one from its JSON.

    Attributes:
        reason: Why there is no forecast, or None.
        run, start: The index of the median run, and its iteration from which the forecast applies.
        k, sigma: The forecast's curve, from `start` on.
        iterations, evaluations: The forecast of K_ε and of its cost, from the start of the run.
        limited_by: "p", "mu", or None if that is unknown.
        better_mu: A μ that would be faster, where μ is the limit.
        advice: Plain sentences on μ and p, and on a forecast that goes beyond the runs.
    """

    reason: str | None = None
    run: int | None = None
    start: int | None = None
    k: tuple[float, ...] = ()
    sigma: tuple[float, ...] = ()
    iterations: int | None = None
    evaluations: int | None = None
    limited_by: str | None = None
    better_mu: float | None = None
    advice: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in ("k", float), ("sigma", float), ("advice", str):
            object.__setattr__(self, name, tuple(map(kind, getattr(self, name))))
        if len(self.k) != len(self.sigma) or self.applies != bool(self.k):
            raise ValueError("a forecast has either a reason, or a sigma for each k")

    @property
    def applies(self) -> bool:
        """Whether there is a forecast."""
        return self.reason is None

    @property
    def sentences(self) -> tuple[str, ...]:
        """The forecast or the reason that there is none, and then the advice."""
        if not self.applies:
            return f"There is no forecast of σ_k: {self.reason}.", *self.advice
        return (
            f"From the Hessian and gradient at iteration {self.start:,} of the median run, the "
            f"forecast is K_ε ≈ {self.iterations:,}. That is an estimate, not a bound.",
            *self.advice,
        )

    def _tables(self) -> Sequence[Table]:
        return [Table("Forecast", (), [], self.sentences)]


def outlook(setup: Setup, traces: Sequence[Trace]) -> Outlook:
    """Forecast the median run. That costs one more run without an audit, and a few Hessians."""
    run = sorted(range(len(traces)), key=lambda i: _slowness(traces[i]))[(len(traces) - 1) // 2]
    try:
        with np.errstate(all="ignore"):
            return replace(_forecast(setup, traces[run]), run=run)
    except UnsettledError as error:
        reason = str(error)
    except Exception as error:  # the verdicts are worth having without it
        reason = f"making it raised {type(error).__name__}: {error}"
    return _from_steps(setup, traces[run], reason)


def _slowness(trace: Trace) -> tuple[int, float]:
    return len(trace), float(trace.sigma.min())


def _forecast(setup: Setup, trace: Trace) -> Outlook:
    if not isinstance(setup.sketch, str) or setup.sketch not in INVARIANT:
        raise UnsettledError("it is derived for the orthogonal and gaussian sketches only")
    stretch = settled_stretch(setup, trace)
    start, found = stretch.start, stretch.forecast
    assert found.iterations is not None  # or the stretch would not have settled
    assert found.evaluations is not None
    kept = np.unique(np.linspace(0, len(found.k) - 1, _POINTS).round().astype(int))
    spent = int(trace.evaluations[start - 1]) - 1 if start else 0
    advice = _advice(found, stretch.modes, stretch.settings)
    if (reached := trace.sigma.min()) > setup.eps:
        caveat = "Below that, the forecast takes on trust that the Hessian stays as it is."
        advice = f"The median run ended early, at σ = {reached:.2g}. {caveat}", *advice
    return Outlook(
        start=start,
        k=start + found.k[kept],
        sigma=found.sigma[kept],
        iterations=start + found.iterations,
        evaluations=spent + found.evaluations,
        limited_by=found.limited_by,
        better_mu=found.better_mu,
        advice=advice,
    )


def _advice(found: Forecast, modes: Modes, settings: Settings) -> tuple[str, ...]:
    faster, long = found, (found.iterations or 0) > _SHORT_RUN
    sentences = ["The rate is set by p: a lower μ would save little."] if long else []
    if found.better_mu is not None:
        faster = forecast_from(modes, found.p, replace(settings, mu=found.better_mu))
        sentences = [
            f"μ = {found.mu:g} is what slows the runs: with μ = {faster.mu:g}, the forecast for "
            f"that stretch falls from {found.iterations:,} iterations to {faster.iterations:,}."
        ]
    # Over a short fall one Newton step always wins, which says nothing about a whole run.
    far = modes.gradient_norm >= _LONG_FALL * settings.eps
    if long and far and settings.model == "interpolation":
        best = min(choices(modes, settings), key=lambda choice: choice.evaluations)
        if 2 * best.evaluations < (faster.evaluations or 0):
            sentences.append(
                f"With p = {best.p} and μ = {best.mu:g}, the forecast for that stretch is "
                f"{best.evaluations:,} evaluations, in place of {found.evaluations:,}."
            )
    return tuple(sentences)


def _from_steps(setup: Setup, trace: Trace, reason: str) -> Outlook:
    """Without a forecast, the steps themselves can still show that μ holds them back."""
    won, mu = trace.successful, setup.rules.mu
    good = (trace.predicted > 0) & (trace.decrease >= setup.rules.eta * trace.predicted)
    # On a step that the radius cuts to a fraction of its length, the model is nearly linear.
    slope = trace.model_gradient_norm * trace.radius
    cut_short = trace.predicted > 0.75 * slope
    if len(trace) <= _SHORT_RUN or won.all() or not won.any():
        return Outlook(reason=reason)
    if (wasted := good[~won].mean()) < _MOST or cut_short[won].mean() < _MOST:
        return Outlook(reason=reason)
    better = round_down(mu / 10)
    advice = (
        f"μ = {mu:g} slows the runs: {wasted:.0%} of the rejected steps lowered f enough, and "
        f"failed only the test σᵐ ≥ μΔ. Try μ = {better:g}, or less."
    )
    return Outlook(reason=reason, limited_by="mu", better_mu=better, advice=(advice,))
