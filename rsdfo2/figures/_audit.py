"""Figures of a verification: one run in detail, and how tight each lemma was."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from complexity import Audit, Finding, Trace
from complexity._shared import merge, resolve
from wellaligned._support.arguments import integer

from .._verification import Report
from ..experiments._rates import describe
from . import _style
from ._shared import log_scale, number, require, title

_MOST_AT_FULL_SIZE = 100  # iterations; with more, the markers shrink
_ROW_HEIGHT = 2.6  # font sizes before the layout, for a caption of two lines


@_style.figure
def timeline(report: Report | Trace, *, run: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one run's σ_k and Δ_k, with its successes and, for a report, its misaligned subspaces.

    Args:
        report: What `rsdfo2.verify` returned, or a `complexity.Trace` from any solver.
        run: The index of the run in `report.traces`.
        ax: The Axes to draw on, or None for a new figure.
    """
    if not isinstance(report, Trace):
        require(report, Report)
    traces = [report] if isinstance(report, Trace) else report.traces
    trace = traces[integer("run", run, low=0, high=len(traces) - 1)]
    seed = "" if trace.seed is None else f" (seed {trace.seed})"
    subject = f"{len(trace):,} iterations" if isinstance(report, Trace) else describe(report)
    ax = _style.axes(
        ax,
        title(f"One run of Algorithm 2{seed}", subject),
        "iteration $k$",
        r"criticality $\sigma_k$ and radius $\Delta_k$",
    )
    k, size = np.arange(len(trace)), 5 if len(trace) <= _MOST_AT_FULL_SIZE else 2.5
    label = r"true criticality $\sigma_k$"
    ax.plot(k, trace.sigma, ".-", color=_style.BLUE, linewidth=2, markersize=size, label=label)
    if isinstance(report, Report):
        _draw_setting(ax, report, trace)

    ax.plot(k, trace.radius, color=_style.GREY, linewidth=0.7)
    for chosen, marker, colour, label in (
        (trace.successful, "o", _style.GREEN, r"radius $\Delta_k$, step accepted"),
        (~trace.successful, "x", _style.VERMILION, r"radius $\Delta_k$, step rejected"),
    ):
        ax.plot(k[chosen], trace.radius[chosen], marker, color=colour, markersize=size, label=label)
    log_scale(ax, "y")
    ax.set_xlim(-0.5, len(trace) - 0.5)
    if isinstance(report, Report):
        ax.set_ylim(bottom=max(ax.get_ylim()[0], min(report.eps, trace.radius.min()) / 100))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _style.legend(ax)
    return ax


def _draw_setting(ax: Axes, report: Report, trace: Trace) -> None:
    """The target ε, and a stripe on each iteration that is not well aligned."""
    ax.axhline(report.eps, color=_style.BLUE, linestyle=":", label=f"target ε = {report.eps:g}")
    definition = resolve(report.edition).alignment
    if definition != "general" and trace.eigenvector_norm is None:
        return  # it is not known which they are
    missed = np.flatnonzero(~trace.aligned(report.alpha, report.p_max, definition))
    ax.broken_barh(
        [(k - 0.5, 1) for k in missed],
        (0, 1),
        transform=ax.get_xaxis_transform(),
        color="#DDDDDD",
        linewidth=0,
        label=f"subspace not well aligned (α = {report.alpha:.2g})",
    )


