"""A trace, read under given parameters: the paper's sets of iterations, and its inequalities."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from wellaligned._support.arguments import Array

from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .._theory.parameters import Parameters
from .._theory.values import Values
from .cases import TIE, Cases, Mask
from .trace import Trace


@dataclass(frozen=True, eq=False)
class Run:
    """What a claim needs to list its cases.

    Attributes:
        doubtful: Iterations at which a hypothesis held only up to rounding. A lemma that fails
            there is not refuted.
    """

    trace: Trace
    parameters: Parameters
    eps: float
    edition: Edition
    values: Values
    p_max: float | None
    hessian_lipschitz: float | None
    doubtful: Mask

    @cached_property
    def bounded(self) -> Mask:
        """Iterations with ‖P‖ ≤ P_max, the only ones for which the κ are claimed."""
        return self.trace.sketch_norm <= (np.inf if self.p_max is None else self.p_max * (1 + TIE))

    @cached_property
    def finite(self) -> Mask:
        """Iterations in which every value of f was finite."""
        return np.isfinite(self.trace.f_trial) & (self.trace.incomplete == 0)

    @cached_property
    def covered(self) -> Mask:
        """Iterations at which the hypotheses on the model are claimed."""
        return self.bounded & self.finite

    @cached_property
    def aligned(self) -> Mask:
        """The set A."""
        return self.trace.aligned(self.parameters.alpha, self.p_max, self.edition.alignment)

    @cached_property
    def uncritical(self) -> Mask:
        """Iterations with σ_k ≥ ε."""
        return self.trace.sigma >= self.eps

    @cached_property
    def unfinished(self) -> Mask:
        """The K for which σ_k ≥ ε for all k ≤ K."""
        return np.logical_and.accumulate(self.uncritical)

    @cached_property
    def hitting_range(self) -> tuple[int, float]:
        """The least and the most that K_ε can be. A run that ended first sets no upper limit."""
        return self.trace._hitting_range(self.eps)

    @cached_property
    def doubt(self) -> Array:
        """A slack that leaves every excess at a doubtful iteration undecided."""
        return np.where(self.doubtful, np.inf, 0.0)

    @cached_property
    def eigenvalue_error(self) -> Array:
        """The error of our own arithmetic in the subspace Hessian's spectrum, and the model's."""
        trace = self.trace
        seen = trace.sketch_norm**2 * trace.hessian_norm + trace.subspace_sigma
        return TIE * (seen + trace.model_hessian_norm)

    @cached_property
    def rounding(self) -> dict[str, Array]:
        """By how much each computed column may disagree with those that it was computed beside."""
        trace = self.trace
        noise = 0.0 if trace.sigma_noise is None else trace.sigma_noise
        in_model = TIE * trace.model_hessian_norm
        in_value = trace.radius * (TIE * trace.model_gradient_norm + in_model * trace.radius)
        return {
            **dict.fromkeys(("sigma", "curvature"), TIE * trace.hessian_norm + noise),
            **dict.fromkeys(("model_sigma", "model_curvature"), in_model),
            **dict.fromkeys(("predicted", "decrease", "value_error"), in_value),
            # Alignment was judged without the eigenvalues that lie within the noise.
            "subspace_sigma": self.eigenvalue_error + noise * (1 + trace.sketch_norm**2),
        }

    def values_at(self, iteration: NDArray[np.intp]) -> Values:
        """The constants that hold at these iterations."""
        return self.values

    def column(self, formula: sp.Expr) -> Array:
        """Evaluate `formula` at every iteration."""
        value = self.values.of(formula, **self._measured(formula))
        return np.broadcast_to(value, len(self.trace))

    def _measured(self, *formulas: sp.Expr) -> dict[str, Array]:
        names = {symbol.name for formula in formulas for symbol in formula.free_symbols}
        return {name: self.trace._column(name) for name in names if hasattr(self.trace, name)}

    def compare(
        self,
        inequality: Inequality,
        where: Mask | bool = True,
        slack: Array | float = 0.0,
        exempt: Mask | None = None,
        **variables: Any,
    ) -> Cases:
        """Evaluate `inequality` at the iterations in `where`.

        A symbol takes its value from `variables`, or else from the trace or the edition. Every
        array has an entry for each iteration of the run.
        """
        iteration = np.flatnonzero(np.broadcast_to(where, len(self.trace)))
        variables = self._measured(inequality.lhs, inequality.rhs) | variables

        def pick(column: Any) -> Any:
            whole = not np.ndim(column) or len(iteration) == len(self.trace)  # spare a long copy
            return column if whole else column[iteration]

        picked = {name: pick(column) for name, column in variables.items()}
        return self.cases(inequality, iteration, pick(slack), pick(exempt), **picked)

    def cases(
        self,
        inequality: Inequality,
        iteration: Any,
        slack: Array | float = 0.0,
        exempt: Mask | None = None,
        **variables: Any,
    ) -> Cases:
        """Evaluate `inequality` on arrays with an entry for each case."""
        lhs, rhs = (
            np.broadcast_to(self.values_at(iteration).of(side, **variables), iteration.shape)
            for side in (inequality.lhs, inequality.rhs)
        )
        return Cases(inequality, iteration, lhs, rhs, slack, variables, exempt)
