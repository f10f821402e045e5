"""A solver's source text and plain values: all that the earliest campaigns recorded of it.

Saved campaigns are compared with this fingerprint, so its value must never change.
"""

import builtins
import hashlib
import inspect
import symtable
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from .digest import library_name, own_imports
from .naming import Choice


def fingerprint(choice: Choice) -> str:
    """Return a named solver's text, or a digest of a callable's source and plain values."""
    if isinstance(choice, str):
        return choice
    return hashlib.sha256(repr(_essence(choice)).encode()).hexdigest()[:16]


def covers(choice: Choice) -> bool:
    """Whether the fingerprint misses nothing, so that an equal one shows an unchanged solver."""
    if isinstance(choice, str) or library_name(choice):
        return True
    if isinstance(choice, partial):
        return covers(choice.func) and _is_plain([choice.args, choice.keywords])
    if inspect.isfunction(choice):
        return not vars(choice) and _is_plain(_cells(choice)) and _stands_alone(choice, choice)
    if inspect.isroutine(choice) or hasattr(choice, "__slots__"):
        return False
    call = type(choice).__call__
    return _is_plain(getattr(choice, "__dict__", None)) and _stands_alone(type(choice), call)


def _essence(function: Any) -> list[Any]:
    if isinstance(function, partial):
        return [_essence(function.func), _plain([function.args, function.keywords])]
    if not inspect.isroutine(function):
        return [_source(type(function)), _plain(getattr(function, "__dict__", {}))]
    return [_source(function), _plain([getattr(function, "__defaults__", None), _cells(function)])]


def _cells(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]


def _source(definition: Any) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(definition)
    return definition.__qualname__


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((str(key), _plain(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else None


def _is_plain(value: Any) -> bool:
    """None is not, since `_plain` puts it in the place of any object."""
    if isinstance(value, dict | list | tuple):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float)


def _stands_alone(definition: Any, function: Any) -> bool:
    """Whether its source takes nothing from outside but libraries and the closure of `function`."""
    try:
        source = textwrap.dedent(inspect.getsource(definition))
        outside = set(_global_names(symtable.symtable(source, "", "exec")))
        scope = vars(builtins) | function.__globals__
    except (OSError, TypeError, SyntaxError, AttributeError):
        return False
    if own_imports(compile(source, "", "exec")):
        return False
    outside.discard(definition.__name__)
    if function is definition:
        outside.difference_update(function.__code__.co_freevars)
    return all(name in scope and library_name(scope[name]) for name in outside)


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced())
    for child in table.get_children():
        yield from _global_names(child)
