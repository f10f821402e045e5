"""Users' own objects, named `file.py:name` or `module:name`. Typed text is never evaluated."""

import importlib
import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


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


@contextmanager
def blaming(culprit: str, *, but: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turn an exception from users' code into bad input, which gets one line and no traceback."""
    try:
        yield
    except but:
        raise
    except Exception as error:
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
