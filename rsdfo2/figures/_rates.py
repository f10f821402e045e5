"""Criticality against effort, beside the predicted rates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wellaligned._support.arguments import Array, choice

from ..experiments import Decay, Guarantee, Rates, Scaling
from . import _style
from ._shared import LARGEST, band, log_scale, number, require, title

_SLOPES = (
    (-1 / 3, "--", r"slope $k^{-1/3}$, as in Theorem 3.15"),
    (-1 / 2, ":", r"slope $k^{-1/2}$, as in Theorem 2.6"),
)
_EDITION_COLOURS = {
    "sharpened": _style.GREEN,
    "corrected": _style.VERMILION,
    "printed": _style.VERMILION,
}


def convergence(
    rates: Rates, *, against: str = "iterations", bound: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw min_(j≤k) σ_j over the runs, with the theorem's curve, its floor and the two slopes.

    Args:
        rates: What `experiments.rates` or `Rates.from_report` returned.
        against: "iterations" or "evaluations".
        bound: Whether to widen the axis as far as the theorem's curve, many orders from the runs.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(rates, Rates)
    by_evaluations = choice("against", against, ("iterations", "evaluations")) == "evaluations"
    shown = rates.guarantees if bound else ()
    headline = "Real runs of Algorithm 2, beside " + (
        "the bound of Theorem 3.15" if shown else "the predicted slopes"
    )
    ax = _style.axes(
        ax,
        title(headline, rates.subject),
        f"evaluations of $f$ ({rates.cost} an iteration)" if by_evaluations else "iterations, $k$",
        r"least criticality so far, $\mathrm{min}_{j \leq k}\ \sigma_j$",
    )

    def effort(k: Any) -> Any:
        k = np.where(k < 2 * LARGEST, k, np.nan)
        return 1 + rates.cost * k if by_evaluations else k

    band(ax, effort(rates.k), rates.best)
    last = max([rates.k[-1], 10, *(_largest(each.iterations) for each in shown)])
    span = effort(np.array([1, 1.5 * last]))
    top = max(rates.start, rates.eps)
    for exponent, dashes, label in _SLOPES:
        guide = top * (span / span[0]) ** exponent
        ax.plot(span, guide, dashes, color=_style.GREY, linewidth=1.2, label=label)
    for guarantee in shown:
        _draw_guarantee(ax, guarantee, effort(guarantee.iterations), rates.eps)
    if shown:
        _mark_distance(ax, rates.scaling, effort)

    # Nothing is known of the runs' course below ε, so a strip covers it.
    top = max([top, *(each.eps[-1] for each in shown)])
    bottom = rates.eps / (1.5 * top / rates.eps) ** 0.05
    label = f"runs stop at ε = {rates.eps:g}"
    ax.axhspan(bottom, rates.eps, color="#E8E8E8", linewidth=0, zorder=2.4, label=label)
    ax.set(xlim=span, ylim=(bottom, 1.5 * top))
    log_scale(ax)
    if bound and not shown:
        ax.plot([], [], " ", label="Theorem 3.15 gives no bound here")
    _style.legend(ax)
    return ax


def _draw_guarantee(ax: Axes, guarantee: Guarantee, effort: Array, eps: float) -> None:
    colour = _EDITION_COLOURS.get(guarantee.edition, _style.BLACK)
    edition = _style.literal(guarantee.edition)
    ax.plot(effort, guarantee.eps, color=colour, linewidth=2, label=f"Theorem 3.15, {edition}")
    if 0 < guarantee.floor < eps:
        ax.plot([], [], " ", label=f"its floor ε* = {number(guarantee.floor)} is lower than ε")
    elif guarantee.floor:
        label = f"its floor ε* = {number(guarantee.floor)}: no promise below"
        ax.axhline(guarantee.floor, color=colour, linestyle="-.", linewidth=1, label=label)


def _mark_distance(ax: Axes, scaling: Scaling, effort: Callable[[Any], Any]) -> None:
    """An arrow from the runs to the bound, at the finest ε that the median run reached."""
    known = ~scaling.median_censored & (scaling.median > 0) & (scaling.bound < LARGEST)
    if not known.any():
        return
    level = np.argmax(known)
    eps = scaling.values[level]
    ends = effort(np.array([scaling.median[level], scaling.bound[level]]))
    arrow = {"arrowstyle": "<->", "linewidth": 0.8}
    ax.annotate("", (ends[1], eps), (ends[0], eps), arrowprops=arrow)
    ax.annotate(
        f"{number(ends[1] / ends[0])} times as many",
        (ends[0] ** 0.4 * ends[1] ** 0.6, eps),
        xytext=(0, 3),
        textcoords="offset points",
        ha="center",
        fontsize=_style.SMALL,
    )


def _largest(values: Array) -> float:
    return float(values.max(where=values < LARGEST, initial=0))


def gradient_decay(decay: Decay, *, ax: Axes | None = None) -> Axes:
    """Draw the least ‖∇f‖ so far under Algorithm 1, with the slope predicted for it.

    Args:
        decay: What `experiments.first_order_worst_case` returned.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(decay, Decay)
    ax = _style.axes(
        ax,
        title(
            r"The gradient under Algorithm 1, where Theorem 2.6 allows slope $-1/2$", decay.subject
        ),
        "iterations, $k$",
        r"least gradient so far, $\mathrm{min}_{j \leq k}\ \Vert\nabla f(x_j)\Vert$",
    )
    x = decay.k
    band(ax, x, decay.best)
    if (fit := decay.fit) is not None:
        late = x[x > x[-1] / 10]
        fitted = fit.factor * late**fit.exponent
        ax.plot(late, fitted, "--", color=_style.ORANGE, label=f"fitted slope {fit}")
    # Lifted clear of the runs: only its slope is predicted.
    guide = 1.5 * np.median(decay.best[:, -1]) * (x / x[-1]) ** decay.predicted
    late = x > x[-1] / 100
    label = f"predicted slope {decay.predicted:.2f}"
    ax.plot(x[late], guide[late], ":", color=_style.BLACK, label=label)
    log_scale(ax)
    _style.legend(ax)
    return ax
