"""An inequality at many iterations, and what rounding lets us say of each."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wellaligned._support.arguments import Array

from .._theory.inequalities import Inequality

Mask: TypeAlias = NDArray[np.bool_]

# Several bounds are attained, so the two sides may differ by rounding alone. Each side has been
# through eigenvalue solvers, norms and sums of up to about a million terms.
TIE = 2**20 * sys.float_info.epsilon


@dataclass(frozen=True, eq=False)
class Cases:
    """The two sides of an inequality, at the iterations where it is asserted.

    Attributes:
        slack: How far rounding could have lifted lhs above rhs. An excess within it is undecided.
        variables: What went into the two sides, to describe a violation.
        exempt: For a claim of the form "lhs ≥ rhs implies success", the successes. The cases that
            meet such a claim's hypothesis are those with lhs ≥ rhs.
    """

    inequality: Inequality
    iteration: NDArray[np.intp]
    lhs: Array
    rhs: Array
    slack: Array | float = 0.0
    variables: Mapping[str, Any] = field(default_factory=dict)
    exempt: Mask | None = None

    @cached_property
    def counted(self) -> Mask:
        if self.exempt is None:
            return np.ones(self.lhs.shape, bool)
        return (self.lhs >= self.rhs) | ~self.satisfied

    @cached_property
    def satisfied(self) -> Mask:
        # A tie leaves a strict inequality open.
        within = (
            self.lhs < self._limit(-TIE) if self.inequality.strict else self.lhs <= self._limit(TIE)
        )
        return within | self._excused

    @cached_property
    def violated(self) -> Mask:
        # Asked this way round, a NaN on either side is no violation.
        broken = self.lhs > self._limit(TIE) + self.slack
        if self.inequality.strict:  # but zero is no result of rounding
            broken = broken | ((self.lhs == 0) & (self.rhs == 0) & np.isfinite(self.slack))
        return ~self.satisfied & broken

    @cached_property
    def ratio(self) -> Array:
        """lhs/rhs, which passes 1 only on a violation; NaN where it means nothing."""
        with np.errstate(all="ignore"):
            ratio = self.lhs / np.maximum(self.rhs, 0)
        ratio = np.where(self.violated, np.where(ratio > 1, ratio, np.inf), np.minimum(ratio, 1))
        measured = self.violated | (self.satisfied & ~self._excused & (self.rhs > 0))
        return np.where(measured, ratio, np.nan)

    def unexcused(self) -> "Cases":
        """The cases that are not exempt, each of which then counts."""
        if self.exempt is None:
            return self
        kept = ~self.exempt

        def pick(column: Any) -> Any:
            return column[kept] if np.ndim(column) else column

        iteration, lhs, rhs, slack = map(pick, (self.iteration, self.lhs, self.rhs, self.slack))
        variables = {name: pick(column) for name, column in self.variables.items()}
        return Cases(self.inequality, iteration, lhs, rhs, slack, variables)

    @property
    def _excused(self) -> Mask:
        return np.zeros(self.lhs.shape, bool) if self.exempt is None else self.exempt

    def _limit(self, tie: float) -> Array:
        with np.errstate(all="ignore"):
            return self.rhs * (1 + tie * np.sign(self.rhs))
