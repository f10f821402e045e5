"""The decay of σ_k over many runs, beside its forecast and what Theorem 3.15 promises."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from complexity._shared import THEOREM, evaluations_per_iteration, read_runs
from wellaligned._support.arguments import Array
from wellaligned._support.table import Table

from .._solvers.loop import Rules
from .._verification import Report, verify
from .._verification.outlook import Outlook
from ..problems import Problem
from ._guarantee import Guarantee, guarantees, iterations_allowed
from ._losses import Losses, losses
from ._paths import best_so_far
from ._result import Result
from ._scaling import Scaling, hitting_times, known_or_none, theorem_applies, worst_case_of

_LEVELS = 8  # values of ε between the start's σ and the target


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates(Result):
    """How fast σ_k fell, how fast the theorem says it must, and what lies between.

    Attributes:
        subject: The problem and the settings, in words.
        eps: The accuracy at which a run stopped.
        start: σ_0.
        cost: The evaluations of f in an iteration.
        k: A geometric grid of iterations.
        best: min_(j≤k) σ_j, with a row for each run. A run that has stopped keeps its last value.
        scaling: K_ε at several ε, with its fitted exponent.
        guarantees: The theorem's curve, in each edition shown that applies at some ε.
        losses: The distance to the bound by lemma; None without a bound below 1e200 at `eps`.
        remarks: Why the theorem does not apply, and anything that the audit found false.
        seed: The `rng` that repeats the experiment.
        versions: Of the software that made the runs.
        dimensions: K_ε against n, which `rsdfo2 rates` adds from `dimension_scaling`.
        forecast: As `Report.forecast`: the estimate of σ_k or why there is none, and advice.
    """

    _kind = "rates"

    subject: str
    eps: float
    start: float
    cost: int
    k: Array
    best: Array
    scaling: Scaling
    guarantees: tuple[Guarantee, ...]
    losses: Losses | None
    remarks: tuple[str, ...]
    seed: int
    versions: Mapping[str, str]
    dimensions: Scaling | None = None
    forecast: Outlook | None = None

    def __post_init__(self) -> None:
        self._require_shape("k", -1)
        self._require_shape("best", -1, len(self.k))

    @property
    def worst_case(self) -> float | None:
        """Our own bound on the mean of K_ε, where the problem's stated constants give one."""
        return None if self.scaling.worst_case is None else float(self.scaling.worst_case[0])

    @classmethod
    def from_report(cls, report: Report) -> "Rates":
        """Read the rates off the runs of a verification, without running again."""
        if not isinstance(report, Report):
            raise ValueError(f"report must be an rsdfo2.Report, not a {type(report).__name__}")
        subject = describe(report)
        k, best = best_so_far([trace.sigma for trace in report.traces])
        breakdown = None
        if theorem_applies(report):
            audited = report.traces, report.parameters, report.eps, report.edition, report.p_max
            breakdown = losses(read_runs(*audited), subject, worst_case_of(report))
        return cls(
            subject=subject,
            eps=report.eps,
            start=float(report.traces[0].sigma[0]),
            cost=evaluations_per_iteration(report.model, report.p),
            k=k,
            best=best,
            scaling=_against_eps(report, subject),
            guarantees=guarantees(report),
            losses=breakdown,
            remarks=_remarks(report),
            seed=report.seed or 0,
            versions=report.versions,
            forecast=report.forecast,
        )

    def _tables(self) -> Sequence[Table]:
        rows = [
            (
                g.edition,
                f"{g.alpha:.3g}",
                f"{g.delta_S:.3g}",
                f"{g.floor:.3g}" if g.floor else "none",
            )
            for g in self.guarantees
        ]
        columns = ("edition", "α", "δ_S", "floor ε*, below which it says nothing")
        theorem = Table("Theorem 3.15 at this p", columns, rows, self.remarks)
        parts = self.forecast, self.scaling, self.dimensions, self.losses
        return [*(table for part in parts if part for table in part._tables()), theorem]


def rates(
    problem: Problem | Callable[..., Any],
    *,
    eps: float = 1e-3,
    edition: str | None = None,
    **options: Any,
) -> Rates:
    """Run Algorithm 2 from many seeds, and set the decay of σ_k beside forecast and bounds.

    Args:
        problem: A `Problem`, or a plain function with `x0=`. The bounds need stated constants.
        eps: The accuracy at which a run stops.
        edition: The edition of the bound: by default "sharpened", which applies at every ε, and
            "general" for a plain function.
        **options: Passed to `rsdfo2.verify`: `x0`, `p`, `mu`, `runs`, `maxiter`, `rng`, `workers`
            and the rest. A run that `maxiter` ends is censored.
    """
    if edition is None:
        edition = "sharpened" if isinstance(problem, Problem) else "general"
    return Rates.from_report(verify(problem, eps=eps, edition=edition, **options))


def describe(report: Report) -> str:
    rank = "" if report.edition == "general" else f", rank {report.parameters.r}"
    mu = "" if report.parameters.mu == Rules.mu else f", μ = {report.parameters.mu:g}"
    return f"{report.problem}, n = {report.n:,}{rank}, p = {report.p}{mu}"


def _against_eps(report: Report, subject: str) -> Scaling:
    # Just below σ_0, K_ε counts the first step or two, which says nothing about a rate.
    top = float(report.traces[0].sigma[0]) / 2
    levels = np.geomspace(report.eps, top, _LEVELS) if top > report.eps else np.array([report.eps])
    times, censored = zip(*(hitting_times(report, level) for level in levels), strict=True)
    bound = np.full(len(levels), np.nan)
    if theorem_applies(report):
        bound = iterations_allowed(report.parameters, report.edition, levels)
    return Scaling(
        subject=subject,
        variable="eps",
        values=levels,
        times=np.array(times),
        censored=np.array(censored),
        bound=bound,
        edition=report.edition,
        seed=report.seed or 0,
        worst_case=known_or_none([worst_case_of(report), *[None] * (len(levels) - 1)]),
    )


def _remarks(report: Report) -> tuple[str, ...]:
    findings = [*report.hypotheses.values(), *report.claims.values()]
    remarks = [
        f"{f.id} is violated: {f.note or f.violation}" for f in findings if f.verdict == "violated"
    ]
    if not theorem_applies(report):
        cause = report.claims[THEOREM.id].note
        remarks.insert(
            0, f"The {report.edition} edition has no bound at ε = {report.eps:g}. {cause}"
        )
    if report.edition == "printed":
        remarks.append("The printed bound is false in general: see `rsdfo2 claims`.")
    return tuple(remarks)
