"""How smooth f is along a segment, from the rate at which its differences fall with their spacing.

At spacing h, the largest sixth difference of f is of order h⁶ where f is smooth, h² across a jump
in its Hessian, h across a kink, and 1 across a jump in f. A narrow but smooth bend looks like a
kink only until h is below its width, so h is halved about the largest difference as far as the
precision of f allows.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from wellaligned._arrays import length
from wellaligned._support.arguments import Array

_ORDER = 6  # of the differences: high, so that a smooth background does not mask a weak kink
_GAIN = 2**_ORDER  # the sum of their coefficients' sizes, by which they magnify an error in f
_HALVINGS = 4  # that the rate is taken over, since a size varies with where in its cell a kink is
_SLIGHT = 1e-9  # of f's rise along the segment: cancellation in f can make differences this large
# A little past both ends, since runs start and end on kinks. No node lies on either end.
_NODES = np.linspace(-0.04, 1.05, 33)


def smoothness(
    fun: Callable[[Array], float], start: Array, end: Array, noise: float
) -> float | None:
    """The exponent of h at the roughest point found, or None if f fails on the segment.

    `noise` is the standard deviation of f's. It takes 33 calls, and 6 more for each halving.
    """

    def along(nodes: Array) -> Array:
        try:
            return np.array([fun(start + t * (end - start)) for t in nodes], float)
        except Exception:  # the segment is ours, and may leave a domain that the runs kept to
            return np.full(len(nodes), np.nan)

    nodes, sizes = _NODES, list[float]()
    values = along(nodes)
    least = _SLIGHT * np.median(values - values.min()) + 3 * _GAIN * noise
    while np.isfinite(values).all() and np.any(start != end):
        differences = np.abs(np.diff(values, _ORDER))
        window = slice(at := int(differences.argmax()), at + _ORDER + 1)
        nodes, values = nodes[window], values[window]
        # The points are rounded too, which moves f by its slope times ε·‖x‖.
        slope = np.ptp(values) / (np.ptp(nodes) * length(end - start))
        size = np.abs(values).max() + slope * max(length(start), length(end))
        rounding = _GAIN**2 * sys.float_info.epsilon * size
        if differences[at] <= least + rounding or nodes[1] - nodes[0] < _SLIGHT:
            if len(sizes) <= _HALVINGS:
                return float(_ORDER)  # nothing stood out for long
            return math.log2(sizes[-1 - _HALVINGS] / sizes[-1]) / _HALVINGS
        sizes.append(differences[at])
        middles, between = (nodes[1:] + nodes[:-1]) / 2, np.arange(1, _ORDER + 1)
        nodes, values = (
            np.insert(nodes, between, middles),
            np.insert(values, between, along(middles)),
        )
    return None
