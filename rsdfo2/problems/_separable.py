"""Families that are sums of one-variable terms in rotated coordinates."""

from __future__ import annotations

import math

import numpy as np

from wellaligned import LowRank
from wellaligned._support.arguments import Array, positive

from ._embedding import embed, sizes
from ._problem import Problem


class Separable:
    """A core whose Hessian is diagonal, so that the basis holds its eigenvectors."""

    def curvatures(self, y: Array) -> Array:
        raise NotImplementedError

    def hessian(self, y: Array, basis: Array) -> LowRank:
        return LowRank(self.curvatures(y), basis)


def saddle(n: int = 100, *, rank: int | None = None) -> Problem:
    """Σ_(i<r) (1 − cos y_i) + (1 + cos y_r), started exactly on its strict saddle at 0.

    There the gradient is zero and the Hessian's eigenvalues are 1, …, 1, −1, so only a method
    that finds the one direction of negative curvature moves. M = L_H = 1 and f(x0) − f_low = 2.

    Parameters
    ----------
    n : int
        The number of variables.
    rank : int
        The number of directions y = Vᵀx on which f depends; 3 by default, or n if less.

    Returns
    -------
    Problem
        With its derivatives and constants.

    Raises
    ------
    ValueError
        If an argument is out of range.

    References
    ----------
    Cartis and Roberts (2024), Assumption 3.2, which it meets.

    Examples
    --------
    >>> from rsdfo2 import problems
    >>> problem = problems.saddle(5, rank=2)
    >>> problem.fun(problem.x0), problem.f_low
    (2.0, 0.0)
    """
    n, rank = sizes(n, rank, 3)
    return embed("saddle", _Saddle(), np.zeros(rank), n, M=1.0, L_H=1.0)


def cauchy(n: int = 100, *, rank: int | None = None, distance: float = 10.0) -> Problem:
    """The robust loss Σ log(1 + y_i²)/2, started far out, where it is concave and nearly flat.

    The test σᵐ ≥ μΔ keeps steps short there, so a run takes on the order of distance² iterations.
    M = 1 and L_H = (3 + 2√2)/4.

    Parameters
    ----------
    n : int
        The number of variables.
    rank : int
        The number of directions y = Vᵀx on which f depends; 3 by default, or n if less.
    distance : float
        The start's y_i rise in equal steps to this value.

    Returns
    -------
    Problem
        With its derivatives and constants.

    Raises
    ------
    ValueError
        If an argument is out of range.

    References
    ----------
    Cartis and Roberts (2024), Assumption 3.2, which it meets.

    Examples
    --------
    >>> from rsdfo2 import problems
    >>> problem = problems.cauchy(5, rank=2)
    >>> problem.n, problem.rank, problem.hessian_bound
    (5, 2, 1.0)
    """
    n, rank = sizes(n, rank, 3)
    y0 = positive("distance", distance) * np.arange(1, rank + 1) / rank
    return embed("cauchy", _Cauchy(), y0, n, M=1.0, L_H=(3 + 2 * math.sqrt(2)) / 4)


class _Saddle(Separable):
    def value(self, y: Array) -> float:
        # Half angles keep full relative accuracy near a minimiser, where 1 ± cos would cancel.
        terms = np.sin(y / 2)
        terms[-1] = np.cos(y[-1] / 2)
        return 2 * float(terms @ terms)

    def gradient(self, y: Array) -> Array:
        return _last_negated(np.sin(y))

    def curvatures(self, y: Array) -> Array:
        return _last_negated(np.cos(y))


class _Cauchy(Separable):
    def value(self, y: Array) -> float:
        return float(np.log1p(y * y).sum()) / 2

    def gradient(self, y: Array) -> Array:
        return y / (1 + y * y)

    def curvatures(self, y: Array) -> Array:
        return (1 - y * y) / (1 + y * y) ** 2


def _last_negated(terms: Array) -> Array:
    terms[-1] = -terms[-1]
    return terms
