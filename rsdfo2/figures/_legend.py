"""A legend that hides no data where it can help it, and is no wider than its Axes allows."""

from collections.abc import Sequence
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

_LINES_BELOW = 3.2  # of text: the ticks and the label of the x axis


def draw_legend(ax: Axes, handles: Sequence[Any], columns: int, *, alone: bool) -> None:
    """Draw the legend under the x label, if the layout makes room and the user names no place.

    An Axes that is `alone` on a page of our own has room, as wide as the page.
    """
    page = ax.figure.figure
    # Two results bring the same guides, which need one line only.
    shown = list({(each.get_label(), _colour(each)): each for each in handles}.values())
    place: dict[str, Any] = {}
    if (alone or page.get_layout_engine()) and rcParams["legend.loc"] == "best":
        depth = _LINES_BELOW * ax.xaxis.label.get_fontsize()  # type: ignore[operator]
        under = offset_copy(ax.transAxes, page, y=-max(depth, 26), units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    for count in range(columns if place else 1, 0, -1):
        # Matplotlib would skip a label that starts with "_".
        box = ax.legend(shown, [""] * len(shown), ncols=count, **place)
        for text, handle in zip(box.get_texts(), shown, strict=True):
            text.set_text(handle.get_label())
        if count == 1 or box.get_window_extent().width <= (page if alone else ax).bbox.width:
            return


def _colour(handle: Any) -> str:
    paint = getattr(handle, "get_facecolor", None) or getattr(handle, "get_color", None)
    return str(paint() if paint else id(handle))
