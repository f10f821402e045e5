"""Figures of a verification: one run in detail, and how tight each lemma was."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from complexity import Finding
from complexity._shared import EDITIONS, merge
from wellaligned._support.arguments import Array, integer

from .._verification import Report
from ..experiments._rates import describe
from . import _style
from ._shared import log_scale, number, require, title

_MOST_AT_FULL_SIZE = 100  # iterations; with more, the markers shrink


def timeline(report: Report, *, run: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one run's σ_k and Δ_k, with its successes and its misaligned subspaces.

    Args:
        report: What `rsdfo2.verify` returned.
        run: The index of the run in `report.traces`.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(report, Report)
    trace = report.traces[integer("run", run, low=0, high=len(report.traces) - 1)]
    ax = _style.axes(
        ax,
        title(f"One run of Algorithm 2 (seed {trace.seed})", describe(report)),
        "iteration $k$",
        r"criticality $\sigma_k$ and radius $\Delta_k$",
    )
    k, size = np.arange(len(trace)), 5 if len(trace) <= _MOST_AT_FULL_SIZE else 2.5
    label = r"true criticality $\sigma_k$"
    ax.plot(k, trace.sigma, ".-", color=_style.BLUE, linewidth=2, markersize=size, label=label)
    ax.axhline(report.eps, color=_style.BLUE, linestyle=":", label=f"target ε = {report.eps:g}")

    aligned = trace.aligned(report.alpha, report.p_max, EDITIONS[report.edition].alignment)
    label = f"subspace not well aligned (α = {report.alpha:.2g})"
    stripes = [(each - 0.5, 1) for each in k[~aligned]]
    ax.broken_barh(
        stripes, (0, 1), transform=ax.get_xaxis_transform(), color="#DDDDDD", lw=0, label=label
    )

    ax.plot(k, trace.radius, color=_style.GREY, linewidth=0.7)
    for chosen, marker, colour, label in (
        (trace.successful, "o", _style.GREEN, r"radius $\Delta_k$, step accepted"),
        (~trace.successful, "x", _style.VERMILION, r"radius $\Delta_k$, step rejected"),
    ):
        ax.plot(k[chosen], trace.radius[chosen], marker, color=colour, markersize=size, label=label)
    log_scale(ax, "y")
    ax.set_xlim(-0.5, len(trace) - 0.5)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], min(report.eps, trace.radius.min()) / 100))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _style.legend(ax)
    return ax


def tightness(reports: Report | Sequence[Report], *, ax: Axes | None = None) -> Axes:
    """Draw how near each lemma came to failing: the largest lhs/rhs, where above 1 is a violation.

    Args:
        reports: What `rsdfo2.verify` returned, or a list of such reports.
        ax: The Axes to draw on, or None for a new figure.
    """
    listed = list(reports) if isinstance(reports, Sequence) else [reports]
    if not listed:
        raise ValueError("reports must hold at least one Report")
    for report in listed:
        require(report, Report)
    subject = describe(listed[0]) if len(listed) == 1 else f"{len(listed)} problems"
    ax = _style.axes(
        ax,
        title("How near each claim came to failing", f"{subject}, {listed[0].edition} edition"),
        "tightness: the largest lhs/rhs seen, for a claim lhs ≤ rhs",
    )
    findings = [[report.claims[id] for report in listed] for id in listed[0].claims]
    worst = [merge(row) for row in findings]
    rows = np.arange(len(worst))
    if len(listed) > 1:
        each = _positions([finding for row in findings for finding in row])
        ax.plot(
            each, rows.repeat(len(listed)), "|", color=_style.GREY, ms=9, label="on one problem"
        )
    violated = np.array([finding.verdict == "violated" for finding in worst])
    largest = _positions(worst)
    ax.plot(largest[~violated], rows[~violated], "o", color=_style.BLUE, label="largest seen")
    if violated.any():
        ax.plot(largest[violated], rows[violated], "X", color=_style.VERMILION, label="violated")
    ax.axvline(1, color=_style.BLACK, linewidth=1, linestyle="--", label="1: the claim's limit")
    for row, finding in enumerate(worst):
        ax.text(
            1.02,
            row,
            _caption(finding),
            transform=ax.get_yaxis_transform(),
            va="center",
            size=_style.SMALL,
        )
    log_scale(ax, "x")
    ax.set_yticks(
        range(len(worst)), [_style.literal(f.id.replace("-", " ").capitalize()) for f in worst]
    )
    ax.set_ylim(len(worst) - 0.5, -0.5)
    _style.legend(ax, columns=3)
    return ax


def _positions(findings: Sequence[Finding]) -> Array:
    """Each tightness, or NaN where a logarithmic axis has no place for it."""
    return np.array([finding.tightness or np.nan for finding in findings])


def _caption(finding: Finding) -> str:
    """The verdict in words wherever a dot alone would pass for "holds", or there is no dot."""
    if finding.tightness is None:
        return f"{finding.verdict} ({finding.checked:,} cases)"
    verdict = "" if finding.verdict == "holds" else f"{finding.verdict}: "
    return f"{verdict}{number(finding.tightness)} ({finding.checked:,} cases)"
