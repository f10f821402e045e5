"""K_ε against ε or n, and the distance from it to the bound."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wellaligned._support.arguments import Array

from ..experiments import Losses, Scaling
from ..experiments._losses import STEPS
from . import _style
from ._shared import LARGEST, log_scale, number, require, title

WORST_CASE = "our worst-case bound"


@_style.figure
def scaling(result: Scaling, *, bound: bool = True, ax: Axes | None = None) -> Axes:
    """Draw each run's K_ε against ε or n, with the medians, the fit and the censored runs.

    Args:
        result: `Rates.scaling`, or what `dimension_scaling` or `second_order_worst_case` returned.
        bound: Whether to extend the axis as far as the bounds, many orders above the runs.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(result, Scaling)
    by_eps = result.variable == "eps"
    ax = _style.axes(
        ax,
        title(
            f"Iterations that Algorithm 2 needs, against {'ε' if by_eps else 'n'}", result.subject
        ),
        "accuracy ε (finer to the right)" if by_eps else "number of variables, $n$",
        r"$K_\varepsilon$, the iterations until $\sigma_k \leq \varepsilon$",
    )
    _draw_runs(ax, result)
    x = 1 / result.values if by_eps else result.values
    base = "1/ε" if by_eps else "n"
    if (fit := result.fit) is not None:
        label = f"fit: exponent of {base} = {fit}"
        ax.plot(result.values, fit.factor * x**fit.exponent, "--", color=_style.BLUE, label=label)
    bounds = [(f"Theorem 3.15, {_style.literal(result.edition)}", result.bound, "s-", _style.GREEN)]
    if bound and result.worst_case is not None:
        bounds.append((WORST_CASE, result.worst_case, "D-", _style.PURPLE))
    for name, allowed, marks, colour in bounds:
        known = (allowed > 0) & (allowed < LARGEST)
        label = name if bound else "the bound, not shown"
        if known.sum() > 1:
            slope = np.polyfit(np.log(x[known]), np.log(allowed[known]), 1)[0]
            label += f": exponent {slope:z.2f}"
        if bound:
            _points(ax, result.values, allowed, known, marks, color=colour, ms=4, label=label)
        elif known.any():
            ax.plot([], [], " ", label=label)
    if not (result.times > 0).any():
        ax.set_ylim(1, 10)
        ax.plot([], [], " ", label="every run starts with σ ≤ ε")
    log_scale(ax)
    if by_eps:
        ax.xaxis.set_inverted(True)
    _style.legend(ax)
    return ax


def _draw_runs(ax: Axes, result: Scaling) -> None:
    x = np.broadcast_to(result.values[:, None], result.times.shape)
    several = result.times.shape[1] > 1
    unknown = result.median_censored
    done, short = _style.BLUE, _style.VERMILION
    if several:
        _points(ax, x, result.times, ~result.censored, ".", color=_style.SKY, label="one run")
    _points(
        ax, x, result.times, result.censored, "2", label="cut short: at least this", color=short
    )
    values, median = result.values, result.median
    _points(ax, values, median, ~unknown, "o", label="median" if several else "the run", color=done)
    if several:
        _points(
            ax,
            values,
            median,
            unknown,
            "o",
            ms=10,
            mfc="none",
            label="median cut short",
            color=short,
        )


def _points(ax: Axes, x: Array, y: Array, chosen: Any, marker: str, **look: Any) -> None:
    if chosen.any():  # an empty set would still take a line of the legend
        ax.plot(x[chosen], y[chosen], marker, **look)


@_style.figure
def losses(result: Losses, *, ax: Axes | None = None) -> Axes:
    """Draw the way from the bound down to K_ε, with a bar for each step of the proof.

    Args:
        result: `Rates.losses`.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(result, Losses)
    ax = _style.axes(
        ax,
        title("Where the proof loses: each lemma's factor", result.subject),
        "iterations allowed, as each lemma gives way to the runs",
    )
    factors = np.array(list(result.factors.values()))
    ends = result.bound / np.cumprod([1, *factors])
    rows = np.arange(len(factors))
    # Not barh, which measures every width from one origin and so rounds the short bars away.
    ax.hlines(rows, ends[1:], ends[:-1], color=_style.ORANGE, linewidth=14)
    for row, factor, pair in zip(rows, factors, pairwise(ends), strict=True):
        # The label goes on the side of the bar that has more room.
        right = np.log(pair).sum() < np.log(ends[[0, -1]]).sum()
        ax.annotate(
            f"×{number(factor)}",
            (max(pair) if right else min(pair), row),
            xytext=(4 if right else -4, 0),
            textcoords="offset points",
            ha="left" if right else "right",
            va="center",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            fontsize=_style.SMALL,
        )
    at_least = "at least " * bool(result.censored)
    ax.axvline(
        result.observed, color=_style.BLUE, label=f"the runs: {at_least}{number(result.observed)}"
    )
    if result.worst_case is not None:
        label = f"{WORST_CASE}: {number(result.worst_case)}"
        ax.axvline(result.worst_case, color=_style.PURPLE, linestyle=":", label=label)
    label = f"Theorem 3.15, {_style.literal(result.edition)}: {number(result.bound)}"
    ax.axvline(result.bound, color=_style.GREEN, linestyle="--", label=label)
    ax.set_xlim(ends.min() / 5, ends.max() * 5)
    log_scale(ax, "x")
    ax.set_yticks(rows, ["\n".join(STEPS[id]) for id in result.factors])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(axis="y", visible=False)
    _style.legend(ax, columns=1)  # the long row labels push it towards the edge
    return ax
