"""Derivative-free optimization in random subspaces, and the tools that hold it against theory."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that running a solver never pays for SymPy or Matplotlib.
_HOMES = {
    "first_order": "_solvers",
    "minimize": "_solvers",
    "rsdfo_q": "_solvers",
    "second_order": "_solvers",
    "solve_trust_region": "_solvers",
    "Problem": "problems",
    "Review": "_referee",
    "claims": "_referee",
    "Report": "_verification",
    "verify": "_verification",
}
_SUBPACKAGES = ("benchmark", "experiments", "figures", "problems")

__all__ = [*_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
