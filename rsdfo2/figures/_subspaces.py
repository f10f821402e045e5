"""Figures on the choice of p: alignment, the p that the theorem needs, and escape from a saddle."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from complexity import Audit
from wellaligned._sketches import INVARIANT, ensemble
from wellaligned._support.arguments import choice, integer

from .._verification import Report
from .._verification.applicability import alignment_limits, column
from ..experiments import AlignmentCurve, Escape, SpectrumCurve, SubspaceSizes
from . import _style
from ._labels import log_scale, title
from ._runs import subject_of
from ._style import require

_RATIOS = np.linspace(0, 2, 101)  # a subspace sees σ̂ = σ on average, since E[PPᵀ] = I
_ITERATES = 100  # over which the predicted law is averaged


@_style.figure
def alignment(curve: AlignmentCurve | Report | Audit, *, ax: Axes | None = None) -> Axes:
    """Draw how often a random subspace is well aligned.

    For a curve, that is the probability against p: sampled, exact and bounded. For runs, it is the
    share of their iterations in which σ̂/σ was at least t, against t, beside the threshold of
    alignment and what the law of the sketch predicts.

    Parameters
    ----------
    curve : rsdfo2.experiments.AlignmentCurve, rsdfo2.Report or complexity.Audit
        What `experiments.alignment_curve` returned, or runs.
    <common>

    References
    ----------
    Cartis and Roberts (2024), Definition 3.6 and Lemma 3.8.

    Examples
    --------
    >>> from rsdfo2 import figures, problems, verify
    >>> report = verify(problems.saddle(6, rank=1), p=2, runs=1, rng=0)
    >>> figures.alignment(report).get_ylabel()
    'share of iterations that saw at least this'
    """
    if isinstance(curve, Report | Audit):
        return _along_runs(curve, ax)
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
    _style.legend()
    return ax


def _along_runs(runs: Any, ax: Axes | None) -> Axes:
    ax = _style.axes(
        ax,
        title("How much of σ the random subspaces saw", subject_of(runs)),
        r"$\hat\sigma/\sigma$: criticality within the subspace, over the true one",
        "share of iterations that saw at least this",
    )
    sigma = column(runs, "sigma")
    seen = np.sort(column(runs, "subspace_sigma")[sigma > 0] / sigma[sigma > 0])
    shares = 1 - np.searchsorted(seen, _RATIOS) / max(seen.size, 1)
    if seen.size:
        label = f"the runs: {seen.size:,} iterations"
        ax.plot(_RATIOS, shares, color=_style.BLUE, linewidth=2, label=label)
    if seen.size and getattr(runs, "sketch", None) in INVARIANT:
        some = np.flatnonzero(sigma > 0)[:: -(-seen.size // _ITERATES)]
        slope, tau = (column(runs, name)[some] for name in ("gradient_norm", "curvature"))
        known = all(trace.rank is not None for trace in runs.traces)
        rank = column(runs, "rank")[some] if known else runs.n
        law = ensemble(runs.sketch, runs.n, runs.p).sigma_ratio(_RATIOS[:, None], slope, tau, rank)
        label = "predicted" + " (at least this)" * bool(tau.any())
        ax.plot(_RATIOS, law.mean(axis=1), "--", color=_style.VERMILION, label=label)
    theta, limit = alignment_limits(runs)
    if theta > 0:
        label = f"misaligned: below the threshold {theta:.2g}"
        ax.axvspan(0, theta, color="#E8E8E8", linewidth=0, zorder=0, label=label)
        label = f"the theory needs {1 - limit:.0%} to pass it"
        ax.plot(theta, 1 - limit, "^", color=_style.BLACK, label=label)
    ax.set(xlim=_RATIOS[[0, -1]], ylim=(-0.02, 1.02))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    _style.legend()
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

    Parameters
    ----------
    sizes : rsdfo2.experiments.SubspaceSizes
        What `experiments.subspace_sizes` returned.
    against : {"eps", "rank"}
        The horizontal axis. The other has a curve for each of its values.
    <common>

    References
    ----------
    Cartis and Roberts (2024), Theorem 3.15 and Table 1.

    Examples
    --------
    >>> from rsdfo2 import experiments, figures
    >>> sizes = experiments.subspace_sizes(ranks=[1], eps=[0.1], n=20)
    >>> figures.subspace_sizes(sizes, against="rank").get_xlabel()
    'rank $r$ of the Hessian'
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
    _style.legend(columns=3)
    return ax


@_style.figure
def escape(result: Escape, *, algorithm: int = 2, ax: Axes | None = None) -> Axes:
    """Draw the share of runs that left a strict saddle, for each p and rank.

    Parameters
    ----------
    result : rsdfo2.experiments.Escape
        What `experiments.saddle_escape` returned.
    algorithm : {2, 1}
        Whose runs to draw.
    <common>

    References
    ----------
    Cartis and Roberts (2024), Algorithms 1 and 2.

    Examples
    --------
    >>> from rsdfo2 import experiments, figures
    >>> result = experiments.saddle_escape(n=4, p=[2], ranks=[1], runs=1, rng=0)
    >>> figures.escape(result).texts[0].get_text()
    '100%'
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
    for (row, index), share in np.ndenumerate(shares):
        colour = "black" if share > 0.5 else "white"
        place = index + 0.5, row + 0.5
        ax.text(*place, f"{share:.0%}", ha="center", va="center", color=colour, size=_style.SMALL)
    ranks = [f"{rank} = n" if rank == result.n else str(rank) for rank in result.ranks]
    ax.set_xticks(np.arange(len(result.p)) + 0.5, map(str, result.p))
    ax.set_yticks(np.arange(len(ranks)) + 0.5, ranks)
    ax.grid(visible=False)
    return ax
