"""Users' JAX functions, run in double precision, and their derivatives.

Precision is switched for the length of a call, so the user's own settings stay as they are.
Nothing here imports JAX before a function has been seen to use it.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array
from wellaligned._support.extras import require
from wellaligned._support.shipping import pack, unpack


def is_jax(value: Any) -> bool:
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].Array)


def uses_jax(function: Callable[..., Any], *arguments: Array) -> bool:
    """Whether JAX computes the value, also if the function then converts it to NumPy's types."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # JAX objects to double-precision data, for this one call
        value = function(*(argument.copy() for argument in arguments))
    if "jax" not in sys.modules or is_jax(value):
        return is_jax(value)
    # Any array that reaches JAX is a transfer, which this guard turns into an error.
    try:
        with sys.modules["jax"].transfer_guard("disallow"):
            function(*(argument.copy() for argument in arguments))
    except Exception:
        return True
    return False


def _precision(double: bool) -> Any:
    jax = require("jax", "jax")
    home = jax if hasattr(jax, "enable_x64") else require("jax.experimental", "jax")
    return home.enable_x64(double)


class Program:
    """A function that uses JAX. Calling it gives NumPy's types, in double precision if it can."""

    def __init__(self, function: Callable[..., Any], *arguments: Array) -> None:
        self._function, self._arguments = function, arguments
        self._ambient = bool(require("jax", "jax").config.jax_enable_x64)
        try:
            with _precision(True):
                function(*(argument.copy() for argument in arguments))
            self.double = True
        except TypeError:  # a loop or a convolution ties x to the type of float32 data
            self.double = False

    def __call__(self, *arguments: Array) -> Any:
        return self._run(self._compiled or self._function, *arguments)

    def gradient(self, x: Array) -> Array:
        return self._run(self._derivatives[0], x)

    def product(self, x: Array, v: Array) -> Array:
        return self._run(self._derivatives[1], x, v)

    def hessian(self, x: Array) -> Array:
        return self._run(self._derivatives[2], x)

    def _run(self, function: Callable[..., Any], *arguments: Array) -> Any:
        with _precision(self.double):
            value = function(*(np.asarray(argument, dtype=float) for argument in arguments))
        return np.array(value)[()] if is_jax(value) else value

    @cached_property
    def _compiled(self) -> Callable[..., Any] | None:
        """None if the function branches on values or leaves JAX, and so must run as written."""
        compiled = require("jax", "jax").jit(self._function)
        try:
            self._run(compiled, *self._arguments)
        except Exception:
            return None
        return compiled

    @cached_property
    def _derivatives(self) -> list[Callable[..., Any]]:
        jax = require("jax", "jax")
        gradient = jax.grad(lambda x: jax.numpy.reshape(self._function(x), ()))

        def product(x: Array, v: Array) -> Any:
            return jax.jvp(gradient, (x,), (v,))[1]

        derived = [gradient, product, jax.jacfwd(gradient)]
        return derived if self._compiled is None else [jax.jit(one) for one in derived]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (pack((self._function, *self._arguments)), self._ambient)


@lru_cache(maxsize=4)  # a worker compiles once, however many runs it makes
def _restore(packed: bytes, ambient: bool) -> Program:
    with _precision(ambient):
        unpack(packed)  # so that the user's modules make their data as they did at home
    with _precision(True):  # or JAX would round the arrays that travel with the function
        contents = unpack(packed)
    return Program(*contents)
