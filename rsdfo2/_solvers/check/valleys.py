"""Lines along the Hessian's eigenvectors, which find the valleys and saddles that no axis does."""

from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from .lines import Line, Probe, multiple_within

_PASSES = 3  # each resolves about 1e10 more of the condition number
_NARROW = 1e-3  # an eigenvalue, of a Hessian with unit diagonal, that its error could hide
_LONGER = 30.0


class Valleys(NamedTuple):
    """A line for each row of `directions`."""

    directions: Array
    lines: list[Line]


def search_valleys(probe: Probe, axes: Valleys) -> Valleys:
    """Turn the lines towards the eigenvectors until f is well conditioned on them.

    A pass over k lines takes k(k − 1)/2 evaluations, and a few more for each line unless the
    Hessian already shows that nothing is hidden.
    """
    directions, lines = axes.directions.copy(), list(axes.lines)
    near = np.abs(directions).max(axis=0)
    far = np.maximum(
        10 * probe.sizes, 1e3 * near
    )  # f may be level along a line, so there must be an end
    for _ in range(_PASSES):
        live = [i for i, line in enumerate(lines) if probe.noise < abs(line.bend) < np.inf]
        if len(live) < 2:
            break
        with np.errstate(all="ignore"):
            moves = np.array([lines[i].step * directions[i] for i in live])
            hessian = _hessian(probe, moves, [lines[i] for i in live])
            scales = 1 / np.sqrt(np.abs(hessian.diagonal()))
            hessian = scales * hessian * scales[:, None]
        if not np.isfinite(hessian).all():
            break
        curvatures, vectors = np.linalg.eigh(hessian)
        if curvatures[0] > _NARROW:
            break
        for i, row in zip(live, vectors.T * (scales / scales.max()) @ moves, strict=True):
            directions[i] = row * multiple_within(near, row)
            lines[i] = _search(probe, directions[i], multiple_within(far, directions[i]))
    return Valleys(directions, lines)


def _search(probe: Probe, direction: Array, longest: float) -> Line:
    """Search from the first multiple of `direction` to which f responds, up to `longest`."""
    step = 1.0
    while not probe.responds(pair := probe.pair(direction, step)) and step * _LONGER < longest:
        step *= _LONGER
    line = probe.follow(step * direction, pair)
    return line._replace(step=step * line.step, best=step * line.best)


def _hessian(probe: Probe, moves: Array, lines: list[Line]) -> Array:
    """Return half the second differences of f over each two of the `moves`."""
    ahead = np.array([line.bend + line.slope for line in lines])
    hessian = np.diag([line.bend for line in lines])
    for i in range(1, len(lines)):
        across = probe.rises(moves[i] + moves[:i])
        hessian[i, :i] = hessian[:i, i] = (across - ahead[i] - ahead[:i]) / 2
    return hessian
