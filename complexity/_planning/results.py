"""What `plan` and `least_dimensions` return."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mpmath
from mpmath import mpf

from wellaligned._support.table import Table, Tabular

from .._theory.parameters import Parameters


@dataclass(frozen=True)
class Design:
    """A subspace dimension p, the best α and P_max for it, and what Theorem 3.15 then promises.

    Attributes
    ----------
    delta_S
        The probability of a misaligned sketch is at most this.
    evaluations_per_iteration
        The calls of f. A Taylor model calls derivatives instead.
    iterations
        The threshold on k, as in `Bound`.
    evaluations
        The calls of f in that many iterations, rounded up, and the one at x0.
    log_failure_probability
        The log of a bound on the probability that they do not suffice.
    parameters
        The a priori constants, for `evaluate`.
    worst_case
        Our own bound on the mean number of iterations, from `complexity.worst_case` at the same
        constants. None if it finds no certificate.
    """

    p: int
    alpha: float
    p_max: float
    delta_S: float
    evaluations_per_iteration: int
    iterations: mpf
    evaluations: mpf
    log_failure_probability: mpf
    parameters: Parameters
    worst_case: float | mpf | None = None


@dataclass(frozen=True)
class EditionPlan:
    """What one edition of the theorem asks for.

    Attributes
    ----------
    least
        The least p for which it applies, or None if no p ≤ n serves.
    best
        The p with the least bound on evaluations, or None likewise.
    obstacle
        Why no p serves, and the remedy. None if some p does.
    reachable_eps
        The least ε at which p = n would serve, where that is the remedy.
    """

    least: Design | None
    best: Design | None
    obstacle: str | None = None
    reachable_eps: float | None = None


@dataclass(frozen=True)
class Plan(Tabular):
    """The subspace dimensions that Theorem 3.15 asks for.

    Attributes
    ----------
    n, r, M, L_H, f_gap, eps, sketch, model
        The arguments of `plan`.
    editions : mapping
        By name, the `least` p and the `best` one, each with its α, P_max and bound.

    References
    ----------
    Cartis and Roberts (2024), Theorem 3.15 and Table 1.

    Examples
    --------
    >>> import complexity
    >>> found = complexity.plan(n=50, r=1, M=1, L_H=1, f_gap=1, eps=0.1, edition="sharpened")
    >>> list(found.editions)
    ['sharpened']
    """

    n: int
    r: int
    M: float
    L_H: float
    f_gap: float
    eps: float
    sketch: str
    model: str
    editions: Mapping[str, EditionPlan]

    def _tables(self) -> Sequence[Table]:
        rows, notes = [], []
        for name, found in self.editions.items():
            if found.least is None or found.best is None:
                notes.append(f"{name}: {found.obstacle}.")
            else:
                rows += [(name, "least", *_cells(found.least)), ("", "best", *_cells(found.best))]
        if rows:
            notes.append("least: the first p at which Theorem 3.15 applies.")
            notes.append("best: the p with the least bound on evaluations.")
            notes.append("worst case: our own bound on the mean iterations, at the same constants.")
        title = (
            f"n = {self.n:,}, r = {self.r:,}, M = {self.M:g}, L_H = {self.L_H:g}, "
            f"F = {self.f_gap:g}, ε = {self.eps:g}; {self.sketch} sketch, {self.model} model"
        )
        columns = ("edition", "", "p", "α", "P_max", "δ_S", "evals/it.", "iterations", "evals")
        return [Table(title, (*columns, "worst case"), rows, notes)]


@dataclass(frozen=True)
class Dimensions(Tabular):
    """The least p at which Theorem 3.15 applies, over a grid of ranks and accuracies.

    Attributes
    ----------
    n, M, sketch, r, eps
        The arguments of `least_dimensions`.
    p : mapping
        `p[edition][i][j]` belongs to `r[i]` and `eps[j]`, and is None where no p ≤ n serves.

    References
    ----------
    Cartis and Roberts (2024), Theorem 3.15.

    Examples
    --------
    >>> import complexity
    >>> found = complexity.least_dimensions(n=50, r=1, eps=0.1, M=1, edition="sharpened")
    >>> found.p["sharpened"]
    ((1,),)
    """

    n: int
    M: float
    sketch: str
    r: tuple[int, ...]
    eps: tuple[float, ...]
    p: Mapping[str, tuple[tuple[int | None, ...], ...]]

    def _tables(self) -> Sequence[Table]:
        rows = [
            (edition, f"{rank:,}", *("none" if p is None else f"{p:,}" for p in line))
            for edition, lines in self.p.items()
            for rank, line in zip(self.r, lines, strict=True)
        ]
        title = f"The least p for n = {self.n:,}, M = {self.M:g} and the {self.sketch} sketch"
        return [Table(title, ("edition", "r", *(f"ε = {eps:g}" for eps in self.eps)), rows)]


def _cells(design: Design) -> tuple[str, ...]:
    return (
        f"{design.p:,}",
        f"{design.alpha:.6g}",
        _rounded_up(design.p_max),
        f"{design.delta_S:.4f}",
        _count(design.evaluations_per_iteration),
        _count(design.iterations),
        _count(design.evaluations),
        "none" if design.worst_case is None else _count(design.worst_case),
    )


def _rounded_up(limit: float) -> str:
    """A P_max copied from the table must still admit the orthogonal sketch, which sits on it."""
    step = 10.0 ** (math.floor(math.log10(limit)) - 4)
    return f"{math.ceil(limit / step - 1e-9) * step:.5g}"


def _count(value: float | mpf) -> str:
    if value < 1e7:
        return f"{max(int(mpmath.ceil(value)), 0):,}"
    return str(mpmath.nstr(mpf(value), 3, min_fixed=0, max_fixed=0, strip_zeros=False))
