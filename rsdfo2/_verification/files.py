"""Reports as JSON: the summary that `--json` prints, and the saved file with every trace."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING, Any

from complexity import Finding, Parameters, Trace, Violation, audit
from complexity._shared import MEANINGS, describe_variant, resolve, restore_variant
from wellaligned._support import storage

from . import worst_case
from .advice import merged, sentences
from .outlook import Outlook

if TYPE_CHECKING:
    from .report import Report

KIND = "verification"
_FINDINGS = ("claims", "local", "hypotheses", "worst_case_findings")


def summary(reports: Sequence["Report"]) -> dict[str, Any]:
    """The verdicts over all the reports, then each report without its traces."""
    return {
        "edition": reports[0].edition,
        "ok": all(report.ok for report in reports),
        "summary": sentences(reports),
        **{name: merged(reports, name) for name in _FINDINGS},
        "reports": [_summary(report) for report in reports],
    }


def _summary(report: "Report") -> dict[str, Any]:
    bound, worst = report.bound, report.worst_case
    return {
        **{name: value for name, value in _fields(report).items() if name != "traces"},
        "seeds": [trace.seed for trace in report.traces],
        "hitting_times": report.hitting_times,
        "bound": bound and {name: getattr(bound, name) for name in MEANINGS},
        "worst_case": worst and worst_case.summary(worst),
    }


def _fields(report: "Report") -> dict[str, Any]:
    saved = {field.name: getattr(report, field.name) for field in fields(report)}
    return {**saved, "variant": describe_variant(resolve(report.edition))}


def save_reports(reports: Sequence["Report"], path: str | PathLike[str]) -> None:
    storage.save(path, KIND, {"reports": [_fields(report) for report in reports]})


def load_reports(path: str | PathLike[str], build: Callable[..., "Report"]) -> list["Report"]:
    document = storage.load(path, KIND)
    try:
        reports = [build(**_restored(**saved)) for saved in document["reports"]]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({type(error).__name__}: {error})") from None
    if not reports:
        raise ValueError(f"{path} holds no report")
    return reports


def _restored(variant: dict[str, Any] | None = None, **saved: Any) -> dict[str, Any]:
    for name in saved.keys() & _FINDINGS:
        saved[name] = {id: _finding(**finding) for id, finding in saved[name].items()}
    for name in saved.keys() & {"measured", "notes"}:
        saved[name] = tuple(saved[name])
    saved["parameters"] = Parameters(**saved["parameters"])
    saved["traces"] = tuple(map(Trace._restore, saved["traces"]))
    if saved.get("forecast"):
        saved["forecast"] = Outlook(**saved["forecast"])
    if variant:
        saved["edition"] = restore_variant(variant).label
    if "local" not in saved:  # format 1; the audit says which columns it lacks
        settings = (saved[name] for name in ("traces", "parameters", "eps", "edition"))
        saved["local"] = audit(*settings, p_max=saved["p_max"]).local
    return saved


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
