"""Pieces that several figures have in common."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from wellaligned._support.arguments import Array

from . import _style

LARGEST = 1e200  # a longer axis would have margins and ticks that overflow
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def require(result: Any, kind: type) -> None:
    """Refuse the wrong kind of result, before any figure is opened for it."""
    if not isinstance(result, kind):
        raise ValueError(f"this figure draws a {kind.__name__}, not a {type(result).__name__}")


def title(headline: str, subject: str) -> str:
    """What the figure shows, over a line on what was run, which may hold users' text."""
    return f"{headline}\n{_style.literal(subject, limit=72)}"


def band(ax: Axes, x: Array, runs: Array) -> None:
    """Draw the median of the rows of `runs`, and the band that holds their middle 80%."""
    low, median, high = np.quantile(runs, [0.1, 0.5, 0.9], axis=0)
    if len(runs) == 1:
        ax.plot(x, median, color=_style.BLUE, linewidth=2, label="the run")
        return
    ax.plot(x, median, color=_style.BLUE, linewidth=2, label=f"median of {len(runs)} runs")
    ax.fill_between(x, low, high, color=_style.SKY, alpha=0.4, lw=0, label="middle 80% of runs")


def number(value: float) -> str:
    """Two digits, with a power of ten where that is shorter."""
    if not np.isfinite(value) or not value or 0.01 <= abs(value) < 1000:
        return f"{float(f'{value:.2g}'):g}"
    digits, power = f"{value:.1e}".split("e")
    return f"{digits}·{_power_of_ten(int(power))}"


def log_scale(ax: Axes, which: str = "xy") -> None:
    """Make axes logarithmic once the data are drawn, with plain numbers on a short range.

    Matplotlib's own minor ticks and typeset labels would take most of a figure's time.
    """
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = ax.xaxis if name == "x" else ax.yaxis
        axis.set_major_locator(_Ticks())
        axis.set_major_formatter(FuncFormatter(partial(_tick_label, axis)))
        axis.set_minor_locator(NullLocator())


class _Ticks(LogLocator):
    """It decides as it is drawn, since another result or the user may yet change the limits."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        self.set_params(subs=(1, 2, 5) if _is_short(vmin, vmax) else (1,))
        return super().tick_values(vmin, vmax)


def _is_short(*ends: float) -> bool:
    return max(ends) < 500 * min(ends)


def _tick_label(axis: Axis, value: float, _: float) -> str:
    if _is_short(*axis.get_view_interval()):
        return f"{value:,g}"
    # On a very long axis, the ticks beyond its ends leave the range of doubles.
    return _power_of_ten(round(np.log10(value))) if 0 < value < np.inf else ""


def _power_of_ten(power: int) -> str:
    return {0: "1", 1: "10"}.get(power) or f"10{str(power).translate(_SUPERSCRIPTS)}"
