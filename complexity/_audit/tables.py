"""Findings as tables."""

from collections.abc import Mapping

from wellaligned._support.table import Table

from .finding import Finding
from .summary import Findings, remarks

_COLUMNS = ("id", "subject", "verdict", "checked", "undecided", "tightness")
_LEGEND = (
    "Each verdict rests on these runs alone. checked: cases that met the hypotheses. undecided: "
    "cases that rounding or too short a run left open. tightness: the largest lhs/rhs seen; above "
    "1 is a violation."
)
_LOCAL = (
    "Each iteration is judged at the best constants that it alone satisfies. That tests the "
    "lemmas hard, and says nothing of the solver's models."
)


def finding_tables(found: Findings) -> list[Table]:
    """The claims, the local audit and the hypotheses."""
    return [
        finding_table("Claims", found.claims, _LEGEND),
        finding_table("Local audit", found.local, _LOCAL),
        finding_table("Hypotheses", found.hypotheses),
    ]


def finding_table(title: str, findings: Mapping[str, Finding], *legend: str) -> Table:
    rows = [
        (f.id, f.subject, f.verdict, f"{f.checked:,}", f"{f.undecided:,}", tightness(f))
        for f in findings.values()
    ]
    return Table(title, _COLUMNS, rows, [*remarks(findings.values()), *legend])


def tightness(finding: Finding) -> str:
    """Three digits, or as many as it takes to show that a violation is above 1."""
    if finding.tightness is None:
        return "–"
    return f"{finding.tightness:.{12 if 1 < finding.tightness < 1.01 else 3}g}"
