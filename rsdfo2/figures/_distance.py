"""The bounds beside the runs, though they lie many orders of magnitude away."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from wellaligned._support.arguments import Array

from ..experiments import Guarantee, Rates
from . import _style
from ._scaling import WORST_CASE
from ._shared import LARGEST, number

_RUNS_SHARE = 0.45  # of the axis, at the least
_FAR_TICKS = 4


def name_bounds(ax: Axes, rates: Rates, effort: Callable[[Any], Any]) -> None:
    """Give the bounds in the legend alone."""
    for name, iterations in (WORST_CASE, rates.worst_case), ("Theorem 3.15", _theorem(rates)):
        if iterations is not None and iterations < LARGEST:
            ax.plot([], [], " ", label=f"{name}: {number(effort(iterations))}")


def draw_bounds(ax: Axes, rates: Rates, effort: Callable[[Any], Any]) -> None:
    """Extend a logarithmic x axis that holds the runs, and draw each bound and the gaps."""
    start, knee = ax.get_xlim()
    for guarantee in rates.guarantees:
        _draw_guarantee(ax, guarantee, effort(guarantee.iterations), rates.eps)
    if (worst := rates.worst_case) is not None and worst < LARGEST:
        ax.plot(effort(worst), rates.eps, "D", color=_style.PURPLE, zorder=4, label=WORST_CASE)
    _mark_gaps(ax, rates, effort)
    ends = np.concatenate([[worst or 0], *(each.iterations for each in rates.guarantees)])
    end = float(effort(ends.max(where=ends < LARGEST, initial=0)))
    _compress(ax, start, knee, max(end * (end / start) ** 0.03, knee))


def _theorem(rates: Rates) -> float | None:
    return bound if np.isfinite(bound := float(rates.scaling.bound[0])) else None


def _draw_guarantee(ax: Axes, guarantee: Guarantee, effort: Array, eps: float) -> None:
    every_eps = guarantee.floor == 0
    colour, dashes = (_style.GREEN, "-") if every_eps else (_style.ORANGE, (0, (6, 1.5)))
    label = f"Theorem 3.15, {_style.literal(guarantee.edition)}"
    ax.plot(effort, guarantee.eps, color=colour, linestyle=dashes, linewidth=2, label=label)
    if 0 < guarantee.floor < eps:
        ax.plot([], [], " ", label=f"its floor ε* = {number(guarantee.floor)} is lower than ε")
    elif guarantee.floor:
        label = f"its floor ε* = {number(guarantee.floor)}: no promise below"
        ax.axhline(guarantee.floor, color=colour, linestyle="-.", linewidth=1, label=label)


def _mark_gaps(ax: Axes, rates: Rates, effort: Callable[[Any], Any]) -> None:
    """Arrows from the runs to each bound in turn, at the finest ε that the median run reached."""
    scaling = rates.scaling
    known = ~scaling.median_censored & (scaling.median > 0) & (scaling.bound < LARGEST)
    if not known.any():
        return
    level = np.argmax(known)
    stops, names = [scaling.median[level], scaling.bound[level]], ["in all"]
    if level == 0 and rates.worst_case is not None and stops[0] < rates.worst_case < stops[1]:
        stops.insert(1, rates.worst_case)
        names = ["an easier\nproblem", "lost by\nthe proof"]
    eps, arrow = scaling.values[level], {"arrowstyle": "<->", "linewidth": 0.8}
    for name, (near, far) in zip(names, pairwise(effort(np.array(stops))), strict=True):
        line = ax.annotate("", (far, eps), (near, eps), arrowprops=arrow)
        ax.annotate(
            f"{name}\n×{number(far / near)}",
            (0.5, 1),
            xycoords=line,
            xytext=(0, 2),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=_style.SMALL,
        )


def _compress(ax: Axes, start: float, knee: float, end: float) -> None:
    """Let the axis go on from `knee` to `end` in what room the runs can spare."""
    near, far = math.log10(knee / start), math.log10(end / knee)
    if far * _RUNS_SHARE > near * (1 - _RUNS_SHARE):
        power = near * (1 - _RUNS_SHARE) / (far * _RUNS_SHARE)
        labels = ax.xaxis.get_major_formatter()
        bends = partial(_bend, knee, power), partial(_bend, knee, 1 / power)
        ax.set_xscale("functionlog", functions=bends)
        first, last = math.ceil(math.log10(start)), math.floor(math.log10(knee))
        step = math.ceil(far / _FAR_TICKS)
        decades = [*range(first, last + 1), *range(last + step, int(math.log10(end)) + 1, step)]
        ax.xaxis.set(major_formatter=labels, minor_locator=NullLocator())
        ax.xaxis.set_major_locator(FixedLocator([10.0**decade for decade in decades]))
        label = "axis compressed"
        ax.axvspan(knee, end, facecolor="none", edgecolor="#EEEEEE", hatch="//", lw=0, label=label)
    ax.set_xlim(start, end)


def _bend(knee: float, power: float, x: Any) -> Any:
    with np.errstate(over="ignore"):  # the mouse and the margins may lie beyond any double
        return np.where(x > knee, knee * (np.maximum(x, knee) / knee) ** power, x)
