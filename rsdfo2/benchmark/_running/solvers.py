"""Every solver behind one signature, with the same start, radius, budget and final radius."""

import importlib
import importlib.util
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wellaligned._support.arguments import Array

from .sizes import evaluate_size

Objective = Callable[[Array], float]

OURS = ("rsdfo-q", "second-order", "first-order")
_FINAL_RADIUS = 1e-8


@dataclass(frozen=True)
class Start:
    """What every solver is told."""

    x0: Array
    maxfev: int
    seed: int

    @property
    def radius(self) -> float:
        """Py-BOBYQA's documented default, which suits the scale of x0."""
        return 0.1 * max(float(np.abs(self.x0).max()), 1.0)


class Solver(Protocol):
    @property
    def randomized(self) -> bool: ...

    def check(self, x0: Array) -> None:
        """Raise ValueError if no run from `x0` could start, and import what a run needs."""

    def solve(self, fun: Objective, start: Start) -> None:
        """Minimise `fun`. Only the calls of `fun` count, so nothing is returned."""


@dataclass(frozen=True)
class Ours:
    method: str
    options: Mapping[str, str]
    randomized = True

    def check(self, x0: Array) -> None:
        self.solve(lambda x: 0.0, Start(x0, maxfev=1, seed=0))

    def solve(self, fun: Objective, start: Start) -> None:
        from rsdfo2._solvers import minimize

        if taken := sorted({"maxfev", "rng", "method", "fun", "x0"}.intersection(self.options)):
            raise ValueError(f"the benchmark sets {taken[0]} itself")
        options: dict[str, Any] = {"delta_0": start.radius, "tol": _FINAL_RADIUS}
        if self.method != "rsdfo-q":  # their default of 10 does not follow the scale of x0
            options["delta_max"] = 100 * start.radius
        options |= {name: _value(text) for name, text in self.options.items()}
        options |= _sizes(self.options, start.x0.size)
        minimize(fun, start.x0, method=self.method, maxfev=start.maxfev, rng=start.seed, **options)


@dataclass(frozen=True)
class SciPy:
    """Gradient methods take finite differences. Their own stopping tests are set out of the way."""

    method: str
    randomized = False

    def check(self, x0: Array) -> None:
        importlib.import_module("scipy.optimize")

    def solve(self, fun: Objective, start: Start) -> None:
        from scipy.optimize import minimize

        options = scipy_options(start)[self.method] | {"maxiter": start.maxfev}
        if self.method == "nelder-mead":
            options["initial_simplex"] = start.x0 + start.radius * np.eye(
                start.x0.size + 1, start.x0.size, k=-1
            )
        minimize(fun, start.x0, method=self.method, options=options)


def scipy_options(start: Start) -> dict[str, dict[str, Any]]:
    most, first, last = start.maxfev, start.radius, _FINAL_RADIUS
    return {
        "bfgs": {"gtol": 0},
        "cg": {"gtol": 0},
        "cobyla": {"rhobeg": first, "tol": last},
        "cobyqa": {"maxfev": most, "initial_tr_radius": first, "final_tr_radius": last},
        "l-bfgs-b": {"maxfun": most, "ftol": 0, "gtol": 0},
        "nelder-mead": {"maxfev": most, "adaptive": True, "xatol": last, "fatol": 0},
        "powell": {"maxfev": most, "ftol": 0},
    }


@dataclass(frozen=True)
class PyBobyqa:
    options: Mapping[str, str]
    randomized = False

    def check(self, x0: Array) -> None:
        _peer("pybobyqa", "Py-BOBYQA")
        self._points(x0.size)

    def solve(self, fun: Objective, start: Start) -> None:
        result = _peer("pybobyqa", "Py-BOBYQA").solve(
            fun, start.x0, npt=self._points(start.x0.size), do_logging=False, **_shared(start)
        )
        _raise_on_failure(result)

    def _points(self, n: int) -> int:
        q = evaluate_size("q", self.options.get("q", "2n+1"), n=n)
        return _within("q", q, n + 1, (n + 1) * (n + 2) // 2)


@dataclass(frozen=True)
class AuthorsRsdfoQ:
    """The package rsdfoq, by the paper's authors. It draws from NumPy's global generator."""

    options: Mapping[str, str]
    randomized = True

    def check(self, x0: Array) -> None:
        _peer("rsdfoq", "rsdfoq")
        self._sizes(x0.size)

    def solve(self, fun: Objective, start: Start) -> None:
        p, q = self._sizes(start.x0.size)
        result = _peer("rsdfoq", "rsdfoq").solve(
            fun, start.x0, fixed_block_size=p, hess_npt=q - p - 1, **_shared(start)
        )
        _raise_on_failure(result)

    def _sizes(self, n: int) -> tuple[int, int]:
        sizes = _sizes({"p": "n", "q": "2p+1", **self.options}, n)
        p = _within("p", sizes["p"], 1, n)
        return p, _within("q", sizes["q"], p + 1, (p + 1) * (p + 2) // 2)


@dataclass(frozen=True)
class Custom:
    """`function(fun, x0)`, which also gets those of `maxfev`, `radius` and `rng` that it names."""

    function: Callable[..., Any]
    randomized = True

    def check(self, x0: Array) -> None:
        try:
            inspect.signature(self.function).bind(None, x0, **self._keywords(Start(x0, 1, 0)))
        except TypeError as error:
            raise ValueError(f"it must be callable as solver(fun, x0), but: {error}") from None

    def solve(self, fun: Objective, start: Start) -> None:
        self.function(fun, start.x0, **self._keywords(start))

    def _keywords(self, start: Start) -> dict[str, Any]:
        offered = {"maxfev": start.maxfev, "radius": start.radius, "rng": start.seed}
        named = inspect.signature(self.function).parameters
        return {name: value for name, value in offered.items() if name in named}


def _sizes(options: Mapping[str, str], n: int) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name in ("p", "q"):
        if name in options:
            sizes[name] = evaluate_size(name, options[name], n=n, **sizes)
    return sizes


def _value(text: str) -> int | float | bool | str:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _within(name: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")
    return value


def _peer(module: str, distribution: str) -> Any:
    if importlib.util.find_spec(module) is None:
        raise ValueError(f"it is not installed: run pip install {distribution} (GPL)")
    return importlib.import_module(module)


def _shared(start: Start) -> dict[str, Any]:
    return {"maxfun": start.maxfev, "rhobeg": start.radius, "rhoend": _FINAL_RADIUS}


def _raise_on_failure(result: Any) -> None:
    # Both peers report an error in their result instead of raising it.
    if result.flag < 0:
        raise RuntimeError(result.msg)
