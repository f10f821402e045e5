"""Numerical functions from a SymPy expression."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from wellaligned._support.arguments import Array


class Compiled:
    """A lambdified formula that, unlike SymPy's own, can be pickled."""

    def __init__(self, formula: Any, variables: list[sympy.Dummy]) -> None:
        self._source = formula, variables
        self._function = sympy.lambdify([variables], formula, ["scipy", "numpy"], cse=True)

    def __call__(self, x: Array) -> Any:
        value = np.asarray(self._function(np.asarray(x, dtype=float)), dtype=float)
        return value if value.ndim else float(value)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._source


def derivatives(expression: Any, symbols: Any, n: int) -> tuple[Compiled, Compiled, Compiled]:
    """Return the value, gradient and Hessian of `expression` in its `n` symbols."""
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise ValueError(
            f"expression must be a scalar SymPy expression, not of type {type(expression).__name__}"
        )
    symbols = _distinct_symbols(symbols, n)
    if unknown := (expression.free_symbols - set(symbols)) | expression.atoms(AppliedUndef):
        listed = ", ".join(sorted(map(str, unknown)))
        raise ValueError(f"the expression depends on {listed}, which symbols does not list")
    if expression.has(sympy.I):
        raise ValueError("the expression must be real, and contains the imaginary unit")

    # Real stand-ins differentiate as real variables, and keep users' names out of generated code.
    variables = [sympy.Dummy(real=True) for _ in symbols]
    value = expression.xreplace(dict(zip(symbols, variables, strict=True)))
    gradient = [value.diff(variable) for variable in variables]
    hessian = sympy.hessian(value, variables)
    if hessian.has(sympy.DiracDelta, sympy.Derivative):
        raise ValueError(
            "SymPy finds no second derivative of the expression that holds everywhere: "
            "give grad and hess to Problem as functions"
        )
    return (
        Compiled(value, variables),
        Compiled(gradient, variables),
        Compiled(hessian.tolist(), variables),
    )


def _distinct_symbols(symbols: Any, n: int) -> list[sympy.Symbol]:
    listed = list(symbols) if isinstance(symbols, Iterable | sympy.MatrixBase) else [symbols]
    if isinstance(symbols, set | frozenset):
        raise ValueError("symbols must be a list in the order of x0, and a set has no order")
    if not all(isinstance(symbol, sympy.Symbol) for symbol in listed):
        raise ValueError("symbols must be SymPy symbols, such as sympy.symbols('x y') returns")
    if len(set(listed)) != len(listed):
        raise ValueError("symbols must be distinct")
    if len(listed) != n:
        raise ValueError(f"there are {len(listed)} symbols, but x0 has {n} entries")
    return listed
