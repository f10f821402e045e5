"""How long Algorithm 2 will take near a minimiser, from the Hessian and gradient at one point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wellaligned._arrays import finite_array
from wellaligned._density import density
from wellaligned._support.arguments import Array, integer
from wellaligned._support.table import Table, Tabular

from .._theory.models import evaluations_per_iteration
from .course import Course, Settings, course, free_mu
from .modes import Modes, modes_of

WORTH_CHANGING = 1.5  # a smaller saving is within the forecast's own error
_MOST_POINTS = 10**6


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast(Tabular):
    """An estimate of the median run of Algorithm 2. It is no bound.

    Where it does not apply, `reason` says why, and the four fields that follow it are None.

    Attributes:
        p, eps, mu: The settings.
        reason: Why there is no forecast, or None.
        iterations, evaluations: The iterations, and the calls of f, until σ_k ≤ eps.
        limited_by: "mu" if a lower μ would save a third of the iterations or more, and else "p".
        better_mu: That μ, or None.
        notes: What else the estimate assumes.
    """

    p: int
    eps: float
    mu: float
    reason: str | None = None
    iterations: int | None = None
    evaluations: int | None = None
    limited_by: str | None = None
    better_mu: float | None = None
    notes: tuple[str, ...] = ()
    _course: Course | None = field(default=None, repr=False)

    @property
    def applies(self) -> bool:
        """Whether there is a forecast."""
        return self.reason is None

    @cached_property
    def k(self) -> Array:
        """0, 1, …, `iterations`, thinned evenly beyond a million. Empty without a forecast."""
        last = -1 if self.iterations is None else self.iterations
        return np.rint(np.linspace(0, last, min(last, _MOST_POINTS) + 1))

    @cached_property
    def sigma(self) -> Array:
        """The estimate of σ_k at each `k`."""
        if (path := self._course) is None:
            return np.empty(0)
        if not self.iterations:
            return path.sigma
        logs = np.interp(np.linspace(0, path.k[-1], len(self.k)), path.k, np.log(path.sigma))
        return np.append(np.exp(logs[:-1]), path.sigma[-1])  # it ends at ε, to the last bit

    def _tables(self) -> Sequence[Table]:
        title = f"Forecast to σ ≤ {self.eps:g} at p = {self.p:,}, μ = {self.mu:g}"
        title += " (an estimate, not a bound)"
        if not self.applies:
            return [Table(title, (), [], [f"It does not apply: {self.reason}."])]
        limit = "p" if self.better_mu is None else f"μ: try {self.better_mu:g}"
        row = f"{self.iterations:,}", f"{self.evaluations:,}", limit
        return [Table(title, ("iterations", "evaluations", "limited by"), [row], self.notes)]


def forecast(
    *,
    hessian: Any,
    gradient: ArrayLike,
    p: int,
    eps: float,
    mu: float = Settings.mu,
    sketch: str = Settings.sketch,
    model: str = Settings.model,
    L_H: float = Settings.L_H,
    delta_0: float = Settings.delta_0,
    delta_max: float = Settings.delta_max,
    gamma_inc: float = Settings.gamma_inc,
    gamma_dec: float = Settings.gamma_dec,
) -> Forecast:
    """Estimate the median run of Algorithm 2 from a point near a minimiser, without running it.

    Args:
        hessian: ∇²f there: dense, sparse, a `wellaligned.LowRank`, a `LinearOperator`, a function
            v → Hv, or a vector of eigenvalues. The forecast takes it to stay as it is.
        gradient: ∇f there. With eigenvalues alone, its entries are those along the eigenvectors.
        p: The dimension of the subspaces.
        eps: The accuracy ε to reach.
        mu: μ, in the test σᵐ ≥ μΔ.
        sketch: "orthogonal" or "gaussian".
        model: "interpolation", or "taylor", which calls f once an iteration.
        L_H: How fast the Hessian changes, roughly; 0 for a quadratic. It matters only where μ is
            so small that an interpolation model's error is what keeps the radius down.
        delta_0, delta_max, gamma_inc, gamma_dec: The radius at this point, its limit and factors.
    """
    radius = {"delta_0": delta_0, "delta_max": delta_max}
    factors = {"gamma_inc": gamma_inc, "gamma_dec": gamma_dec}
    settings = Settings(eps=eps, mu=mu, sketch=sketch, model=model, L_H=L_H, **radius, **factors)
    measure = density(hessian, finite_array("gradient", gradient, 1))
    return forecast_from(modes_of(measure), p, settings)


def forecast_from(modes: Modes, p: int, settings: Settings) -> Forecast:
    """`forecast`, for a Hessian that has been decomposed."""
    p = integer("p", p, high=modes.n)
    blank = Forecast(p=p, eps=settings.eps, mu=settings.mu)
    if reason := modes.obstacle(settings.eps):
        return replace(blank, reason=reason)
    modes = modes.flattened(0.0)
    path: Course | None = Course(np.zeros(1), np.array([modes.gradient_norm]))
    if modes.gradient_norm > settings.eps:
        path = course(modes, p, settings)
    if path is None:
        reason = "the Hessian is so nearly singular that the minimiser is in effect degenerate"
        return replace(blank, reason=f"{reason}, or μ is far too large")

    iterations, better_mu = math.ceil(path.k[-1]), None
    if iterations and (lower := free_mu(modes, p, settings)) < settings.mu:
        faster = course(modes, p, replace(settings, mu=lower))
        better_mu = lower if faster and WORTH_CHANGING * faster.k[-1] <= path.k[-1] else None
    return replace(
        blank,
        iterations=iterations,
        evaluations=1 + iterations * evaluations_per_iteration(settings.model, p),
        limited_by="mu" if better_mu else "p",
        better_mu=better_mu,
        notes=modes.assumptions(),
        _course=path,
    )
