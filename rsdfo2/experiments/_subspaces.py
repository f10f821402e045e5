"""How alignment depends on p, and the p that each edition of the theorem needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import wellaligned
from complexity import least_dimensions
from wellaligned._support.arguments import Array, Seed, positive
from wellaligned._support.parallel import Progress
from wellaligned._support.table import Table

from ._paths import grid
from ._result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class AlignmentCurve(Result):
    """The probability of a well-aligned subspace at each p, by three routes.

    Attributes:
        subject: The settings, in words.
        p: The subspace dimensions.
        samples: The sketches drawn at each.
        estimate, interval: The share that was aligned, and its 95% Clopper–Pearson interval.
        law: The lower and upper end of the exact law, which agree where it has a formula.
        lower_bound: The bound that holds wherever the gradient lies, and so gives δ_S.
        union_bound: The paper's Johnson–Lindenstrauss bound; NaN for the sharpened definition.
        seed: The `rng` that repeats the experiment.
    """

    _kind = "alignment-curve"

    subject: str
    p: Array
    samples: int
    estimate: Array
    interval: Array
    law: Array
    lower_bound: Array
    union_bound: Array
    seed: int

    def __post_init__(self) -> None:
        for name in "p", "estimate", "lower_bound", "union_bound":
            self._require_shape(name, len(self.p))
        for name in "interval", "law":
            self._require_shape(name, len(self.p), 2)

    def _tables(self) -> Sequence[Table]:
        def cell(value: Array) -> str:
            ends = dict.fromkeys(f"{end:.4f}" for end in np.atleast_1d(value))
            return "–" if np.isnan(value).any() else " to ".join(ends)

        columns = self.estimate, self.interval, self.law, self.lower_bound, self.union_bound
        rows = [(f"{p:,.0f}", *map(cell, row)) for p, *row in zip(self.p, *columns, strict=True)]
        headings = ("p", "estimate", "95% interval", "exact law", "any gradient", "union bound")
        return [Table(f"P[well aligned]: {self.subject}", headings, rows)]


@dataclass(frozen=True, kw_only=True, eq=False)
class SubspaceSizes(Result):
    """The least p at which Theorem 3.15 applies, with a row for each rank and a column for each ε.

    Attributes:
        subject: The settings, in words.
        ranks, eps: The grid.
        corrected: The least p, or NaN if no p ≤ n serves. The printed edition needs the same.
        sharpened: The same for the sharpened edition.
    """

    _kind = "subspace-sizes"

    subject: str
    ranks: tuple[int, ...]
    eps: Array
    corrected: Array
    sharpened: Array

    def __post_init__(self) -> None:
        for name in "corrected", "sharpened":
            self._require_shape(name, len(self.ranks), len(self.eps))

    def _tables(self) -> Sequence[Table]:
        editions = {"printed, corrected": self.corrected, "sharpened": self.sharpened}
        rows = [
            (name, str(rank), *("–" if np.isnan(p) else f"{p:,.0f}" for p in row))
            for name, sizes in editions.items()
            for rank, row in zip(self.ranks, sizes, strict=True)
        ]
        columns = ("edition", "rank", *(f"ε = {eps:.3g}" for eps in self.eps))
        return [Table(f"The least p for Theorem 3.15: {self.subject}", columns, rows)]


def alignment_curve(
    sketch: str = "gaussian",
    *,
    n: int = 10**6,
    rank: int = 5,
    alpha: float = 0.2,
    p: Sequence[int] = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 80, 96, 128, 192, 256),
    definition: str = "printed",
    samples: int = 2000,
    rng: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> AlignmentCurve:
    """Estimate, compute and bound the probability of alignment at each p. No norm is tested.

    Args:
        sketch: "gaussian" or "orthogonal", the two with exact laws.
        n, rank, alpha, definition: As for `wellaligned.estimate`.
        p: The subspace dimensions.
        samples: The sketches to draw at each.
        rng: A seed.
        workers: Processes to use, or -1 for every core. The result does not depend on it.
        progress: Called with the samples drawn and those due.
    """
    setting: dict[str, Any] = {"n": n, "rank": rank, "alpha": alpha, "definition": definition}
    sizes = grid("p", p)
    laws = [wellaligned.exact(sketch, p=size, **setting) for size in sizes]
    sweep = wellaligned.sweep(
        sketch, p=sizes, samples=samples, rng=rng, workers=workers, progress=progress, **setting
    )
    return AlignmentCurve(
        subject=f"{sketch}, n = {laws[0].n:,}, rank {rank}, α = {alpha:g}, {definition} definition",
        p=np.array(sizes, dtype=float),
        samples=sweep[0].samples,
        estimate=np.array([point.probability for point in sweep]),
        interval=np.array([point.interval for point in sweep]),
        law=np.array([(law.joint.probability, law.joint.upper) for law in laws]),
        lower_bound=np.array([law.lower_bound for law in laws]),
        union_bound=np.array([law.johnson_lindenstrauss for law in laws], dtype=float),
        seed=sweep[0].seed,
    )


def subspace_sizes(
    sketch: str = "gaussian",
    *,
    n: int = 10**6,
    ranks: Sequence[int] = (1, 2, 5, 10),
    eps: Sequence[float] = (1, 1e-1, 1e-2, 1e-3, 1e-4),
    M: float = 1.0,
) -> SubspaceSizes:
    """Find the least p at which each edition of Theorem 3.15 applies, with the default radii.

    Args:
        sketch: "gaussian" or "orthogonal".
        n: The number of variables, and so the largest p.
        ranks: The bounds r on the Hessian's rank.
        eps: The accuracies.
        M: The bound on the Hessian's norm. L_H and f(x0) − f_low do not matter here.
    """
    ranks, levels = grid("ranks", ranks), grid("eps", eps, positive)
    corrected, sharpened = (
        least_dimensions(n=n, r=ranks, eps=levels, M=M, sketch=sketch, edition=edition).p[edition]
        for edition in ("corrected", "sharpened")
    )
    return SubspaceSizes(
        subject=f"{sketch} sketch, n = {n:,.0f}, M = {M:g}",
        ranks=tuple(ranks),
        eps=np.array(levels),
        corrected=np.array(corrected, dtype=float),
        sharpened=np.array(sharpened, dtype=float),
    )
