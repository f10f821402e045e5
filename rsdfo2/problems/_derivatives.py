"""Fill in the derivatives that a problem lacks, and say where each came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from wellaligned._hessian import DENSE_LIMIT
from wellaligned._support.arguments import Array, choice
from wellaligned._support.extras import MissingExtraError, require

from .._solvers.values import as_floats, as_number
from ._differences import Differences
from ._jax import Program, uses_jax

if TYPE_CHECKING:
    from ._problem import Problem

METHODS = ("auto", "jax", "differences")


@dataclass(frozen=True, eq=False)
class Derived:
    """A derivative that the user did not write.

    Attributes:
        source: Where it comes from, as in "the gradient is from …".
        error_bound: For an estimate, a bound on the norm of its error at a point.
    """

    function: Callable[[Array], Any]
    source: str
    error_bound: Callable[[Array], float] | None = None

    def __call__(self, x: Array) -> Any:
        return self.function(x)


def complete(problem: "Problem", method: str = "auto") -> "Problem":
    """Return `problem` with a `grad` and a `hess`, and with all JAX code in double precision."""
    if choice("derivatives", method, METHODS) == "jax":
        require("jax", "jax")
    x0 = problem.x0
    with np.errstate(all="ignore"):
        fun, grad, hess = (_in_double(f, x0) for f in (problem.fun, problem.grad, problem.hess))
        hessp = _in_double(problem.hessp, x0, np.ones(problem.n))
        if not np.isfinite(as_number(fun(x0.copy()))):
            raise ValueError("the objective is not finite at x0")
    if method == "jax" and not isinstance(fun, Program):
        fun = Program(fun, x0)
    if hess is None and hessp is not None:
        hess = Derived(partial(_from_products, hessp), "hessp")
    if grad is None or hess is None:
        derived = _derive(fun, grad, x0, method)
        grad, hess = grad or derived[0], hess or derived[1]
    filled = {"fun": fun, "grad": grad, "hess": hess, "hessp": hessp}
    unchanged = all(getattr(problem, name) is value for name, value in filled.items())
    return problem if unchanged else replace(problem, **filled)


def describe(problem: "Problem") -> str:
    gradient = _origin(problem.grad)
    hessian = "from hessp" if problem.hess is None and problem.hessp else _origin(problem.hess)
    return gradient if gradient == hessian else f"gradient {gradient}; Hessian {hessian}"


def _origin(function: Any) -> str:
    if isinstance(function, Derived):
        return f"from {function.source}"
    return "not given" if function is None else "given with the problem"


def _in_double(function: Any, *arguments: Array) -> Any:
    if function is None or isinstance(function, Program | Derived):
        return function
    return Program(function, *arguments) if uses_jax(function, *arguments) else function


def _derive(fun: Any, grad: Any, x0: Array, method: str) -> tuple[Derived, Derived]:
    aside = ""
    if isinstance(fun, Program) and method != "differences":
        if (obstacle := _obstacle(fun, x0)) is None:
            source = f"JAX, in {'double' if fun.double else 'single'} precision"
            dense = x0.size <= DENSE_LIMIT
            hessian = fun.hessian if dense else partial(_from_products, fun.product)
            return Derived(fun.gradient, source), Derived(hessian, source)
        if method == "jax":
            raise ValueError(
                f"JAX cannot differentiate the function ({obstacle}): write it in jax.numpy "
                'throughout, or use derivatives="differences"'
            )
        aside = f" (JAX failed: {obstacle})"
    by = Differences(fun, x0, grad)
    gradient = Derived(by.gradient, f"finite differences{aside}", by.gradient_error)
    source = gradient.source if grad is None else f"finite differences of grad{aside}"
    if grad is None or x0.size <= DENSE_LIMIT:
        return gradient, Derived(by.hessian, source, by.hessian_error)
    return gradient, Derived(partial(_from_products, by.product), source, by.product_error)


def _obstacle(fun: Program, x0: Array) -> str | None:
    try:
        values = fun.gradient(x0), fun.product(x0, np.ones(x0.size))
    except (MissingExtraError, MemoryError):
        raise
    except Exception as error:
        return type(error).__name__
    return None if np.isfinite(values).all() else "its derivatives are not finite at x0"


def _from_products(hessp: Callable[[Array, Array], Any], x: Array) -> Any:
    """The Hessian at x: an array if n is small, and else an operator."""
    x = np.array(x, dtype=float)

    def multiply(v: Array) -> Any:
        product = np.asarray(hessp(x.copy(), np.array(v, dtype=float).ravel()))
        if product.size != x.size:
            raise ValueError(f"hessp must return shape ({x.size},), not {product.shape}")
        # Single precision is kept, since the type tells how far the values can be trusted.
        return (product if product.dtype.kind == "f" else as_floats("hessp", product)).ravel()

    if x.size <= DENSE_LIMIT:
        return np.transpose([multiply(unit) for unit in np.eye(x.size)])
    return LinearOperator((x.size, x.size), multiply, multiply, dtype=float)
