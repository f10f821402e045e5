"""Findings as tables."""

from collections.abc import Mapping

from wellaligned._support.table import Table

from .finding import Finding

_COLUMNS = ("id", "subject", "verdict", "checked", "undecided", "tightness")
_LEGEND = (
    "checked: cases that met the hypotheses. undecided: cases that rounding or too short a run "
    "left open. tightness: the largest lhs/rhs seen; above 1 is a violation."
)


def finding_tables(claims: Mapping[str, Finding], hypotheses: Mapping[str, Finding]) -> list[Table]:
    return [_table("Claims", claims, _LEGEND), _table("Hypotheses", hypotheses)]


def _table(title: str, findings: Mapping[str, Finding], *legend: str) -> Table:
    rows = [
        (f.id, f.subject, f.verdict, f"{f.checked:,}", f"{f.undecided:,}", tightness(f))
        for f in findings.values()
    ]
    remarks = [
        f"{f.id}: {f.violation} {f.note}" if f.violation else f"{f.id}: {f.note}"
        for f in findings.values()
        if f.violation or f.note
    ]
    return Table(title, _COLUMNS, rows, [*remarks, *legend])


def tightness(finding: Finding) -> str:
    """Three digits, or as many as it takes to show that a violation is above 1."""
    if finding.tightness is None:
        return "–"
    return f"{finding.tightness:.{12 if 1 < finding.tightness < 1.01 else 3}g}"
