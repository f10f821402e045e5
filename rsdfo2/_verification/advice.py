"""What a verification found, in plain sentences, and what to try next."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from complexity import Audit, Finding
from complexity._shared import OFTEN_ALIGNED, THEOREM, WORST_CASE, merge, remarks, resolve, summary

if TYPE_CHECKING:
    from .report import Report

_STATED = ("f_low", "hessian_bound", "hessian_lipschitz", "rank")


def merged(reports: Sequence["Report"], part: str) -> dict[str, Finding]:
    """One kind of findings, over all the problems. Counts add, and the worst verdict stands."""
    findings = [getattr(report, part) for report in reports]
    ids = dict.fromkeys(id for each in findings for id in each)
    return {id: merge([each[id] for each in findings if id in each]) for id in ids}


def combined(reports: Sequence["Report"]) -> Audit:
    return Audit(merged(reports, "claims"), merged(reports, "hypotheses"), merged(reports, "local"))


def sentences(reports: Sequence["Report"]) -> list[str]:
    """What a report opens with."""
    whole, ours = combined(reports), merged(reports, "worst_case_findings")
    found = summary(whole)
    if whole.ok:  # or else these only echo its failure
        broken = remarks(each for each in ours.values() if each.verdict == "violated")
        found[:0] = [f"Violated, in our own worst case: {each}" for each in broken]
    if WORST_CASE.id in ours and ours[WORST_CASE.id].verdict == "holds":
        found.append("No run passed our own bound on the worst case either.")
    if len(reports) > 1:
        return found
    (report,) = reports
    source = [f"The derivatives: {report.derivatives}."] * bool(report.derivatives)
    speed = report.forecast.advice if report.forecast else ()
    steps = (f"Next, {each}" for each in _next_steps(report))
    return [*found, *source, *speed, *steps]


def _next_steps(report: "Report") -> Iterator[str]:
    if not report.ok:
        return  # each failure comes with its own remedy
    general = resolve(report.edition).alignment == "general"
    if late := report.hitting_times.count(None):
        yield f"raise maxiter, p or eps: {late} of {len(report.traces)} runs did not reach ε."
    too_few = report.hypotheses[OFTEN_ALIGNED.id].verdict == "violated"
    if not general and (too_few or report.claims["lemma-3.9"].verdict == "not-applicable"):
        yield (
            f"use the general edition, which needs no rank, or raise p. The {report.edition} one "
            f"calls few sketches aligned at rank {report.parameters.r:,} and p = {report.p}."
        )
    elif too_few:
        yield "raise p, since Theorem 3.15 needs aligned sketches more often: see `rsdfo2 plan`."
    wanted = [name for name in report.measured if name in _STATED]
    if general and "delta_S" in report.measured and report.sketch in ("gaussian", "orthogonal"):
        wanted.append("spectrum")
    if wanted and report.claims[THEOREM.id].verdict == "not-applicable":
        yield f"to test Theorem 3.15 as well, state {', '.join(wanted)} in an rsdfo2.Problem."
