"""Searches in one variable. They take whole grids, because the formulas are fast on arrays."""

from collections.abc import Callable

import numpy as np

from wellaligned._support.arguments import Array


def zoom(
    cost: Callable[[Array], Array], grid: Array, *, points: int, rounds: int, tolerance: float
) -> float:
    """Locate the minimum of a cost that falls and then rises, and may be infinite on one side.

    Each round spreads `points` values between the neighbours of the best one. It stops once both
    are within `tolerance` of it, or when no cost is finite, and then returns the end of the grid.
    """
    for _ in range(rounds):
        costs = cost(grid)
        index = int(costs.argmin())
        if np.isinf(costs[index]):
            return float(grid[-1])
        best, sides = grid[index], [max(index - 1, 0), min(index + 1, grid.size - 1)]
        if costs[sides].max() - costs[index] <= tolerance:
            break
        grid = np.linspace(grid[sides[0]], grid[sides[1]], points)
    return float(best)


def last_true(holds: Callable[[Array], Array], low: float, high: float) -> float:
    """Return the end of the stretch from `low` on which `holds`, to 14 digits of the range."""
    for _ in range(6):
        grid = np.linspace(low, high, 257)
        index = max(int(holds(grid).sum()) - 1, 0)
        low, high = grid[index], grid[min(index + 1, 256)]
    return float(low)
