"""Refuse at once the work that would take hours."""

import time
from collections.abc import Callable

LIMIT = 2 * 3600.0
"""The most seconds that a job may be expected to take."""


def seconds(call: Callable[[], object], *, once: bool = False) -> float:
    """The time of one call. It is the least of a few, since the first may compile."""
    times: list[float] = []
    while len(times) < 2 - once or (not once and len(times) < 5 and sum(times) < 0.1):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def refuse_if_hours(cost: float, what: str, alternative: str) -> None:
    if cost > LIMIT:
        raise ValueError(f"{what} would take about {cost / 3600:,.0f} hours: {alternative}")
