"""The strategy of the worst case's adversary, over the radii."""

import numpy as np
from matplotlib.axes import Axes

from complexity import WorstCase
from wellaligned._support.arguments import Array

from . import _style
from ._shared import log_scale, number, require

_SUCCESSES = {
    "aligned": ("aligned", _style.GREEN, "s"),
    "misaligned": ("misaligned, and the κ hold", _style.ORANGE, "D"),
    "unbounded": ("misaligned, and the κ fail", _style.VERMILION, "^"),
}
_SEEN = 1e-4  # the share of its time below which a radius is left off the figure
_BINS = 60


@_style.figure
def adversary(worst: WorstCase, *, ax: Axes | None = None) -> Axes:
    """Draw where the adversary keeps the radius, and where it lets each kind of sketch succeed.

    The shares of its time come from a short simulation with a fixed seed.

    Args:
        worst: What `complexity.worst_case` returned, or a report's `worst_case`.
        ax: Where to draw; a new figure by default.
    """
    require(worst, WorstCase)
    player, given = worst.adversary, worst.parameters
    played = player.simulate(maxiter=1000, rng=0)
    radii, shares = _occupation(played.radii.ravel())

    reached = f"{played.share:.0%} of the bound of {number(float(worst.iterations))} iterations"
    title = f"The adversary's strategy\nSimulated, it takes {reached}"
    ax = _style.axes(ax, title, "radius Δ", "share of iterations")
    ax.vlines(radii, 0, shares, color=_style.BLUE, linewidth=3, label="time at each radius")
    ax.axvline(
        player.safe_radius,
        color=_style.GREY,
        linestyle="--",
        label="aligned steps succeed up to here",
    )
    chances = 1 - given.delta_S, given.delta_S - worst.delta_kappa, worst.delta_kappa
    possible = [kind for kind, chance in zip(_SUCCESSES, chances, strict=True) if chance]
    succeeds = player.succeeds(radii)
    for row, kind in enumerate(possible):
        text, color, marker = _SUCCESSES[kind]
        heights = np.full(len(radii), shares.max() * (1.08 + 0.07 * row))
        ax.plot(radii, heights, ".", color="#CCCCCC", ms=4, label="failure" * (row == 0))
        chosen = succeeds[kind]
        label = f"success if {text}"
        ax.plot(radii[chosen], heights[chosen], marker, color=color, ms=4, label=label)
    ax.set_ylim(bottom=0)
    log_scale(ax, "x")
    _style.legend(ax)
    return ax


def _occupation(visited: Array) -> tuple[Array, Array]:
    """The radii visited and the share of time at each; if they are many, in bins of log Δ."""
    visited = np.clip(visited, *np.quantile(visited, [_SEEN, 1 - _SEEN], method="nearest"))
    bins = np.digitize(visited, np.geomspace(visited.min(), visited.max(), _BINS + 1)[1:-1])
    counts = np.unique(bins, return_counts=True)[1]
    return np.sort(visited)[np.cumsum(counts) - (counts + 1) // 2], counts / len(visited)
