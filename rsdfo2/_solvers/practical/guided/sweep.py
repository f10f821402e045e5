"""A sweep: slopes along random directions outside the subspace, folded into one vector."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ...oracle import Oracle
from ..directions import batch_size, complement, orthonormalise
from ..iteration import Region
from ..points import Points, length, sample
from .curvature import Curvature, bend

_FIRST_CHECK = 16  # directions, after which a sweep is first tested for saturation
_SATURATION = 6.0  # the sketch then gives 5/6 of the decrease that the gradient would
_LONGEST_FIRST_SWEEP = 5000  # past this n, sweeps lengthen gradually, so that progress comes early
_RESERVE = 10  # evaluations left for the steps that follow


class Sweep(NamedTuple):
    """The gradient at x, projected on the directions sampled.

    Those were all n if it is `complete`. It began after `nfev` evaluations.
    """

    x: Array
    value: float
    gradient: Array
    complete: bool
    nfev: int


def sweep(
    oracle: Oracle,
    points: Points,
    slopes: Array,
    region: Region,
    average_curvature: float,
    rng: np.random.Generator,
) -> Generator[float, None, Sweep]:
    """Sample at distance ρ along mutually orthogonal directions, and yield Δ after each batch.

    Args:
        oracle, points, region, rng: The state of the run.
        slopes: The gradient within the subspace.
        average_curvature: It biases every one-sided difference alike, so it can be taken out.
    """
    x, f, (p, n), nfev = points.x, points.value, points.basis.shape, oracle.nfev
    outside, done, next_check = np.zeros(n), 0, _FIRST_CHECK
    for directions in complement(points.basis, _budget(oracle, p, n), batch_size(p, n), rng):
        distances, values = sample(oracle, x, f, directions, region.rho)
        found = (values - f) / distances - distances * average_curvature / 2
        outside += found @ directions
        done += len(directions)
        yield region.radius
        if next_check <= done <= (n - p) / 3:
            if _saturated(oracle, points, outside, directions[:1], found[:1], 100 * region.rho):
                break
            next_check *= 4
    return Sweep(x, f, slopes @ points.basis + outside, done == n - p, nfev)


@np.errstate(all="ignore")
def admit(
    found: Sweep, last: Sweep | None, basis: Array, curvature: Curvature
) -> tuple[Array, Array]:
    """Add the sweep's direction to the subspace, and give up that of the oldest step.

    Returns:
        The new basis, to which `curvature` is carried over, and the slopes along it.
    """
    p, basis = len(basis), orthonormalise(np.vstack([basis, found.gradient]))
    slopes, axes = basis @ found.gradient, np.eye(p + 1)
    if last is None:
        curvature.extend()
        wanted = [slopes, *axes]
    else:
        step, change = basis @ (found.x - last.x), basis @ (found.gradient - last.gradient)
        if not (found.complete and last.complete):
            change[-1] = 0.0  # the slope along the new direction was measured only once
        curvature.rescale(step, change)
        curvature.extend()
        curvature.learn(step, change)
        # The first axis was the last Newton direction, and `step` stands in for it.
        wanted = [curvature.newton_direction(slopes), step, *axes[1:]]
    kept = orthonormalise(np.array(wanted[:p]))
    curvature.project(kept)
    return kept @ basis, kept @ slopes


def _budget(oracle: Oracle, p: int, n: int) -> int:
    wanted = n if n <= _LONGEST_FIRST_SWEEP else max(256, 2 * oracle.nfev)
    return int(max(1, min(wanted, n - p, oracle.maxfev - oracle.nfev - _RESERVE)))


def _saturated(
    oracle: Oracle, points: Points, sketch: Array, random: Array, slope: Array, radius: float
) -> bool:
    """Whether the sketch of the gradient already gives nearly all that the gradient would.

    Along a sketch from b of the n directions, the curvature is about a + (b/n)·c, with a that
    along a random direction and c that along the gradient. The decrease on offer goes as b over
    this, and stops growing once the second term dominates: early, if the Hessian has low rank.
    """
    if (steepness := length(sketch)) == 0:
        return False
    lines = np.vstack([random, sketch / steepness])
    distances, values = sample(oracle, points.x, points.value, lines, radius)
    along_random, along_sketch = bend(
        points.value, np.append(slope, steepness), 0, distances, values
    )
    return bool(along_sketch > _SATURATION * along_random)
