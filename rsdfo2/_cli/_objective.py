"""The objective and the starting point that `rsdfo2 minimize` was given."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rsdfo2.problems import Problem
from wellaligned._support.arguments import Array

from ._loading import blaming, load_objective


def objective(
    name: str, x0: str | None, n: int | None, rank: int | None
) -> tuple[Callable[..., Any], Array, dict[str, Any]]:
    """Return the function, its starting point, and its derivatives under SciPy's names."""
    found, start = load_objective(name, n, rank, x0)
    if not isinstance(found, Problem):
        return partial(_guarded, "the objective", found), start, {}
    given = {"jac": found.grad, "hess": found.hess, "hessp": None if found.hess else found.hessp}
    derivatives = {key: partial(_guarded, key, fun) for key, fun in given.items() if fun}
    return partial(_guarded, "the objective", found.fun), start, derivatives


def _guarded(label: str, fun: Callable[..., Any], *points: Array) -> Any:
    with blaming(label):
        return fun(*points)
