"""The built-in families by name."""

from collections.abc import Callable

from wellaligned._support.arguments import choice

from ._coupled import chain, ripple
from ._problem import Problem
from ._separable import cauchy, saddle
from ._worst_case import staircase, tail, washboard

_FAMILIES: dict[str, Callable[..., Problem]] = {
    "saddle": saddle,
    "ripple": ripple,
    "cauchy": cauchy,
    "chain": chain,
    "staircase": staircase,
    "tail": tail,
    "washboard": washboard,
}


def names() -> tuple[str, ...]:
    """Return the names that `get` accepts."""
    return tuple(_FAMILIES)


def get(name: str, *, n: int | None = None, rank: int | None = None) -> Problem:
    """Return a built-in problem.

    Args:
        name: One of `names()`.
        n: The number of variables, or None for the family's default.
        rank: The Hessian's rank, or None for the family's default.
    """
    family = _FAMILIES[choice("the problem", name, _FAMILIES)]
    return family(rank=rank) if n is None else family(n, rank=rank)
