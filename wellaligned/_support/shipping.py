"""Users' functions on their way to another process, even those of a file that is not a module."""

import functools
import io
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

_MODULE = "rsdfo2_user_file"
_Cached = type(functools.cache(abs))
# Python shares these between unrelated places, so their identity says nothing of their origin.
_PLAIN = (type(None), int, float, str, bytes, tuple, ModuleType)


@dataclass(frozen=True)
class _Script:
    path: str
    source: bytes


_namespaces: dict[_Script, dict[str, Any]] = {}
# Where plain pickle finds a script's functions, as a `multiprocessing.Pool` within one needs.
_all_scripts = ModuleType(_MODULE)


def run_script(path: Path) -> dict[str, Any]:
    """Run a Python file, and return its names. `pack` can then send whatever it defines."""
    return _run(_Script(str(path.resolve()), path.read_bytes()))


def make_importable(folder: Path) -> None:
    """Let `import` find the modules in `folder`, after all those that are installed."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def pack(value: Any) -> bytes:
    """Pickle `value` for another process, lambdas and the functions of a script included.

    A script's objects go by value, so that a worker needs none of its files. If one cannot, as it
    holds a lock or a compiled library, the worker runs the script, as it would import a module.
    """
    try:
        return _pickle(value, {})
    except Exception:  # pickling runs the objects' own code, which may raise anything
        homes = {
            id(member): (script, name)
            for script, namespace in _namespaces.items()
            for name, member in namespace.items()
            if not isinstance(member, _PLAIN) and not name.startswith("__")
        }
    try:
        return _pickle(value, homes)
    except Exception as error:
        raise ValueError(f"the work cannot be sent to another process: {error}") from error


def unpack(packed: bytes) -> Any:
    """Undo `pack`."""
    try:
        return _Unpickler(io.BytesIO(packed)).load()
    except ImportError as error:
        raise ValueError(f"a worker cannot load its work ({error}): install that there") from error


def _run(script: _Script) -> dict[str, Any]:
    make_importable(Path(script.path).parent)
    module = ModuleType(_MODULE)
    module.__file__ = script.path
    sys.modules[_MODULE] = module  # dataclasses look their module up
    try:
        exec(compile(script.source, script.path, "exec"), vars(module))
    finally:
        sys.modules[_MODULE] = _all_scripts
    _namespaces[script] = vars(module)
    vars(_all_scripts).update({k: x for k, x in vars(module).items() if not k.startswith("__")})
    return vars(module)


def _pickle(value: Any, homes: dict[int, tuple[_Script, str]]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, member: Any) -> Any:
            if isinstance(member, _Cached) and not _has_importable_name(member):
                return _cached, (member.__wrapped__, member.cache_parameters())
            return super().reducer_override(member)

        if homes:

            def persistent_id(self, member: Any) -> Any:
                return homes.get(id(member))

    if _MODULE in sys.modules:  # no worker has that module
        cloudpickle.register_pickle_by_value(sys.modules[_MODULE])
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, home: tuple[_Script, str]) -> Any:
        script, name = home
        return (_namespaces.get(script) or _run(script))[name]


def _has_importable_name(function: Any) -> bool:
    module = (
        None
        if function.__module__ in ("__main__", _MODULE)
        else sys.modules.get(function.__module__)
    )
    return getattr(module, getattr(function, "__qualname__", ""), None) is function


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
