"""Lines along the variables, each at its own scale: singly, or in groups where they are many."""

from collections import deque
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

from ..values import Indices
from .lines import Line, Probe

# Steps, in sizes of the variable. A variable gets the next only if f ignored the last.
_NEAR = (1e-5, 1e-3, 0.03, 0.5)
_FAR = (10.0, 1e3, 1e6, 1e9, 1e12, 1e15)
_PARTS = 8  # into which a large group splits


class Axis(NamedTuple):
    """A line that moves the variables `members` by multiples of `move`."""

    members: Indices
    move: Array
    line: Line


def search_axes(probe: Probe, sizes: Array, units: Array, signs: Array, most: float) -> list[Axis]:
    """Return a line for each group of variables to which f responds.

    All begin as one group. One to which f responds is split, while that makes at most `most`
    groups, so a few variables that matter are singled out cheaply from any number that do not.
    """
    axes: list[Axis] = []
    silent, groups = [np.argsort(sizes, kind="stable")], 0  # like sizes share a group
    for rung in (*_NEAR, *_FAR):
        with np.errstate(over="ignore"):
            moves = rung * signs * (sizes if rung in _NEAR else np.maximum(sizes, units))
        queue, silent = deque([np.concatenate(silent)]), []
        while queue:
            members, direction = queue.popleft(), np.zeros(sizes.size)
            direction[members] = moves[members]
            if not probe.responds(pair := probe.pair(direction)):
                silent.append(members)
            elif members.size > 1 and groups < most:
                parts = members.size if members.size <= 4 * _PARTS else _PARTS
                queue.extend(np.array_split(members, parts))
                groups += parts
            else:
                axes.append(Axis(members, moves[members], probe.follow(direction, pair)))
        if not silent:
            break
    return axes
