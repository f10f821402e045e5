"""Numbers from the formulas: NumPy for speed and for arrays, mpmath against overflow."""

import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Literal

import mpmath
import numpy as np
import sympy as sp

from .editions import Edition

Backend = Literal["numpy", "mpmath"]

_DIGITS = 30  # θ and the theorem's denominator are differences, and may cancel


class Values:
    """An edition's constants at given parameters, each computed when first asked for.

    No hypothesis is checked here. With the NumPy backend the inputs may be arrays that broadcast.
    """

    def __init__(
        self, edition: Edition, inputs: Mapping[str, Any], backend: Backend = "numpy"
    ) -> None:
        self._edition = edition
        self._backend = backend
        self._known = {name: self._number(value) for name, value in inputs.items()}
        if "kappa_ef" in inputs:
            # An exact model has κ_ef = 0, and c0 divides by it; the limit is what is meant.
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


_inline = lru_cache(maxsize=1024)(Edition.inline)


@lru_cache(maxsize=1024)
def _compile(expression: sp.Expr, backend: Backend) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(expression.free_symbols, key=str)
    # Naming the module object spares lambdify from importing every NumPy submodule.
    module = np if backend == "numpy" else "mpmath"
    function = sp.lambdify(symbols, expression, module, docstring_limit=0)
    return [symbol.name for symbol in symbols], function
