"""What one call adds to an Axes, which may already hold other results or the user's own curves."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

_ALIKE = 0.2  # in the cube of red, green and blue: our blue and Matplotlib's are 0.12 apart


class Layer:
    """Made before a result is drawn, it can then tell that result's artists from the rest."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.columns = 0  # of the legend; none if the figure asks for no legend
        self.handles: Sequence[Any] | None = None
        self._earlier = {id(each) for each in (*ax.get_children(), *ax.containers)}
        drawn = *ax.lines, *ax.collections, *ax.patches
        self.colours_in_use = [to_rgb(colour) for each in drawn for colour, _ in _paints(each)]
        self._limits = {name: _limits_to_keep(ax, name) for name in "xy"}
        ax.set_autoscale_on(True)

    def added(self, artists: Sequence[Any]) -> list[Any]:
        return [each for each in artists if id(each) not in self._earlier]

    def is_free(self, colour: Any) -> bool:
        """Whether the eye can tell `colour` from all that were there before."""
        return all(math.dist(to_rgb(colour), used) > _ALIKE for used in self.colours_in_use)

    def recolour(self, new_colour: Callable[[str], Any]) -> None:
        """Change each colour, given as #rrggbb. Black and grey are for guides, and stay."""
        for artist in self.added(self.ax.get_children()):
            for colour, paint in _paints(artist):
                paint(new_colour(to_hex(colour)))

    def rename(self, label: str, handles: Sequence[Any]) -> None:
        """Call the first coloured curve `label`, and put `label` before the others' names."""
        coloured = [each for each in handles if isinstance(each, tuple) or _paints(each)]
        notes = [each for each in handles if isinstance(each, Line2D) and not _has_points(each)]
        for handle in coloured[1:] + notes:
            handle.set_label(f"{label}: {handle.get_label()}")
        for handle in (coloured or handles)[:1]:
            handle.set_label(label)

    def restore_limits(self) -> None:
        """Keep the user's limits, and leave in view what was drawn before."""
        for name, (kept, fixed) in self._limits.items():
            axis = getattr(self.ax, f"{name}axis")
            if axis.get_scale() == "log":
                kept = [limit for limit in kept if limit > 0]
            if not kept:
                continue
            if not (fixed and len(kept) == 2):
                ends = [*kept, *getattr(self.ax, f"get_{name}lim")()]
                kept = sorted([min(ends), max(ends)], reverse=bool(axis.get_inverted()))
            self.ax.set(**{f"{name}lim": kept})

    def typeset(self, rewrite: Callable[[str], str]) -> None:
        """Pass the labels of the new curves, notes and ticks through `rewrite`."""
        for artist in self.added([*self.ax.get_children(), *self.ax.containers]):
            if isinstance(artist, Text):
                artist.set_text(rewrite(artist.get_text()))
            elif (label := artist.get_label()) and not label.startswith("_"):
                artist.set_label(rewrite(label))
        for axis in self.ax.xaxis, self.ax.yaxis:
            if isinstance(ticks := axis.get_major_formatter(), FuncFormatter):
                ticks.func = lambda *tick, func=ticks.func: rewrite(func(*tick))


def _limits_to_keep(ax: Axes, name: str) -> tuple[list[float], bool]:
    """The values that must stay in view, and whether the user has fixed the limits at them."""
    limits = list(getattr(ax, f"get_{name}lim")())
    automatic = getattr(ax, f"get_autoscale{name}_on")()
    siblings = getattr(ax, f"get_shared_{name}_axes")().get_siblings(ax)
    if automatic:
        data = getattr(ax.dataLim, f"interval{name}")
        return (data.tolist() if np.isfinite(data).all() else []), False
    return limits, not any(each.has_data() for each in siblings)


def _has_points(line: Line2D) -> bool:
    """A line without any is only a remark in the legend."""
    return bool(np.size(line.get_xdata()))


def _paints(artist: Artist) -> list[tuple[Any, Callable[[Any], Any]]]:
    """Each colour of `artist` but black and grey, with the function that changes it."""
    found: list[tuple[Any, Callable[[Any], Any]]] = []
    if isinstance(artist, Text) or (isinstance(artist, Line2D) and _has_points(artist)):
        found = [(artist.get_color(), artist.set_color)]
    elif isinstance(artist, Patch):
        found = [
            (artist.get_facecolor(), artist.set_facecolor),
            (artist.get_edgecolor(), artist.set_edgecolor),
        ]
    elif isinstance(artist, Collection) and artist.get_array() is None:
        found = [(colour, artist.set_facecolor) for colour in artist.get_facecolor()[:1]]
        found += [(colour, artist.set_edgecolor) for colour in artist.get_edgecolor()[:1]]
    return [(colour, paint) for colour, paint in found if len(set(to_rgb(colour))) > 1]
