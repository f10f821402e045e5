"""Figures on the choice of p: alignment, the p that the theorem needs, and escape from a saddle."""

import numpy as np
from matplotlib.axes import Axes

from wellaligned._support.arguments import choice, integer

from ..experiments import AlignmentCurve, Escape, SpectrumCurve, SubspaceSizes
from . import _style
from ._shared import log_scale, require, title


@_style.figure
def alignment(curve: AlignmentCurve, *, ax: Axes | None = None) -> Axes:
    """Draw the probability of alignment against p: sampled, exact and bounded.

    Under the general definition, the tail law and the effective dimension d(τ) are marked.

    Args:
        curve: What `experiments.alignment_curve` returned.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(curve, AlignmentCurve)
    ax = _style.axes(
        ax,
        title("How often a random subspace is well aligned", curve.subject),
        "subspace dimension $p$",
        "probability",
    )
    if isinstance(curve, SpectrumCurve):
        _tail_law(ax, curve)
    else:
        _laws(ax, curve)
    if np.isfinite(curve.estimate).any():
        ax.errorbar(
            curve.p,
            curve.estimate,
            np.abs(curve.interval.T - curve.estimate),
            fmt="o",
            color=_style.BLACK,
            markersize=3,
            capsize=2,
            linewidth=0.8,
            label=f"{curve.samples:,} samples, 95% interval",
        )
    ax.set_ylim(-0.02, 1.02)
    log_scale(ax, "x")
    _style.legend(ax)
    return ax


def _laws(ax: Axes, curve: AlignmentCurve) -> None:
    low, high = curve.law.T
    if np.array_equal(low, high):
        ax.plot(curve.p, low, color=_style.SKY, linewidth=2.5, label="exact law")
    elif np.isfinite(low).any():
        label = "exact law lies here"
        ax.fill_between(curve.p, low, high, color=_style.SKY, alpha=0.6, label=label)
    if np.isfinite(curve.lower_bound).any():
        label = "lower bound for any gradient"
        ax.plot(curve.p, curve.lower_bound, "--", color=_style.GREEN, label=label)
    if np.isfinite(curve.union_bound).any():
        label = "Johnson–Lindenstrauss union bound"
        ax.plot(curve.p, curve.union_bound, "-.", color=_style.VERMILION, label=label)


def _tail_law(ax: Axes, curve: SpectrumCurve) -> None:
    exact = curve.spectrum == "exact"
    if np.isfinite(curve.law).any():
        label = "tail law: a lower bound" if exact else "tail law, from an estimated spectrum"
        ax.plot(curve.p, curve.law[:, 0], color=_style.BLUE, linewidth=2, label=label)
    if curve.tau:
        size = curve.effective_dimension
        label = f"effective dimension d(τ) {'=' if exact else '≈'} {size:,.1f}"
        if size < 1 / 2:  # too far to the left of any p
            ax.plot([], [], " ", label=label)
        else:
            ax.axvline(size, linestyle=":", color=_style.VERMILION, label=label)


@_style.figure
def subspace_sizes(sizes: SubspaceSizes, *, against: str = "eps", ax: Axes | None = None) -> Axes:
    """Draw the least p at which each edition of Theorem 3.15 applies.

    Args:
        sizes: What `experiments.subspace_sizes` returned.
        against: "eps", with a curve for each rank, or "rank", with a curve for each ε.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(sizes, SubspaceSizes)
    by_eps = choice("against", against, ("eps", "rank")) == "eps"
    ax = _style.axes(
        ax,
        title("The subspace dimension that Theorem 3.15 needs", sizes.subject),
        "accuracy ε (finer to the right)" if by_eps else "rank $r$ of the Hessian",
        "least $p$ at which the theorem applies",
    )
    x = sizes.eps if by_eps else np.array(sizes.ranks)
    labels = [f"rank {r}" for r in sizes.ranks] if by_eps else [f"ε = {e:g}" for e in sizes.eps]
    corrected, sharpened = (p if by_eps else p.T for p in (sizes.corrected, sizes.sharpened))
    for index, label in enumerate(labels):
        look = _style.marker(index)
        ax.plot(x, corrected[index], linestyle="-", ms=4, label=label, **look)
        if by_eps:
            ax.plot(x, sharpened[index], linestyle="--", ms=4, mfc="white", **look)
    ax.plot([], [], "-", color=_style.BLACK, label="printed and corrected")
    if by_eps:
        ax.plot([], [], "--", color=_style.BLACK, label="sharpened")
    else:
        ax.plot(x, sharpened[0], "--", color=_style.BLACK, label="sharpened, at every ε")
    if np.isnan(corrected).any():
        ax.plot([], [], " ", label="no point: no p ≤ n serves")
    log_scale(ax)
    ax.xaxis.set_inverted(by_eps)
    _style.legend(ax, columns=3)
    return ax


@_style.figure
def escape(result: Escape, *, algorithm: int = 2, ax: Axes | None = None) -> Axes:
    """Draw the share of runs that left a strict saddle, for each p and rank.

    Args:
        result: What `experiments.saddle_escape` returned.
        algorithm: 1 or 2.
        ax: The Axes to draw on, or None for a new figure.
    """
    require(result, Escape)
    first = integer("algorithm", algorithm, high=2) == 1
    shares = result.first_order if first else result.second_order
    ax = _style.axes(
        ax,
        title(
            f"Runs of Algorithm {algorithm} that leave a strict saddle",
            f"n = {result.n:,}, {result.runs} runs of at most {result.maxiter} iterations",
        ),
        "subspace dimension $p$",
        "rank $r$ of the Hessian",
    )
    # Each cell states its value, so the colours need no bar of their own.
    ax.pcolormesh(shares, cmap="cividis", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    for (row, column), share in np.ndenumerate(shares):
        colour = "black" if share > 0.5 else "white"
        ax.text(
            column + 0.5,
            row + 0.5,
            f"{share:.0%}",
            ha="center",
            va="center",
            color=colour,
            size=_style.SMALL,
        )
    ranks = [f"{rank} = n" if rank == result.n else str(rank) for rank in result.ranks]
    ax.set_xticks(np.arange(len(result.p)) + 0.5, map(str, result.p))
    ax.set_yticks(np.arange(len(ranks)) + 0.5, ranks)
    ax.grid(visible=False)
    return ax
