"""Reports as JSON: the summary that `--json` prints, and the saved file with every trace."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

from complexity import Finding, Parameters, Trace, Violation
from complexity._shared import MEANINGS
from wellaligned._support import storage

from .report import Report, combined

_KIND = "verification"


def summary(reports: Sequence[Report]) -> dict[str, Any]:
    """The verdicts over all the reports, then each report without its traces."""
    return {
        "edition": reports[0].edition,
        "ok": all(report.ok for report in reports),
        "claims": combined([report.claims for report in reports]),
        "hypotheses": combined([report.hypotheses for report in reports]),
        "reports": [_summary(report) for report in reports],
    }


def _summary(report: Report) -> dict[str, Any]:
    bound = report.bound
    return {
        **{name: value for name, value in vars(report).items() if name != "traces"},
        "seeds": [trace.seed for trace in report.traces],
        "hitting_times": report.hitting_times,
        "bound": bound and {name: getattr(bound, name) for name in MEANINGS},
    }


def save_reports(reports: Sequence[Report], path: str | PathLike[str]) -> None:
    storage.save(path, _KIND, {"reports": reports})


def load_reports(path: str | PathLike[str]) -> list[Report]:
    document = storage.load(path, _KIND)
    try:
        reports = [_report(**saved) for saved in document["reports"]]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({type(error).__name__}: {error})") from None
    if not reports:
        raise ValueError(f"{path} holds no report")
    return reports


def _report(**saved: Any) -> Report:
    restored: dict[str, Any] = {
        "measured": tuple(saved["measured"]),
        "parameters": Parameters(**saved["parameters"]),
        "claims": {id: _finding(**finding) for id, finding in saved["claims"].items()},
        "local": {id: _finding(**finding) for id, finding in saved.get("local", {}).items()},
        "hypotheses": {id: _finding(**finding) for id, finding in saved["hypotheses"].items()},
        "traces": tuple(Trace._restore(trace) for trace in saved["traces"]),
    }
    return Report(**saved | restored)


def _finding(**saved: Any) -> Finding:
    if violation := saved["violation"]:
        values = {name: _number(value) for name, value in violation["values"].items()}
        sides = {side: _number(violation[side]) for side in ("lhs", "rhs")}
        saved["violation"] = Violation(**violation | sides | {"values": values})
        saved["tightness"] = _number(saved["tightness"])
    return Finding(**saved)


def _number(value: float | None) -> float:
    """Strict JSON has no infinity, so it was saved as null."""
    return math.inf if value is None else value
