"""An objective, its starting point, and what is known about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wellaligned._hessian import checked
from wellaligned._spectrum import envelope
from wellaligned._support.arguments import Array, integer, positive, real
from wellaligned._support.table import Table, Tabular

from ._derivatives import Derived, complete, describe

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True, eq=False)
class Problem(Tabular):
    """A function to minimise, with the derivatives and constants that the theory refers to.

    The solvers see only `fun`. The derivatives let `rsdfo2.verify` observe the true σ_k. It derives
    those that are left as None, and measures along the runs each constant that is.

    Args:
        fun: The objective, from an array of shape (n,) to a float.
        x0: The starting point. The problem keeps a read-only copy.
        grad: The gradient, from a point to an array of shape (n,).
        hess: The Hessian, from a point to an (n, n) array, a sparse matrix, a `LinearOperator` or a
            `wellaligned.LowRank`.
        hessp: The product of the Hessian at x with v, as `hessp(x, v)`. `hess` goes before it.
        f_low: A lower bound on `fun`.
        hessian_bound: M, a bound on the Hessian's spectral norm.
        hessian_lipschitz: L_H, a Lipschitz constant of the Hessian in the spectral norm.
        rank: r, a bound on the Hessian's rank.
        spectrum: An envelope: upper bounds on the Hessian's eigenvalues, in falling order. If there
            are fewer than n, the last one bounds all the rest.
        active_dimension: d, if `fun` varies only within some fixed subspace of d dimensions.
        rank_tolerance: Eigenvalues below this share of the Hessian's norm do not count towards its
            rank. By default it follows the precision of the Hessian.
        name: What tables and figures call the problem.
    """

    fun: Callable[[Array], float]
    x0: Array
    _: KW_ONLY
    grad: Callable[[Array], Array] | None = None
    hess: Callable[[Array], Any] | None = None
    hessp: Callable[[Array, Array], Array] | None = None
    f_low: float | None = None
    hessian_bound: float | None = None
    hessian_lipschitz: float | None = None
    rank: int | None = None
    spectrum: Array | None = None
    active_dimension: int | None = None
    rank_tolerance: float | None = None
    name: str = "problem"

    def __post_init__(self) -> None:
        for label in "fun", "grad", "hess", "hessp":
            function = getattr(self, label)
            if not callable(function) and (function is not None or label == "fun"):
                kind = type(function).__name__
                raise ValueError(f"{label} must be a function of x, not of type {kind}")
        if not isinstance(self.name, str):
            raise ValueError(f"name must be a string, not {self.name!r}")
        object.__setattr__(self, "x0", _point(self.x0))
        checks: dict[str, Callable[[str, Any], Any]] = {
            "f_low": real,
            "hessian_bound": positive,
            "hessian_lipschitz": _not_negative,
            "rank": lambda label, value: integer(label, value, high=self.n),
            "active_dimension": lambda label, value: integer(label, value, high=self.n),
            "spectrum": lambda label, value: _envelope(value, self.n),
            "rank_tolerance": lambda label, value: checked(value),
        }
        for label, check in checks.items():
            if (value := getattr(self, label)) is not None:
                object.__setattr__(self, label, check(label, value))

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.x0.size

    @property
    def derivatives(self) -> str:
        """Where the gradient and the Hessian come from."""
        return describe(self)

    @classmethod
    def from_function(
        cls, fun: Callable[[Array], Any], x0: ArrayLike, derivatives: str = "auto", **known: Any
    ) -> "Problem":
        """Build a problem from a plain function, and derive its gradient and Hessian.

        Args:
            fun, x0: As for `Problem`.
            derivatives: "jax", "differences", or "auto" for JAX if `fun` is written in it.
            known: Any other arguments of `Problem`. A `grad`, `hess` or `hessp` among them is used.
        """
        name = getattr(fun, "__name__", "")
        known.setdefault("name", name if name.isidentifier() else cls.name)
        return complete(cls(fun, x0, **known), derivatives)  # type: ignore[arg-type]

    @classmethod
    def from_sympy(
        cls,
        expression: "sympy.Expr",
        symbols: "Sequence[sympy.Symbol] | sympy.Symbol",
        x0: ArrayLike,
        *,
        f_low: float | None = None,
        hessian_bound: float | None = None,
        hessian_lipschitz: float | None = None,
        rank: int | None = None,
        name: str = "problem",
    ) -> "Problem":
        """Build a problem whose gradient and Hessian SymPy derives.

        Args:
            expression: The objective, as a SymPy expression. Text is refused, never parsed.
            symbols: Its variables, in the order of the entries of `x0`.
            x0: The starting point.
            f_low, hessian_bound, hessian_lipschitz, rank, name: As for `Problem`.
        """
        from ._symbolic import derivatives

        start = _point(x0)
        formulas = derivatives(expression, symbols, start)
        return cls(
            formulas.fun,
            start,
            grad=Derived(formulas.grad, "SymPy"),
            hess=Derived(formulas.hess, "SymPy"),
            f_low=f_low,
            hessian_bound=hessian_bound,
            hessian_lipschitz=hessian_lipschitz,
            rank=rank,
            name=name,
        )

    def _tables(self) -> Sequence[Table]:
        constants = {
            "f_low": self.f_low,
            "M": self.hessian_bound,
            "L_H": self.hessian_lipschitz,
            "rank": self.rank,
        }
        cells = ["not given" if value is None else f"{value:.6g}" for value in constants.values()]
        return [Table(self.name, ["n", *constants], [[str(self.n), *cells]])]


def _point(x0: Any) -> Array:
    if isinstance(x0, Mapping) and "x" in x0:  # an earlier result
        x0 = x0["x"]
    try:
        # same_kind refuses text and complex numbers, which a plain cast would let through.
        point = np.atleast_1d(x0).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError("x0 must be a vector of real numbers") from None
    if point.shape[1:] == (1,):
        point = point[:, 0].copy()
    if point.ndim != 1 or point.size == 0:
        raise ValueError(f"x0 must be a vector with at least one entry, not of shape {point.shape}")
    if not np.isfinite(point).all():
        raise ValueError("x0 must be finite, and has a NaN or an infinity")
    point.flags.writeable = False
    return point


def _envelope(spectrum: Any, n: int) -> Array:
    """The bounds in falling order, without the repeats of the last."""
    found = envelope(spectrum, n)
    bounds = np.repeat(found.eigenvalues, [*found.counts[:-1].astype(int), 1])
    bounds.flags.writeable = False
    return bounds


def _not_negative(name: str, value: Any) -> float:
    if (number := real(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, not {value!r}")
    return number
