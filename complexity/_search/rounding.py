"""Making the numbers of a witness round."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_UP, Context
from typing import Any, TypeAlias

PLAIN = (0.0, 1.0, -1.0, 2.0, 0.5, 10.0, 0.1)

_MOST_DIGITS = 8
_MOST_PASSES = 4

Numbers: TypeAlias = dict[str, Any]
Select: TypeAlias = Callable[[Sequence[Numbers]], Numbers | None]
"""Returns the first of several candidates that is still a witness, if one is."""


def simplify(
    numbers: Mapping[str, Any], simpler: Callable[[str, Any], Iterable[Any]], select: Select
) -> Numbers:
    """Give each number in turn the simplest value that `select` accepts, until none changes."""
    best = dict(numbers)
    for _ in range(_MOST_PASSES):
        before = best
        for name in numbers:
            if candidates := [best | {name: each} for each in simpler(name, best[name])]:
                best = select(candidates) or best
        if best == before:
            break
    return best


def first(accepts: Callable[[Numbers], bool]) -> Select:
    return lambda candidates: next(filter(accepts, candidates), None)


def rounder(value: float, plain: Sequence[float]) -> list[float]:
    """The values that are simpler than `value`: plain ones, nearer to 1, or with fewer digits."""
    # The reciprocals of 1, 2 and 5 are round too, and so then is a step such as g/H.
    order = int(f"{value:e}".partition("e")[2])
    orders = sorted({round(order / 4), round(order / 2), order, order + 1}, key=abs)
    series = [math.copysign(float(f"{m}e{k}"), value) for k in orders for m in (1, 2, 5)]
    shorter = [
        rounded(value, digits, way)
        for digits in range(1, _MOST_DIGITS)
        for way in (ROUND_HALF_EVEN, ROUND_UP, ROUND_DOWN)
    ]
    ordered = [*dict.fromkeys([*plain, *(series + shorter if value else []), value])]
    return ordered[: ordered.index(value)]


def rounded(value: float, digits: int, way: str = ROUND_HALF_EVEN) -> float:
    return float(Context(digits, way).create_decimal(repr(float(value))))
