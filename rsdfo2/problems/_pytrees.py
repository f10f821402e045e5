"""A start of any shape, or a nest of them, as one vector; and functions that take that vector."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array

_DEEPEST = 100


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each part of a start lies in the vector: a shape, or a container of further parts."""

    shape: tuple[int, ...] = ()
    container: Callable[[list[Any]], Any] | None = None
    parts: tuple["Layout", ...] = ()

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts) if self.container else math.prod(self.shape)

    def restore(self, x: Any) -> Any:
        """Slices and reshapes only, so that x may be one of JAX's tracers."""
        if self.container is None:
            return x.reshape(self.shape) if self.shape else x[0]
        ends = np.cumsum([part.size for part in self.parts]).tolist()
        pieces = zip(self.parts, [0, *ends], ends, strict=False)
        return self.container([part.restore(x[start:end]) for part, start, end in pieces])


@dataclass(frozen=True, eq=False)
class OnVectors:
    """A function of the start's own form, as a function of the vector."""

    function: Callable[..., Any]
    layout: Layout
    returns_a_tree: bool = False

    def __call__(self, *arguments: Any) -> Any:
        value = self.function(*map(self.layout.restore, arguments))
        return _flatten(value, 0)[0] if self.returns_a_tree else value


def flatten(x0: Any) -> tuple[Array, Layout | None]:
    """Return a read-only vector, and its layout unless `x0` is a number, a vector or a column."""
    if isinstance(x0, Mapping) and "x" in x0 and (len(x0) == 1 or {"fun", "nfev"} & {*x0}):
        x0 = x0["x"]  # an earlier result
    point, layout = _flatten(x0, 0)
    if not point.size:
        raise ValueError("x0 must be a vector with at least one entry, and has none")
    if not np.isfinite(point).all():
        raise ValueError("x0 must be finite, and has a NaN or an infinity")
    point.flags.writeable = False
    return point, None if not layout.container and layout.shape[1:] in ((), (1,)) else layout


def _flatten(tree: Any, depth: int) -> tuple[Array, Layout]:
    if depth > _DEEPEST:
        raise ValueError(f"x0 is nested more than {_DEEPEST} deep")
    children, container = _children(tree)
    if container is not None:
        vectors, parts = [], []
        for vector, part in (_flatten(each, depth + 1) for each in children):
            vectors.append(vector)
            parts.append(part)
        return np.concatenate([np.empty(0), *vectors]), Layout((), container, (*parts,))
    try:
        # same_kind refuses text and complex numbers, which a plain cast would let through.
        array = np.asarray(tree).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError("x0 must be a vector of real numbers, or a nest of arrays") from None
    return array.ravel(), Layout(array.shape)


def _children(tree: Any) -> tuple[list[Any], Callable[[list[Any]], Any] | None]:
    """The parts of a container, and what puts them back together; None for an array."""
    if isinstance(tree, list | tuple) and not hasattr(tree, "_fields") and _is_array(tree):
        return [], None
    if isinstance(tree, list | tuple):
        return [*tree], getattr(tree, "_make", list if isinstance(tree, list) else tuple)
    if isinstance(tree, Mapping):
        keys = sorted(tree, key=str)  # as JAX orders them, so that a gradient matches
        return [tree[key] for key in keys], lambda values: dict(zip(keys, values, strict=True))
    if jax := sys.modules.get("jax"):  # a class that is registered as a pytree
        leaves, structure = jax.tree_util.tree_flatten(tree)
        if tree is not None and not jax.tree_util.all_leaves([tree]):
            return leaves, structure.unflatten
    return [], None


def _is_array(items: Any) -> bool:
    """Whether a list spells out one array: it has numbers alone, or like rows of them."""
    if not any(isinstance(each, list | tuple | Mapping) or np.ndim(each) for each in items):
        return True
    rows = all(isinstance(each, list) and not isinstance(each, Mapping) for each in items)
    return rows and len({*map(len, items)}) == 1 and all(map(_is_array, items))