@_style.figure
def tightness(
    reports: Report | Audit | Sequence[Report | Audit], *, ax: Axes | None = None
) -> Axes:
    """Draw how near each lemma came to failing: the largest lhs/rhs, where above 1 is a violation.

    A hollow diamond is the local audit's, which judges each iteration at its own best constants.

    Args:
        reports: What `rsdfo2.verify` or `complexity.audit` returned, or a list of such results.
        ax: The Axes to draw on, or None for a new figure.
    """
    listed = list(reports) if isinstance(reports, Sequence) else [reports]
    if not listed:
        raise ValueError("reports must hold at least one Report")
    for report in listed:
        if not isinstance(report, Audit):
            require(report, Report)
    ax = _style.axes(
        ax,
        title("How near each claim came to failing", _subject(listed)),
        "tightness: the largest lhs/rhs seen, for a claim lhs ≤ rhs",
    )
    # A second result shares the rows of the first, and leaves no room for captions.
    earlier = [text for text in ax.texts if text.get_gid()]
    new = (id for report in listed for id in report.claims)
    ids = list(dict.fromkeys([*(str(text.get_gid()) for text in earlier), *new]))
    ordinary = _worst(ids, [report.claims for report in listed])
    local = _worst(ids, [report.local for report in listed])

    _mark(ax, ordinary, False, "o", color=_style.BLUE, label="largest seen")
    _mark(ax, local, False, "D", color=_style.GREEN, mfc="none", label="in the local audit")
    _mark(ax, ordinary, True, "X", color=_style.VERMILION, label="violated")
    _mark(ax, local, True, "X", color=_style.VERMILION, mfc="none", label="violated locally")
    if len(listed) > 1:
        each = [
            (f.tightness or np.nan, ids.index(id)) for r in listed for id, f in r.claims.items()
        ]
        look: dict[str, Any] = {"color": _style.GREY, "markersize": 9, "zorder": 1.9}
        ax.plot(*np.transpose(each), "|", label="on one problem", **look)
    ax.axvline(1, color=_style.BLACK, linewidth=1, linestyle="--", label="1: the claim's limit")

    beside = ax.get_yaxis_transform()
    roomy = 72 * ax.bbox.height / ax.figure.dpi > _ROW_HEIGHT * rcParams["font.size"] * len(ids)
    for row, id in enumerate(ids):
        caption = _caption(ordinary.get(row), local.get(row), roomy)
        ax.text(1.02, row, caption, gid=id, transform=beside, va="center", size=_style.SMALL)
    for text in [text for text in ax.texts if earlier and text.get_gid()]:
        text.set_visible(False)
    log_scale(ax, "x")
    ax.set_yticks(range(len(ids)), [_style.literal(_name(id), limit=24) for id in ids])
    ax.set_ylim(len(ids) - 0.5, -0.5)
    _style.legend(ax, columns=3)
    return ax


def _subject(listed: Sequence[Report | Audit]) -> str:
    first = listed[0]
    if not isinstance(first, Report):
        return "recorded runs"
    subject = describe(first) if len(listed) == 1 else f"{len(listed)} problems"
    editions = dict.fromkeys(each.edition for each in listed if isinstance(each, Report))
    return f"{subject}, {' and '.join(editions)} edition{'s' * (len(editions) > 1)}"


def _name(id: str) -> str:
    """The paper's claims as it numbers them, and a user's own as they named it."""
    return id.replace("-", " ").capitalize() if re.fullmatch(r"[a-z]+-[\d.]+", id) else id


def _worst(ids: list[str], audits: Sequence[Mapping[str, Finding]]) -> dict[int, Finding]:
    """By row, the worst finding on each claim that any of the audits judged."""
    found = {row: [each[id] for each in audits if id in each] for row, id in enumerate(ids)}
    return {row: merge(findings) for row, findings in found.items() if findings}


def _mark(ax: Axes, findings: dict[int, Finding], violated: bool, marker: str, **look: Any) -> None:
    # A logarithmic axis has no place for a tightness of 0.
    rows = [r for r, f in findings.items() if f.tightness and (f.verdict == "violated") == violated]
    if rows:
        ax.plot(np.array([findings[row].tightness for row in rows]), rows, marker, **look)


def _caption(ordinary: Finding | None, local: Finding | None, roomy: bool) -> str:
    """Two lines with the numbers of cases where there is room, and one without them elsewhere."""
    counted = roomy or not local
    parts = [
        where + _in_words(finding) + (f" ({finding.checked:,} cases)" if counted else "")
        for where, finding in (("", ordinary), ("locally ", local))
        if finding
    ]
    return ("\n" if roomy else ", ").join(parts)


def _in_words(finding: Finding) -> str:
    """The verdict in words wherever a dot alone would pass for "holds", or there is no dot."""
    if finding.tightness is None:
        return finding.verdict
    verdict = "" if finding.verdict == "holds" else f"{finding.verdict}: "
    return f"{verdict}{number(finding.tightness)}"
