"""The look that all figures share. It is set on each Axes, and never in the global rcParams."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.transforms import offset_copy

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
SMALL = 8.5  # points, for legends and notes
FORMATS = ("png", "svg", "pdf")

_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P")
# Without dates, drawing the same results again gives the same PNG and PDF.
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def figure(draw: Callable[..., Axes]) -> Callable[..., Axes]:
    """Mark a public plotting function."""
    return draw


def axes(ax: Axes | None, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
    """Style and label `ax`, or a new pyplot Axes. Pass users' text through `literal` first."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=SIZE, layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise ValueError(f"ax must be a Matplotlib Axes, not of type {type(ax).__name__}")
    ax.set_title(title, loc="left", fontsize=10.5)
    ax.set_xlabel(xlabel, fontsize=9.5)
    ax.set_ylabel(ylabel, fontsize=9.5)
    ax.tick_params(which="both", labelsize=SMALL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def detached_axes(size: tuple[float, float] = SIZE) -> Axes:
    """An Axes that pyplot does not track, for files: it opens no window and needs no closing."""
    return Figure(figsize=size, layout="constrained").add_subplot()


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of the `index`-th curve, so that curves differ in greyscale too."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[index % len(_DASHES)]}


def marker(index: int) -> dict[str, Any]:
    """The colour and marker of the `index`-th set of points."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}


def legend(ax: Axes, handles: Sequence[Artist] | None = None, columns: int = 2) -> None:
    """Put the legend under the x label, where it can hide no data.

    Give `handles` when a label is users' text: Matplotlib skips those that start with "_".
    """
    shown = ax.get_legend_handles_labels()[0] if handles is None else handles
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    box = ax.legend(
        shown,
        [""] * len(shown),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        columnspacing=1.4,
    )
    for text, handle in zip(box.get_texts(), shown, strict=True):
        text.set_text(handle.get_label())


def literal(text: str, limit: int = 40) -> str:
    """Users' text as Matplotlib must receive it to draw it as it is, on one line that fits."""
    fonts = [get_font(findfont(FontProperties(family=[name]))) for name in rcParams["font.family"]]
    # Matplotlib would warn of each character that no font has, every time that it measures it.
    line = "".join(c if c.isprintable() else " " for c in text[: limit + 1])
    line = "".join(c if any(font.get_char_index(ord(c)) for font in fonts) else "?" for c in line)
    return (line if len(line) <= limit else line[: limit - 1] + "…").replace("$", r"\$")


def save(ax: Axes, path: str | PathLike[str]) -> Path:
    """Save the figure that holds `ax`, and return the path.

    Args:
        ax: What a plotting function returned.
        path: A file name that ends in .png, .svg or .pdf. Missing folders are made.
    """
    target = Path(path)
    if (kind := target.suffix.lower().removeprefix(".")) not in FORMATS:
        raise ValueError(f"{target} must end in .png, .svg or .pdf")
    target.parent.mkdir(parents=True, exist_ok=True)
    ax.figure.figure.savefig(target, dpi=150, metadata=_UNDATED.get(kind))
    return target
