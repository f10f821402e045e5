"""What every experiment's result can do: show itself, and be saved and opened again."""

import dataclasses
import typing
from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from wellaligned._support import storage
from wellaligned._support.table import Tabular


class Result(Tabular):
    """A frozen dataclass of plain values. Its fields, by their annotations, are its file format."""

    _kind: ClassVar[str]

    def save(self, path: str | PathLike[str]) -> None:
        """Save the result as versioned JSON, which `rsdfo2.experiments.load` opens."""
        storage.save(path, self._kind, {"result": self})

    def _require_shape(self, name: str, *shape: int) -> None:
        """Check an array field, where −1 stands for any length above zero."""
        actual = np.shape(getattr(self, name))
        fits = all(a > 0 and s in (a, -1) for a, s in zip(actual, shape, strict=False))
        if len(actual) != len(shape) or not fits:
            raise ValueError(f"{name} has shape {actual}, which does not fit the other fields")


def restore(kind: Any, saved: Any) -> Any:
    """Rebuild a value of the annotated type `kind` from its JSON."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if type(None) in arguments:
        return None if saved is None else restore(arguments[0], saved)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return kind(**{name: restore(hints[name], value) for name, value in saved.items()})
    if origin is tuple:
        return tuple(restore(arguments[0], item) for item in saved)
    if origin is Mapping:
        return {key: restore(arguments[1], item) for key, item in saved.items()}
    if kind is float:
        return np.nan if saved is None else float(saved)  # strict JSON saves NaN as null
    if kind in (int, str):
        if not isinstance(saved, kind):
            raise TypeError(f"{saved!r} is not of type {kind.__name__}")
        return saved
    array = np.array(saved)
    return array if array.dtype == bool else array.astype(float)
