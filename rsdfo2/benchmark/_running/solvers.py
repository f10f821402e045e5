"""Every solver behind one signature, with the same start, radius, budget and final radius."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wellaligned._support.arguments import Array

from .sizes import subspace_sizes

Objective = Callable[[Array], float]

OURS = ("rsdfo-q", "second-order", "first-order")
FINAL_RADIUS = 1e-8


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
        options: dict[str, Any] = {"delta_0": start.radius, "tol": FINAL_RADIUS}
        if self.method != "rsdfo-q":  # their default of 10 does not follow the scale of x0
            options["delta_max"] = 100 * start.radius
        options |= {name: _value(text) for name, text in self.options.items()}
        options |= subspace_sizes(self.options, start.x0.size)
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
    most, first, last = start.maxfev, start.radius, FINAL_RADIUS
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


def _value(text: str) -> int | float | bool | str:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
