"""The quantities that the bound depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any, TypeVar

from wellaligned._support.arguments import integer, real

_Record = TypeVar("_Record")


class HypothesisError(ValueError):
    """A hypothesis of the theory fails. The message names it, and the remedy.

    References
    ----------
    Cartis and Roberts (2024), Theorem 3.15 lists its hypotheses.

    Examples
    --------
    >>> import complexity
    >>> try:
    ...     complexity.formulas(delta_S=0.9, gamma_inc=4, gamma_dec=0.5)
    ... except complexity.HypothesisError as error:
    ...     print(type(error).__name__)
    HypothesisError
    """


def rank_as_r(values: Mapping[str, Any]) -> dict[str, Any]:
    """`wellaligned` and `Problem` say rank for the paper's r, so either name is taken."""
    if "rank" in values and "r" in values:
        raise ValueError("r and rank are two names for one bound: give only one")
    return {"r" if name == "rank" else name: value for name, value in values.items()}


def _taking_rank(cls: type[_Record]) -> type[_Record]:
    plain = cls.__init__
    aliased = wraps(plain)(lambda self, **values: plain(self, **rank_as_r(values)))
    cls.__init__ = aliased  # type: ignore[method-assign]
    return cls


@_taking_rank
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The constants of the problem, the models, the sketches and Algorithm 2.

    Attributes
    ----------
    alpha : float
        The tolerance α of Definition 3.6.
    M : float
        A bound on ‖∇²f‖ at the iterates.
    r : int
        A bound on the rank of ∇²f at the iterates, at least 1. It may be given as `rank`.
    kappa_ef, kappa_eg, kappa_eh : float
        The model's error constants (Definition 3.1).
    kappa_H : float
        A bound on the norm of the model Hessians, at least 1 (Assumption 2.3).
    f_gap : float
        f(x0) − f_low.
    delta_S : float
        A bound on the probability that a sketch is not well aligned (Assumption 3.7).
    kappa_s : float
        The share of decrease in Assumption 3.3; 1/2 for an exact step.
    eta, mu : float
        A step succeeds when its ratio is at least η and σᵐ ≥ μΔ.
    delta_0, delta_max : float
        The first and the largest radius.
    gamma_inc, gamma_dec : float
        The radius's factors on success and on failure.

    References
    ----------
    Cartis and Roberts (2024), Algorithm 2 and the assumptions of Section 3.

    Examples
    --------
    >>> import complexity
    >>> given = complexity.Parameters(
    ...     alpha=0.1, M=1, r=1, kappa_ef=2, kappa_eg=3, kappa_eh=5, kappa_H=10, f_gap=7,
    ...     delta_S=0.1, delta_max=8,
    ... )
    >>> given.eta, given.kappa_s
    (0.1, 0.5)
    """

    alpha: float
    M: float
    r: int
    kappa_ef: float
    kappa_eg: float
    kappa_eh: float
    kappa_H: float
    f_gap: float
    delta_S: float
    kappa_s: float = 0.5
    eta: float = 0.1
    mu: float = 1.0
    delta_0: float = 1.0
    delta_max: float = 10.0
    gamma_inc: float = 4.0
    gamma_dec: float = 0.5

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        tolerance(self.alpha)
        ranges = [
            ("r", self.r >= 1, "Definition 3.6", "r ≥ 1"),
            ("M", self.M >= 0, "Assumption 3.2", "M ≥ 0"),
            ("f_gap", self.f_gap >= 0, "Assumption 3.2", "f(x0) − f_low ≥ 0"),
            ("kappa_ef", self.kappa_ef >= 0, "Definition 3.1", "κ_ef ≥ 0"),
            ("kappa_eg", self.kappa_eg >= 0, "Definition 3.1", "κ_eg ≥ 0"),
            ("kappa_eh", self.kappa_eh >= 0, "Definition 3.1", "κ_eh ≥ 0"),
            ("kappa_H", self.kappa_H >= 1, "Assumption 2.3", "κ_H ≥ 1"),
            ("kappa_s", self.kappa_s > 0, "Assumption 3.3", "κ_s > 0"),
            ("delta_S", 0 <= self.delta_S <= 1, "Assumption 3.7", "0 ≤ δ_S ≤ 1"),
            ("eta", 0 < self.eta < 1, "Algorithm 2", "0 < η < 1"),
            ("mu", self.mu > 0, "Algorithm 2", "μ > 0"),
            ("delta_0", 0 < self.delta_0 <= self.delta_max, "Algorithm 2", "0 < Δ_0 ≤ Δ_max"),
            ("gamma_inc", self.gamma_inc > 1, "Algorithm 2", "γ_inc > 1"),
            ("gamma_dec", 0 < self.gamma_dec < 1, "Algorithm 2", "0 < γ_dec < 1"),
        ]
        for name, within, source, rule in ranges:
            if not within:
                raise HypothesisError(
                    f"{source} needs {rule}, but {name} = {getattr(self, name):g}: "
                    f"choose {name} in that range"
                )
        object.__setattr__(self, "r", integer("r", self.r))


def accuracy(eps: float) -> float:
    """Return `eps` as a float, which every result of the theory needs to be positive."""
    if (eps := real("eps", eps)) <= 0:
        raise HypothesisError(f"the theory needs ε > 0, but eps = {eps:g}: choose a positive eps")
    return eps


def tolerance(alpha: float) -> float:
    """Return `alpha` as a float, in the range that Definition 3.6 gives it."""
    if not 0 < (alpha := real("alpha", alpha)) < 1:
        raise HypothesisError(
            f"Definition 3.6 needs 0 < α < 1, but alpha = {alpha:g}: choose alpha in that range"
        )
    return alpha
