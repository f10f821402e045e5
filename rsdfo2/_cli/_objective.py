"""The objective and the starting point that `rsdfo2 minimize` was given."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rsdfo2 import problems
from rsdfo2._solvers.values import as_start
from wellaligned._support import storage
from wellaligned._support.arguments import Array, integer

from ._arrays import parse_array, read_array
from ._loading import blaming, load_object


def objective(
    name: str, x0: str | None, n: int | None, rank: int | None
) -> tuple[Callable[..., Any], Array, dict[str, Any]]:
    """Return the function, its starting point, and its derivatives under SciPy's names."""
    start = None if x0 is None else as_start(_read_point(x0))
    if n is None and start is not None and start.size > 1:
        n = start.size
    if ":" not in name:
        found = problems.get(name, n=n, rank=rank)
    elif rank is not None:
        raise ValueError("--rank applies only to the built-in problems")
    else:
        found = load_object(name)

    if isinstance(found, problems.Problem):
        if n not in (None, found.n):
            raise ValueError(f"{name} has {found.n} variables, not {n}")
        start = found.x0 if start is None else _of_size(start, found.n)
        given = {"jac": found.grad, "hess": found.hess}
        derivatives = {key: partial(_guarded, key, fun) for key, fun in given.items() if fun}
        return partial(_guarded, "the objective", found.fun), start, derivatives
    if not callable(found):
        raise ValueError(f"{name} must be a function or a Problem, not {type(found).__name__}")
    if start is None:
        raise ValueError("a function needs a start: give --x0 1,2,3, --x0 0 --n 100 or --x0 FILE")
    start = start if n is None else _of_size(start, integer("--n", n))
    return partial(_guarded, "the objective", found), start, {}


def _guarded(label: str, fun: Callable[[Array], Any], x: Array) -> Any:
    with blaming(label):
        return fun(x)


def _of_size(start: Array, n: int) -> Array:
    if start.size not in (1, n):
        raise ValueError(f"--x0 has {start.size} entries, but there are {n} variables")
    return np.broadcast_to(start, n)


def _read_point(text: str) -> Any:
    try:
        return parse_array(text, 1)
    except ValueError:
        path = Path(text)
    if not path.is_file():
        raise ValueError(f"--x0 {text!r} is neither a list of numbers nor a file")
    return (
        storage.load(path, "minimize").get("x") if path.suffix == ".json" else read_array(path, 1)
    )
