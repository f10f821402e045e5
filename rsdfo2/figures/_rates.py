"""Criticality against effort, beside its forecast and the predicted rates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wellaligned._support.arguments import Array, choice

from ..experiments import Decay, Rates
from . import _style
from ._distance import draw_bounds, name_bounds
from ._shared import LARGEST, band, log_scale, require, title

_SLOPES = (
    (-1 / 3, "--", r"slope $k^{-1/3}$, as in Theorem 3.15"),
    (-1 / 2, ":", r"slope $k^{-1/2}$, as in Theorem 2.6"),
)
_BEYOND = 2.0  # how far past the longest run a forecast is drawn


@_style.figure
def convergence(
    rates: Rates, *, against: str = "iterations", bound: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw min_(j≤k) σ_j over the runs, with the forecast over them where it applies.

    Args:
        rates: What `experiments.rates` or `Rates.from_report` returned.
        against: "iterations" or "evaluations".
        bound: Whether to go on as far as the bounds, on an axis that is compressed beyond the
            runs. By default it does so only where there is no forecast.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(rates, Rates)
    by_evaluations = choice("against", against, ("iterations", "evaluations")) == "evaluations"
    foreseen = rates.forecast is not None and rates.forecast.applies
    bound = not foreseen if bound is None else bound
    far = bound and bool(rates.guarantees or rates.worst_case)
    beside = "its bounds" if far else "their forecast" if foreseen else "the predicted slopes"
    ax = _style.axes(
        ax,
        title(f"Real runs of Algorithm 2, beside {beside}", rates.subject),
        f"evaluations of $f$ ({rates.cost} an iteration)" if by_evaluations else "iterations, $k$",
        r"least criticality so far, $\mathrm{min}_{j \leq k}\ \sigma_j$",
    )

    def effort(k: Any) -> Any:
        k = np.where(k < 2 * LARGEST, k, np.nan)
        return 1 + rates.cost * k if by_evaluations else k

    _draw_runs(ax, rates, effort(rates.k))
    last = max(rates.k[-1], _draw_forecast(ax, rates, effort))
    top = max(rates.start, rates.eps)
    if foreseen and not far:  # a steady rate is a straight line when only σ is on a log scale
        ax.set_xlim(0, effort(1.03 * last))
        log_scale(ax, "y")
    else:
        span = effort(np.array([1, 1.5 * max(last, 10)]))
        for exponent, dashes, label in _SLOPES:
            guide = top * (span / span[0]) ** exponent
            ax.plot(span, guide, dashes, color=_style.GREY, linewidth=1.2, label=label)
        ax.set_xlim(span)
        log_scale(ax)
    if far:
        draw_bounds(ax, rates, effort)
        top = max([top, *(each.eps[-1] for each in rates.guarantees)])
    else:
        name_bounds(ax, rates, effort)
    if bound and not rates.guarantees:
        ax.plot([], [], " ", label="Theorem 3.15 gives no bound here")

    bottom = rates.eps / (1.5 * top / rates.eps) ** 0.05
    label = f"runs stop at ε = {rates.eps:g}"
    ax.axhspan(bottom, rates.eps, color="#E8E8E8", linewidth=0, zorder=0, label=label)
    ax.set_ylim(bottom, 1.5 * top)
    _style.legend(ax)
    return ax


def _draw_runs(ax: Axes, rates: Rates, x: Array) -> None:
    band(ax, x, rates.best)
    # A run that has stopped keeps its last value, which says nothing of its course from there.
    median = np.median(rates.best, axis=0)
    ax.lines[-1].set_ydata(np.ma.masked_where(np.cumsum(median <= rates.eps) > 1, median))


def _draw_forecast(ax: Axes, rates: Rates, effort: Callable[[Any], Any]) -> float:
    """Draw the forecast, if there is one, and return the last iteration that it should show."""
    if (found := rates.forecast) is None or not found.applies:
        return 0.0
    label = f"forecast from k = {found.start:,} (an estimate)"
    look: dict[str, Any] = {"color": _style.VERMILION, "marker": "o", "markevery": [0], "ms": 5}
    ax.plot(effort(np.array(found.k)), found.sigma, "--", linewidth=1.8, label=label, **look)
    return min(found.k[-1], _BEYOND * rates.k[-1])


@_style.figure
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
