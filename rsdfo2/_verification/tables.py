"""Reports as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from complexity._shared import THEOREM, ceiling, finding_tables
from wellaligned._support.table import Table

from .advice import combined, sentences

if TYPE_CHECKING:
    from .report import Report

_MEASURED = "* measured along the runs, since nothing gave it in advance."
_ERRATA = (
    "As printed, Lemmas 3.10 and 3.13 and Theorem 3.15 are false, though whole runs seldom show "
    "it: `rsdfo2 claims --edition printed` does."
)


def report_tables(reports: Sequence["Report"]) -> list[Table]:
    """The answer in words, the findings behind it, and then what was run."""
    claims, local, hypotheses = finding_tables(combined(reports))
    claims = replace(claims, notes=[*claims.notes, _ERRATA])
    opening = Table("Summary", (), (), sentences(reports))
    return [opening, claims, local, hypotheses, runs_table(reports), constants_table(reports)]


def runs_table(reports: Sequence["Report"]) -> Table:
    columns = (
        "problem",
        "n",
        "p",
        "sketch",
        "model",
        "edition",
        "ε",
        "runs",
        "median K_ε",
        "bound on K_ε",
    )
    rows = [
        (
            report.problem,
            f"{report.n:,}",
            str(report.p),
            report.sketch,
            report.model,
            report.edition,
            f"{report.eps:g}",
            str(len(report.traces)),
            _median_time(report),
            _bound(report),
        )
        for report in reports
    ]
    title = f"Runs of Algorithm 2 (seed {reports[0].seed})"
    return Table(
        title, columns, rows, ["K_ε: iterations until σ ≤ ε. –: the theorem does not apply."]
    )


def constants_table(reports: Sequence["Report"]) -> Table:
    headings = {
        "f_low": "f_low",
        "hessian_bound": "M",
        "hessian_lipschitz": "L_H",
        "rank": "r",
        "alpha": "α",
        "p_max": "P_max",
        "delta_S": "δ_S",
        "delta_0": "Δ_0",
    }
    rows = []
    for report in reports:
        values = {**report.constants, **vars(report.parameters), "p_max": report.p_max}
        cells = (f"{values[name]:.3g}{'*' * (name in report.measured)}" for name in headings)
        rows.append((report.problem, *cells))
    notes = [_MEASURED] if any(report.measured for report in reports) else []
    return Table("Constants", ("problem", *headings.values()), rows, notes)


def _median_time(report: "Report") -> str:
    median = np.median([np.inf if time is None else time for time in report.hitting_times])
    return f"{median:,g}" if np.isfinite(median) else "not reached"


def _bound(report: "Report") -> str:
    applies = report.claims[THEOREM.id].verdict != "not-applicable"
    return ceiling(bound.iterations) if applies and (bound := report.bound) else "–"
