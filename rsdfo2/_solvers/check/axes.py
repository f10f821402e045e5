"""Lines along the variables, each at its own scale: singly, or in groups where they are many."""

from collections import deque
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..values import Indices
from .lines import Line, Probe

# Steps, in sizes of the variable. A variable gets the next only if f ignored the last.
_NEAR = (1e-5, 1e-3, 0.03, 0.5)
_FAR = (2.0, 6.0, 20.0, 100.0, 1e3, 1e6, 1e9, 1e12, 1e15)
_TRIES = 4  # at the far steps, in new directions, while f has responded to nothing at all
_PARTS = 8  # into which a large group splits


class Axis(NamedTuple):
    """A line that moves the variables `members` by multiples of `move`."""

    members: Indices
    move: Array
    line: Line


def search_axes(probe: Probe, x0: Array, units: Array, most: float) -> list[Axis]:
    """Return a line for each group of variables to which f responds.

    A group to which f responds is split, while that makes at most about `most` groups. So a few
    variables that matter are singled out cheaply from any number that do not.
    """
    sizes, axes, count = probe.sizes, [], 0
    # In a group, a variable that barely changes f is hidden. Such a one has barely moved either.
    order = np.argsort(np.abs(probe.x / sizes - x0 / sizes), kind="stable")
    groups = np.split(order, range(1, min(order.size, _PARTS + 1)))
    for tried, rung in enumerate(_NEAR + _FAR * _TRIES, 1):
        with np.errstate(over="ignore"):
            reach = rung * (sizes if rung in _NEAR else np.maximum(sizes, units))
        moves = reach * probe.draw(sizes.size)
        loud, silent = _sort(probe, groups, moves)
        while loud:
            members, pair = loud.popleft()
            if members.size > 1 and count < most:
                parts = members.size if members.size <= 4 * _PARTS else _PARTS
                louder, quiet = _sort(probe, np.array_split(members, parts), moves)
                count += parts
                if louder or min(pair) >= -probe.noise:  # or else f falls only if all move at once
                    loud += louder
                    silent += quiet
                    continue
            line = probe.follow(_only(members, moves), pair)
            # Otherwise f is level up to a distant wall, which says nothing about x.
            if rung == _NEAR[0] or line.gain or line.bend <= probe.gentle:
                axes.append(Axis(members, moves[members], line))
        if not silent or (axes and tried >= len(_NEAR + _FAR)):
            break
        groups = [np.concatenate(silent)]
    return axes


def _sort(
    probe: Probe, groups: list[Indices], moves: Array
) -> tuple[deque[tuple[Indices, list[float]]], list[Indices]]:
    """Return the groups to whose `moves` f responds, with its rises, and then the others."""
    pairs = [(members, probe.pair(_only(members, moves))) for members in groups]
    loud = deque((members, pair) for members, pair in pairs if probe.responds(pair))
    return loud, [members for members, pair in pairs if not probe.responds(pair)]


def _only(members: Indices, moves: Array) -> Array:
    direction = np.zeros(moves.size)
    direction[members] = moves[members]
    return direction
