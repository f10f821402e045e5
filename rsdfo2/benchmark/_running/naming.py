"""From what users write, such as "rsdfo-q:p=n/10" or a function, to named solvers."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .peers import AuthorsRsdfoQ, Newuoa, PyBobyqa
from .solvers import OURS, Custom, Ours, SciPy, Solver, Start, scipy_options

Choice: TypeAlias = str | Callable[..., Any]

_SCIPY = tuple(scipy_options(Start(np.zeros(1), 1, 0)))
NAMES = (*OURS, *_SCIPY, "newuoa", "py-bobyqa", "rsdfoq")


def named(solvers: Choice | Iterable[Choice] | Mapping[str, Choice]) -> dict[str, Choice]:
    """Give each solver its name: its key, its own text, or its function's name."""
    if isinstance(solvers, Mapping):
        pairs = list(solvers.items())
    else:
        single = isinstance(solvers, str) or not isinstance(solvers, Iterable)
        choices: list[Any] = [solvers] if single else list(solvers)  # type: ignore[arg-type]
        pairs = [(c if isinstance(c, str) else _name(c), c) for c in choices]
    refuse_bad_names("solver", [name for name, _ in pairs])
    return dict(pairs)


def refuse_bad_names(kind: str, names: list[str]) -> None:
    if not names:
        raise ValueError(f"a benchmark needs at least one {kind}")
    for name in names:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a {kind}'s name must be text, not {name!r}")
        if names.count(name) > 1:
            raise ValueError(f"two {kind}s are called {name}: each needs a name of its own")


def build(choice: Choice) -> Solver:
    """Return the solver that a text or a callable stands for."""
    if callable(choice):
        return Custom(choice)
    if not isinstance(choice, str):
        raise ValueError(f"a solver is a name or a callable, not {choice!r}")
    method, _, rest = choice.partition(":")
    method, options = method.lower(), _options(choice, rest)
    if method not in NAMES:
        raise ValueError(f"there is no solver {method!r}: choose from {', '.join(NAMES)}")
    if method in OURS:
        return Ours(method, options)
    allowed = {"py-bobyqa": {"q"}, "rsdfoq": {"p", "q"}}.get(method, set())
    if unknown := sorted(options.keys() - allowed):
        raise ValueError(f"{method} has no option {unknown[0]!r}: wrap it in a function to set one")
    if method in _SCIPY:
        return SciPy(method)
    if method == "newuoa":
        return Newuoa()
    return PyBobyqa(options) if method == "py-bobyqa" else AuthorsRsdfoQ(options)


def _options(choice: str, text: str) -> dict[str, str]:
    options = {}
    for entry in filter(None, text.replace(" ", "").split(",")):
        name, _, value = entry.partition("=")
        if not name.isidentifier() or not value or name in options:
            raise ValueError(f"{choice!r} is not of the form solver:option=value,option=value")
        options[name] = value
    return options


def _name(function: Any) -> str:
    if isinstance(function, partial):
        return _name(function.func)
    return getattr(function, "__name__", type(function).__name__)
