"""A digest of everything that a callable holds and uses, the same in every process.

The user's own code is followed into its defaults, closures, globals, classes and imports, and
objects are read as `pickle` would read them. Installed libraries are known by name. A pickle itself
would not do: it names an importable function without its content, and orders sets by chance.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from functools import cached_property, reduce
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

_KNOWN_PACKAGES = sys.stdlib_module_names | {"complexity", "rsdfo2", "wellaligned"}
_ATOMS = (type(None), bool, int, float, complex, str)
_HEAP_TYPE = 1 << 9  # the flag that compiled types such as NoneType lack
_PICKLE_PROTOCOL = 4  # the last at which an array hands over plain bytes


def digest(value: Any) -> str | None:
    """Return a text that changes with `value`, or None if some part of it cannot be read."""
    try:
        return _digest(value, {}).hex()[:32]
    except Exception:  # users' objects can raise anything
        return None


def library_name(value: Any) -> str | None:
    """Return the name under which an installed library offers `value`, if one does."""
    if isinstance(value, ModuleType):
        return value.__name__ if _is_library(value.__name__) else None
    module = getattr(value, "__module__", None) or type(value).__module__
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not (isinstance(module, str) and isinstance(name, str) and _is_library(module)):
        return None
    # A library also makes closures and wrappers, which carry its name and the user's values.
    found = reduce(
        lambda at, part: getattr(at, part, None), name.split("."), sys.modules.get(module)
    )
    return f"{module}:{name}" if found is value else None


def own_imports(code: CodeType) -> list[str]:
    """Return the user's own modules that `code` imports as it runs."""
    return [name for name in _names(code, "IMPORT_NAME") if not _is_library(name)]


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    if package in _KNOWN_PACKAGES:
        return True
    if package in ("", "__main__"):
        return False
    if package in sys.modules:
        path = getattr(sys.modules[package], "__file__", None)
    else:
        path = getattr(importlib.util.find_spec(package), "origin", None)
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(path or "").parts)


def _digest(value: Any, seen: dict[int, tuple[Any, bytes]]) -> bytes:
    if type(value) in _ATOMS:
        return _hash(ascii(value).encode())
    if type(value) in (bytes, bytearray):
        return _hash(b"bytes" + value)
    if id(value) not in seen:
        # A cycle ends at this mark. Holding the value keeps its id from being used again.
        seen[id(value)] = value, _hash(b"cycle")
        parts = [_digest(part, seen) for part in _parts(value)]
        if type(value) in (set, frozenset):
            parts.sort()
        seen[id(value)] = value, _hash(b"".join([type(value).__name__.encode(), *parts]))
    return seen[id(value)][1]


def _parts(value: Any) -> Any:
    if type(value) in (list, tuple, set, frozenset):
        return value
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if name := library_name(value):
        return [name]
    match value:
        case FunctionType():
            return _function_parts(value)
        case CodeType():  # without its file and line numbers, so that it may move
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return (
                value.co_code,
                value.co_exceptiontable,
                value.co_consts,
                value.co_names,
                arguments,
            )
        case CellType():
            return [value.cell_contents]
        case type() if not value.__flags__ & _HEAP_TYPE:
            return value.__module__, value.__qualname__
        case type() | ModuleType():
            return getattr(value, "__bases__", ()), *_members(value)
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return value.fget, value.fset
        case cached_property():
            return [value.func]
    return _pickled_parts(value)


def _function_parts(function: FunctionType) -> tuple[Any, ...]:
    code, scope = function.__code__, function.__globals__
    used = {name: scope[name] for name in _names(code, "LOAD_GLOBAL", "LOAD_NAME") if name in scope}
    imported = [importlib.import_module(name) for name in own_imports(code)]
    bound = function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)
    return code, bound, used, imported


def _members(owner: type | ModuleType) -> Iterator[tuple[str, Any]]:
    """Leave out Python's own bookkeeping, some of which changes as the class is used."""
    for name, member in list(vars(owner).items()):
        is_method = isinstance(member, FunctionType | staticmethod | classmethod)
        if is_method or not name.startswith(("__", "_abc_")):
            yield name, member


def _pickled_parts(value: Any) -> list[Any]:
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
    if not isinstance(recipe, str):
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    # It is pickled by name. That says nothing of the user's own, unless it wraps a function.
    if _is_library(getattr(value, "__module__", None) or type(value).__module__):
        return [recipe]
    return [value.__wrapped__]


def _names(code: CodeType, *operations: str) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname in operations]
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return names + [name for part in inner for name in _names(part, *operations)]


def _hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
