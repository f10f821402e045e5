"""Figures and formulas as SVG images inside the page, which then needs no font and no network."""

import base64
import io
from dataclasses import dataclass
from functools import lru_cache

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.mathtext import math_to_image

from ..figures import _style
from ..figures._files import Drawing

_FORMULA_FONT = FontProperties(size=12, math_fontfamily="stix")


@dataclass(frozen=True)
class Image:
    """A data URL, and the words that stand for it."""

    source: str
    text: str


def figure(draw: Drawing, caption: str) -> Image:
    drawn = Figure(figsize=_style.SIZE)
    draw(ax=_style.own_axes(drawn))
    # Laid out once by hand: a figure with its own engine is measured twice and drawn twice.
    TightLayoutEngine(pad=0.6).execute(drawn)
    svg = io.BytesIO()
    drawn.savefig(svg, format="svg", metadata={"Date": None})
    return Image(_data_url(svg), caption)


@lru_cache(maxsize=64)  # editions share most of their formulas
def formula(latex: str) -> Image:
    svg = io.BytesIO()
    full_size = latex.replace(r"\frac", r"\dfrac")  # mathtext shrinks each level of \frac
    math_to_image(f"${full_size}$", svg, prop=_FORMULA_FONT, format="svg")
    return Image(_data_url(svg), latex)


def _data_url(svg: io.BytesIO) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
