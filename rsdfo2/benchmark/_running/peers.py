"""The model-based solvers of other packages, none of which rsdfo2 depends on."""

import importlib
import importlib.util
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from wellaligned._support.arguments import Array
from wellaligned._support.extras import require

from .sizes import evaluate_size, subspace_sizes
from .solvers import FINAL_RADIUS, Objective, Start


class Newuoa:
    """Powell's NEWUOA as NLopt compiles it, with 2n + 1 interpolation points."""

    randomized = False

    def check(self, x0: Array) -> None:
        require("nlopt", "nlopt")
        if x0.size < 2:
            raise ValueError("it needs at least 2 variables")

    def solve(self, fun: Objective, start: Start) -> None:
        nlopt = require("nlopt", "nlopt")
        solver = nlopt.opt(nlopt.LN_NEWUOA, start.x0.size)
        solver.set_min_objective(lambda x, gradient: fun(x))
        solver.set_initial_step(start.radius)
        solver.set_xtol_abs(FINAL_RADIUS)
        solver.set_maxeval(start.maxfev)
        with suppress(nlopt.RoundoffLimited):  # its way to stop where rounding hides all progress
            solver.optimize(start.x0)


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
        sizes = subspace_sizes({"p": "n", "q": "2p+1", **self.options}, n)
        p = _within("p", sizes["p"], 1, n)
        return p, _within("q", sizes["q"], p + 1, (p + 1) * (p + 2) // 2)


def _within(name: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")
    return value


def _peer(module: str, distribution: str) -> Any:
    if importlib.util.find_spec(module) is None:
        raise ValueError(f"it is not installed: run pip install {distribution} (GPL)")
    return importlib.import_module(module)


def _shared(start: Start) -> dict[str, Any]:
    return {"maxfun": start.maxfev, "rhobeg": start.radius, "rhoend": FINAL_RADIUS}


def _raise_on_failure(result: Any) -> None:
    # Both peers report an error in their result instead of raising it.
    if result.flag < 0:
        raise RuntimeError(result.msg)
