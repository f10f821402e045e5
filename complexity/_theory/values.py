"""Numbers from the formulas: NumPy for speed and for arrays, mpmath against overflow."""

import sys
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, Literal

import mpmath
import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from .editions import Edition

Backend = Literal["numpy", "mpmath"]

_DIGITS = 30  # θ and the theorem's denominator are differences, and may cancel


class Values:
    """An edition's constants at given parameters, each computed when first asked for.

    No hypothesis is checked here. With the NumPy backend the inputs may be arrays that broadcast,
    and a formula may be a condition.
    """

    def __init__(
        self, edition: Edition, inputs: Mapping[str, Any], backend: Backend = "numpy"
    ) -> None:
        self._edition = edition
        self._backend = backend
        self._known = {name: self._number(value) for name, value in inputs.items()}
        if backend == "mpmath" and "kappa_ef" in inputs:
            # An exact model has κ_ef = 0, and c0 divides by it. NumPy's ∞ is the limit that is
            # meant, and mpmath would raise.
            self._known["kappa_ef"] = self._known["kappa_ef"] + sys.float_info.min

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = self.function(name)
        return self._known[name]

    def function(self, name: str, **variables: Any) -> Any:
        """Evaluate the definition of `name`, such as `phi`, at the given variables."""
        return self.of(self._edition.definitions[name], **variables)

    def of(self, expression: sp.Expr, **variables: Any) -> Any:
        """Evaluate `expression`, in the parameters, the constants and the given variables."""
        names, function = _compile(_inline(self._edition, expression), self._backend)
        arguments = [self._number(variables[n]) if n in variables else self[n] for n in names]
        with np.errstate(all="ignore") if self._backend == "numpy" else mpmath.workdps(_DIGITS):
            return self._number(function(*arguments))

    def _number(self, value: Any) -> Any:
        if self._backend == "mpmath":
            return mpmath.mpmathify(value)
        return np.asarray(value, dtype=float)[()]


class _ArrayPrinter(NumPyPrinter):
    """NumPy code whose conditions broadcast and may be 0 or 1, and whose floats keep all digits."""

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Integer(self, number: sp.Integer) -> str:
        # NumPy has no arithmetic for an integer beyond 64 bits.
        return str(number) if abs(number) < 2**63 else f"float('{number}')"

    def _print_And(self, formula: sp.And) -> str:
        return self._folded("logical_and", formula)

    def _print_Or(self, formula: sp.Or) -> str:
        return self._folded("logical_or", formula)

    def _print_ITE(self, formula: sp.ITE) -> str:
        return f"where({', '.join(map(self._print, formula.args))})"

    def _print_Piecewise(self, formula: sp.Piecewise) -> str:
        code = "nan"
        for value, condition in reversed(formula.args):
            case = self._print(value)
            code = (
                case if condition == sp.true else f"where({self._print(condition)}, {case}, {code})"
            )
        return code

    def _folded(self, function: str, formula: sp.Basic) -> str:
        return reduce(lambda a, b: f"{function}({a}, {b})", map(self._print, formula.args))


_inline = lru_cache(maxsize=1024)(Edition.inline)


@lru_cache(maxsize=1024)
def _compile(expression: sp.Expr, backend: Backend) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(expression.free_symbols, key=str)
    if backend == "mpmath":
        function = sp.lambdify(symbols, expression, "mpmath", docstring_limit=0)
    else:  # naming the module object spares lambdify from importing every NumPy submodule
        printer = _ArrayPrinter({"fully_qualified_modules": False, "allow_unknown_functions": True})
        function = sp.lambdify(symbols, expression, np, printer, docstring_limit=0)
    return [symbol.name for symbol in symbols], function
