"""The trust-region step of Steihaug and Toint, at O(p²) an inner iteration."""

import math

import numpy as np

from wellaligned._support.arguments import Array

from ..points import length

_REDUCTION = 0.01  # of the residual; the model is not accurate enough to repay more


@np.errstate(all="ignore")
def truncated_step(g: Array, H: Array, radius: float) -> Array:
    """Reduce gᵀs + sᵀHs/2 subject to ‖s‖ ≤ radius, at least as far as the Cauchy point does."""
    step, slope = np.zeros_like(g), length(g)
    if slope == 0:
        return step
    H, residual = H * (radius / slope), g / slope  # now the radius and ‖g‖ are 1
    direction, squared = -residual, 1.0
    for _ in g:
        product = H @ direction
        curvature, room = direction @ product, _distance_to_boundary(step, direction)
        if not curvature * room > squared:
            return radius * (step + room * direction)
        step += squared / curvature * direction
        residual += squared / curvature * product
        previous, squared = squared, float(residual @ residual)
        if not _REDUCTION**2 < squared < math.inf:
            break
        direction = squared / previous * direction - residual
    return radius * step


def _distance_to_boundary(step: Array, direction: Array) -> float:
    along, left = np.dot(step, direction), max(1 - float(step @ step), 0.0)
    return left and left / (along + math.sqrt(along * along + left * (direction @ direction)))
