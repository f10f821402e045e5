"""The look that all figures share. The user's Matplotlib style comes first, and is not changed."""

import inspect
import shutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakSet

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex, to_rgb
from matplotlib.figure import Figure

from ._layer import Layer
from ._legend import draw_legend
from ._typeset import literal as literal
from ._typeset import typesetter

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#666666"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)

SIZE = (6.4, 4.4)  # inches: the text width of a paper
SMALL = "small"  # for notes: a fixed share of the font's size
FORMATS = ("png", "svg", "pdf")

_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P")
# Without dates, drawing the same results again gives the same PNG and PDF.
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_HOUSE: dict[Any, Any] = {
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "legend.fontsize": SMALL,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "savefig.dpi": 150,
}
_KEYWORDS = """
        color: One colour for the whole result. A second result on `ax` gets one unasked.
        label: What the legend calls the result.
    """

_ours: WeakSet[Axes] = WeakSet()
_layers: ContextVar[list[Layer] | None] = ContextVar("layers", default=None)


def house() -> AbstractContextManager[None]:
    """The style of the figures that we make ourselves, in each setting that the user left alone."""
    settings = {key: look for key, look in _HOUSE.items() if rcParams[key] == rcParamsDefault[key]}
    if rcParams["text.usetex"] and not (shutil.which("latex") and shutil.which("dvipng")):
        settings["text.usetex"] = False
    return rc_context(settings)


def own_axes(figure: Figure, *position: int) -> Axes:
    """Add an Axes in the house style to `figure`."""
    with house():
        ax = figure.add_subplot(*position)
        for axis in ax.xaxis, ax.yaxis:
            axis.get_major_ticks(1)  # later ticks copy the style of the first
    _ours.add(ax)
    return ax


def detached_axes(size: tuple[float, float] = SIZE) -> Axes:
    """An Axes that pyplot does not track, for files: it opens no window and needs no closing."""
    return own_axes(Figure(figsize=size, layout="constrained"))


def figure(draw: Callable[..., Axes]) -> Callable[..., Axes]:
    """Give a plotting function `color` and `label`, and let it share an Axes with other results.

    The function must begin with `axes`, and ask for its legend by `legend`.
    """
    signature = inspect.signature(draw)

    @wraps(draw)
    def layered(*args: Any, color: Any = None, label: str | None = None, **options: Any) -> Axes:
        if color is not None and not is_color_like(color):
            raise ValueError(f"color must be one of Matplotlib's colours, not {color!r}")
        if _layers.get() is not None:  # it is a part of another figure
            return draw(*args, **options)
        given = signature.bind(*args, **options).arguments.get("ax")
        if given is None:
            import matplotlib.pyplot as plt

            # A notebook's backend turns interactive as it loads, which `house` would undo.
            plt.draw_if_interactive()
        layers: list[Layer] = []
        token = _layers.set(layers)
        try:
            with house() if given is None or given in list(_ours) else nullcontext():
                ax = draw(*args, **options)
                _finish(layers[0], color, label)
        finally:
            _layers.reset(token)
        return ax

    added = inspect.signature(layered, follow_wrapped=False).parameters
    parameters = [*signature.parameters.values(), added["color"], added["label"]]
    layered.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    layered.__doc__ = (draw.__doc__ or "").rstrip() + _KEYWORDS
    return layered


def axes(ax: Axes | None, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
    """Label `ax`, or a new pyplot Axes, where it has no labels. Pass users' text by `literal`."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = own_axes(plt.figure(figsize=SIZE, layout="constrained"))
    elif not isinstance(ax, Axes):
        raise ValueError(f"ax must be a Matplotlib Axes, not of type {type(ax).__name__}")
    typeset = typesetter()
    title, earlier = typeset(title), ax.get_title("left")
    headline = title.partition("\n")[0]
    if not (earlier or ax.get_title() or ax.get_title("right")):
        ax.set_title(title, loc="left", wrap=ax not in _ours)
    elif earlier != title and earlier.startswith(f"{headline}\n"):
        ax.set_title(headline, loc="left")  # the second line described the first result alone
    ax.set(xlabel=ax.get_xlabel() or typeset(xlabel), ylabel=ax.get_ylabel() or typeset(ylabel))
    if (layers := _layers.get()) == []:
        layers.append(Layer(ax))
    return ax


def legend(ax: Axes, handles: Sequence[Artist] | None = None, columns: int = 2) -> None:
    """Ask for a legend, which is drawn when the figure is complete.

    Give `handles` when a label is users' text: Matplotlib skips those that start with "_".
    """
    if layers := _layers.get():
        layers[0].handles, layers[0].columns = handles, columns
    else:
        draw_legend(ax, handles or ax.get_legend_handles_labels()[0], columns, alone=True)


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of the `index`-th curve, so that curves differ in greyscale too."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[index % len(_DASHES)]}


def marker(index: int) -> dict[str, Any]:
    """The colour and marker of the `index`-th set of points."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}


def save(ax: Axes, path: str | PathLike[str]) -> Path:
    """Save the figure that holds `ax`, and return the path. A PDF gets TrueType fonts.

    Args:
        ax: What a plotting function returned.
        path: A file name that ends in .png, .svg or .pdf. Missing folders are made.
    """
    target = Path(path)
    if (kind := target.suffix.lower().removeprefix(".")) not in FORMATS:
        raise ValueError(f"{target} must end in .png, .svg or .pdf")
    target.resolve().parent.mkdir(parents=True, exist_ok=True)
    page = ax.figure.figure
    # Publishers refuse Matplotlib's default, Type 3. With no layout, labels may lie off the page.
    with house(), rc_context({"pdf.fonttype": 42}):
        box = None if page.get_layout_engine() else "tight"
        page.savefig(target, metadata=_UNDATED.get(kind), bbox_inches=box)
    return target


def _finish(layer: Layer, color: Any, label: str | None) -> None:
    ax = layer.ax
    _colour(layer, color)
    listed = ax.get_legend_handles_labels()[0]
    own = layer.added(listed)
    if layer.handles is not None:
        listed, own = [each for each in listed if each not in own], list(layer.handles)
        listed += own
    if label is not None:
        layer.rename(str(label), own)
    layer.restore_limits()
    layer.typeset(typesetter())
    if layer.columns:
        draw_legend(ax, listed, layer.columns, alone=ax in _ours)


def _colour(layer: Layer, color: Any) -> None:
    """Use `color`, or else a colour that is still free, or else the user's cycle for our own."""
    cycle = rcParams["axes.prop_cycle"]
    theirs = cycle.by_key().get("color") if cycle != rcParamsDefault["axes.prop_cycle"] else None
    if color is None and layer.colours_in_use:
        choices = theirs or PALETTE
        color = next(filter(layer.is_free, choices), choices[0])
    if color is None and not theirs:
        return
    colours = [color] if color is not None else theirs or []
    new = {to_hex(ours): colours[index % len(colours)] for index, ours in enumerate(PALETTE)}
    new[to_hex(SKY)] = tuple(0.6 * part + 0.4 for part in to_rgb(colours[0]))  # a pale BLUE
    layer.recolour(lambda colour: new.get(colour, colours[0]))
