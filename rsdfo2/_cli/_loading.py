"""Users' own objects, named `file.py:name` or `module:name`. Typed text is never evaluated."""

import importlib
import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rsdfo2.problems import Problem


def load_object(reference: str) -> Any:
    """Return the object that `reference` names."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise ValueError(f"{reference!r} is not of the form file.py:name or module:name")
    if source.endswith(".py") and not Path(source).is_file():
        raise ValueError(f"there is no file {source}")
    with blaming(f"loading {source}"):
        namespace = _run_file(source) if source.endswith(".py") else _import(source)
    if name not in namespace:
        raise ValueError(f"{source} defines no {name!r}")
    return namespace[name]


def load_problem(name: str, n: int | None, rank: int | None) -> "Problem":
    """Return the built-in problem of that name and size, or the user's own."""
    from rsdfo2 import problems

    if ":" not in name and not name.endswith(".py"):
        return problems.get(name, n=n, rank=rank)
    if n is not None or rank is not None:
        raise ValueError(f"--n and --rank size a built-in problem, and {name} has its own size")
    if not isinstance(own := load_object(name), problems.Problem):
        raise ValueError(f"{name} must be an rsdfo2.Problem, not a {type(own).__name__}")
    return own


@contextmanager
def blaming(culprit: str, *, but: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Run users' code. What it raises is bad input, and what it prints stays out of the result."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except but:
        raise
    except (Exception, SystemExit) as error:
        raise ValueError(f"{culprit} raised {type(error).__name__}: {error}") from error


def _run_file(source: str) -> dict[str, Any]:
    # Left out of sys.modules, its functions are pickled by value and so reach any worker.
    _make_importable(Path(source).resolve().parent)
    return runpy.run_path(source, run_name="rsdfo2_user_file")


def _import(source: str) -> dict[str, Any]:
    _make_importable(Path.cwd())
    return vars(importlib.import_module(source))


def _make_importable(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
