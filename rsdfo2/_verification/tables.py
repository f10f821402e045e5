"""Reports as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from complexity._shared import THEOREM, WORST_CASE, ceiling, finding_table, finding_tables
from wellaligned._support.table import Table

from .advice import combined, merged, sentences

if TYPE_CHECKING:
    from .report import Report

_MEASURED = "* measured along the runs, since nothing gave it in advance."
_OURS = "This bound is our own result, and not the paper's. The rows above it are what it rests on."
_ERRATA = (
    "As printed, Lemmas 3.10 and 3.13 and Theorem 3.15 are false, though whole runs seldom show "
    "it: `rsdfo2 claims --edition printed` does."
)


def report_tables(reports: Sequence["Report"]) -> list[Table]:
    """The answer in words, the findings behind it, and then what was run."""
    claims, local, hypotheses = finding_tables(combined(reports))
    claims = replace(claims, notes=[*claims.notes, _ERRATA])
    opening = Table("Summary", (), (), sentences(reports))
    ours = finding_table("The worst case", merged(reports, "worst_case_findings"), _OURS)
    findings = [claims, local, hypotheses, *[ours] * bool(ours.rows)]
    return [opening, *findings, runs_table(reports), constants_table(reports)]


def runs_table(reports: Sequence["Report"]) -> Table:
    columns = ("problem", "n", "p", "sketch", "ε", "runs", "median K_ε", "worst case", "theorem")
    rows = [
        (
            report.problem,
            f"{report.n:,}",
            str(report.p),
            report.sketch,
            f"{report.eps:g}",
            str(len(report.traces)),
            _median_time(report),
            _worst_case(report),
            _bound(report),
        )
        for report in reports
    ]
    legend = (
        "K_ε: iterations until σ ≤ ε. worst case: our bound on its mean; * if at measured "
        "constants. theorem: the bound of Theorem 3.15. –: it does not apply."
    )
    return Table(f"Runs of Algorithm 2 (seed {reports[0].seed})", columns, rows, [legend])


def constants_table(reports: Sequence["Report"]) -> Table:
    headings = {
        "f_low": "f_low",
        "hessian_bound": "M",
        "hessian_lipschitz": "L_H",
        "rank": "r",
        "alpha": "α",
        "p_max": "P_max",
        "delta_S": "δ_S",
    }
    rows = []
    for report in reports:
        values = {**report.constants, **vars(report.parameters), "p_max": report.p_max}
        cells = (f"{values[name]:.3g}{'*' * (name in report.measured)}" for name in headings)
        rows.append((report.problem, report.edition, report.model, *cells))
    notes = [_MEASURED] if any(report.measured for report in reports) else []
    notes += reports[0].notes if len(reports) == 1 else ()  # the JSON has those of a whole suite
    return Table("Constants", ("problem", "edition", "model", *headings.values()), rows, notes)


def _median_time(report: "Report") -> str:
    median = np.median([np.inf if time is None else time for time in report.hitting_times])
    return f"{median:,g}" if np.isfinite(median) else "not reached"


def _bound(report: "Report") -> str:
    applies = report.claims[THEOREM.id].verdict != "not-applicable"
    return _short(bound.iterations) if applies and (bound := report.bound) else "–"


def _worst_case(report: "Report") -> str:
    if (worst := report.worst_case) is None:
        return "–"
    finding = report.worst_case_findings.get(WORST_CASE.id)
    tested = finding.verdict != "not-applicable" if finding else not report.measured
    return _short(worst.iterations) + "*" * (not tested) if tested or report.measured else "–"


def _short(iterations: Any) -> str:
    return ceiling(iterations) if iterations < 1e6 else mpmath.nstr(mpmath.mpf(iterations), 3)
