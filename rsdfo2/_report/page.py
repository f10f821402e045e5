"""What the page says, from the reports of one verification."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from os import PathLike
from pathlib import Path

import jinja2

from complexity import Parameters, formulas
from complexity._shared import AUDITED, MEANINGS
from wellaligned._support import storage
from wellaligned._support.table import Table

from .. import figures
from .._verification.report import Report, combined
from .._verification.tables import report_tables
from ..experiments import Rates
from ..experiments._scaling import theorem_applies
from . import images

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
        "The least true criticality so far. The theorem promises that it lies below the theorem's "
        "curve with high probability; the runs stop at ε."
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
    figures: Sequence[images.Image]
    tables: Sequence[Table]


def write_report(reports: Sequence[Report], directory: str | PathLike[str]) -> Path:
    """Write report.html in `directory` for reports of one edition, and return its path."""
    runs, constants, hypotheses, claims = report_tables(reports)
    verdicts = Counter(f.verdict for f in combined([r.claims for r in reports]).values())
    assumed = combined([report.hypotheses for report in reports])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.jinja").render(
        reports=reports,
        ok=all(report.ok for report in reports),
        verdicts=verdicts,
        failed=[id for id, finding in assumed.items() if finding.verdict == "violated"],
        iterations=sum(len(trace) for report in reports for trace in report.traces),
        claims=claims,
        hypotheses=hypotheses,
        tightness=images.figure(partial(figures.tightness, reports), _CAPTIONS["tightness"]),
        sections=[_section(report) for report in reports],
        statements=AUDITED,
        formulas=_formulas(reports[0].edition),
        runs=runs,
        constants=constants,
        versions=Table("Versions", ("software", "version"), list(reports[0].versions.items())),
    )
    path = Path(directory, "report.html")
    storage.write_atomically(path, page)
    return path


def _section(report: Report) -> _Section:
    rates = Rates.from_report(report)
    drawings = {"convergence": partial(figures.convergence, rates)}
    if rates.losses is not None:
        drawings["losses"] = partial(figures.losses, rates.losses)
    drawings["timeline"] = partial(figures.timeline, report)
    drawn = [images.figure(draw, _CAPTIONS[name]) for name, draw in drawings.items()]
    return _Section(report, rates.remarks, drawn, _tables(report))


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


def _formulas(edition: str) -> list[tuple[images.Image, str]]:
    meanings = {name: meaning for name, (_, meaning) in MEANINGS.items()} | _FUNCTIONS
    written = formulas(edition, expand=False)
    return [(images.formula(written.latex(n)), meanings[n]) for n in written if n in meanings]
