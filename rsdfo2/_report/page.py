"""What the page says, from the reports of one verification."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from os import PathLike
from pathlib import Path

from complexity import Parameters, formulas
from complexity._shared import AUDITED, FACTS, MEANINGS, outcome
from wellaligned._support.table import Table

from .. import figures
from .._verification.advice import combined
from .._verification.report import Report
from .._verification.tables import report_tables
from ..experiments import Rates
from ..experiments._scaling import theorem_applies
from . import rendering

_FUNCTIONS = {
    "phi": "most aligned successes with a radius of at least Δ (Lemma 3.10)",
    "c4_at": "failures that take the radius from Δ_0 to Δ (Lemma 3.12)",
}
_CAPTIONS = {
    "tightness": (
        "Each claim is an inequality lhs ≤ rhs. A dot near 1 means that a run almost reached the "
        "limit, and a dot far to the left that the claim's constant is very cautious."
    ),
    "convergence": (
        "The least true criticality so far; the runs stop at ε. Where there is a forecast, it is "
        "an estimate from one Hessian and gradient, and is fitted to nothing."
    ),
    "bounds": (
        "The same runs beside the bounds. The gap from the theorem to the worst case is what the "
        "proof loses, and the rest is how much easier this problem is than the worst one."
    ),
    "losses": (
        "The ratio of the bound to the iterations really needed, as a factor for each step of the "
        "proof. Read from the top: each bar swaps a lemma's worst case for what the runs did."
    ),
    "timeline": "The first run. The radius grows after an accepted step and shrinks otherwise.",
}


@dataclass(frozen=True)
class _Section:
    """The part of the page on one problem."""

    report: Report
    remarks: Sequence[str]
    figures: Sequence[rendering.Image]
    tables: Sequence[Table]


def write_report(reports: Report | Sequence[Report], directory: str | PathLike[str]) -> Path:
    """Write report.html in `directory`, and return its path. The page needs no other file.

    Args:
        reports: What `verify` returned, or a list of such reports.
        directory: It is made if need be.
    """
    reports = list(reports) if isinstance(reports, Sequence) else [reports]
    if not reports or not all(isinstance(report, Report) for report in reports):
        raise ValueError("reports must be an rsdfo2.Report, or a list of at least one")
    opening, *findings, runs, constants = report_tables(reports)
    statements = {claim.id: claim.statement for claim in (*AUDITED, *FACTS)}
    editions = dict.fromkeys(report.edition for report in reports)
    return rendering.write_page(
        "report.html.jinja",
        Path(directory, "report.html"),
        reports=reports,
        outcome=outcome(combined(reports)) if all(r.ok for r in reports) else "violated",
        sentences=opening.notes,
        iterations=sum(len(trace) for report in reports for trace in report.traces),
        findings=findings,
        tightness=rendering.figure(partial(figures.tightness, reports), _CAPTIONS["tightness"]),
        sections=[_section(report) for report in reports],
        statements=statements | {id: s for r in reports for id, s in r.statements.items()},
        formulas={name: _formulas(name) for name in editions},
        runs=runs,
        constants=constants,
        versions=Table("Versions", ("software", "version"), list(reports[0].versions.items())),
    )


def _section(report: Report) -> _Section:
    rates = Rates.from_report(report)
    drawings = {"convergence": partial(figures.convergence, rates, bound=False)}
    if rates.guarantees or rates.worst_case:
        drawings["bounds"] = partial(figures.convergence, rates, bound=True)
    if rates.losses is not None:
        drawings["losses"] = partial(figures.losses, rates.losses)
    drawings["timeline"] = partial(figures.timeline, report)
    drawn = [rendering.figure(draw, _CAPTIONS[name]) for name, draw in drawings.items()]
    forecast = report.forecast.sentences if report.forecast else ()
    return _Section(report, [*forecast, *rates.remarks], drawn, _tables(report))


def _tables(report: Report) -> list[Table]:
    given = [(f.name, f"{getattr(report.parameters, f.name):.6g}") for f in fields(Parameters)]
    runs = [
        (str(trace.seed), f"{len(trace):,}", "not reached" if time is None else f"{time:,}")
        for trace, time in zip(report.traces, report.hitting_times, strict=True)
    ]
    replay = "To replay a run, repeat the verification with its seed and one run."
    bound = report.bound
    return [
        Table("Parameters", ("name", "value"), [*given, ("p_max", f"{report.p_max:.6g}")]),
        Table("Seeds", ("seed", "iterations", "K_ε"), runs, [replay]),
        *(bound._tables() if bound and theorem_applies(report) else ()),
    ]


def _formulas(edition: str) -> list[tuple[rendering.Image, str]]:
    meanings = {name: meaning for name, (_, meaning) in MEANINGS.items()} | _FUNCTIONS
    written = formulas(edition, expand=False)
    return [(rendering.formula(written.latex(n)), meanings[n]) for n in written if n in meanings]
