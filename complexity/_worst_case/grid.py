"""The radii at which the potential h is free, and those at which its fall is demanded."""

import math
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wellaligned._support.arguments import Array

from .game import Game

_DEPTH = 6.0  # this far in log Δ below the safe radius, gains no longer matter
_PARTS = 8  # of a range between two points, each with a gain of its own, as in the check
_MOST_KNOTS = 240  # on either side, before their spacing grows whatever the drift


@dataclass(frozen=True)
class Grid:
    """h is linear in log Δ between the `knots`, and goes on so below the first.

    Attributes:
        points: Where its fall is demanded. The first stands for all smaller radii.
        forced: The points at which an aligned iteration must succeed.
        log_gains: What a success may be credited with there, by kind of sketch.
    """

    knots: Array
    points: Array
    forced: NDArray[np.bool_]
    log_gains: Array


def _on_lattice(game: Game) -> bool:
    """Whether radii recur exactly, which for doubles means that both γ are powers of 2."""
    given = game.parameters
    return math.frexp(given.gamma_inc)[0] == math.frexp(given.gamma_dec)[0] == 0.5


def lay_out(game: Game, resolution: int) -> Grid:
    """Choose the radii; off a lattice, about `resolution` knots span a success and a failure."""
    farthest = max(-math.log(game.safe_radius), math.log(game.parameters.delta_max))
    if farthest + _DEPTH + 3 * sum(game.steps) > math.log(sys.float_info.max):
        raise ValueError(
            "the worst case spans more radii than doubles do: lower delta_max, or move gamma_inc "
            "and gamma_dec nearer to 1"
        )
    return _lattice(game) if _on_lattice(game) else _continuum(game, resolution)


def interpolation(knots: Array, radii: Array) -> sparse.csr_array:
    """The matrix that takes h at the knots to h at `radii`."""
    left, share = _place(knots, radii)
    weights, columns = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
    starts = 2 * np.arange(len(radii) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(radii), len(knots)))


def interpolate(knots: Array, heights: Array, radii: Array) -> Array:
    """h at `radii`, from its `heights` at the knots."""
    left, share = _place(knots, radii)
    return (1 - share) * heights[left] + share * heights[left + 1]


def _place(knots: Array, radii: Array) -> tuple[NDArray[np.intp], Array]:
    """The segment of each radius, and how far along it that lies in log Δ."""
    left = np.clip(np.searchsorted(knots, radii, "right") - 1, 0, len(knots) - 2)
    return left, _log_ratio(radii, knots[left]) / _log_ratio(knots[left + 1], knots[left])


def _log_ratio(a: Array, b: Array) -> Array:
    with np.errstate(all="ignore"):
        close = np.abs(a - b) < b / 2
        return np.where(close, np.log1p((a - b) / b), np.log(a) - np.log(b))


def _lattice(game: Game) -> Grid:
    """A run keeps to the lattice through Δ_0 until it meets Δ_max, and then to that one's."""
    given, (up, down) = game.parameters, game.steps
    stride = math.gcd(round(up / math.log(2)), round(down / math.log(2)))
    bottom = game.safe_radius * math.exp(-_DEPTH - up - down)
    first = bottom * given.gamma_dec / given.gamma_inc

    def through(radius: float) -> Array:
        low, high = ((math.log2(end) - math.log2(radius)) / stride for end in ends)
        return np.ldexp(radius, stride * np.arange(math.floor(low), math.ceil(high) + 1))

    ends = first, given.delta_max
    points = np.union1d(through(given.delta_0), through(given.delta_max))
    points = points[points <= given.delta_max]
    knots = np.append(first, points[points >= bottom])
    gains = game.log_gains(points, points)
    gains[:, 0] = -np.inf
    return Grid(knots, points, points <= game.safe_radius, gains)


def _continuum(game: Game, resolution: int) -> Grid:
    given, knots = game.parameters, _knots(game, resolution)
    # Between these points, h is linear at Δ and at both of the radii that can follow it.
    points = np.unique([knots, knots / given.gamma_inc, knots / given.gamma_dec])
    points = points[points <= given.delta_max]
    forced = np.append(points[1:], points[-1]) <= game.safe_radius
    return Grid(knots, points, forced, _gains_between(game, points))


def _knots(game: Game, resolution: int) -> Array:
    """They lie densest where the adversary stays: within a step of the cheapest radius."""
    safe, largest, (up, down) = game.safe_radius, game.parameters.delta_max, game.steps
    spacing, growth = (up + down) / resolution, 1 + 8 / resolution
    # Where successes that gain nothing can hold the radius up, h bends all the way to Δ_max.
    drifts_up = game.delta_kappa * (up + down) > 0.8 * down
    widest = max(spacing, min(up, down) / 3) if drifts_up else np.inf

    def offsets(core: float, end: float, widest: float) -> Array:
        found, step = [0.0], spacing
        while found[-1] + 1.5 * step < end:
            found.append(found[-1] + step)
            if found[-1] > core and (step * growth < widest or len(found) > _MOST_KNOTS):
                step *= growth
        return np.array(found)

    centre = math.log(safe if drifts_up else game.cheapest_radius)
    depth = centre - math.log(safe) + _DEPTH + 2 * (up + down)
    below, above = offsets(down, depth, np.inf), offsets(up, math.log(largest) - centre, widest)
    logs = centre + np.union1d(-below, above)
    apart = np.abs(logs[:, None] - np.log([safe, largest])).min(axis=1) > spacing / 4
    return np.union1d(np.exp(logs[apart]), [safe, largest])


def _gains_between(game: Game, points: Array) -> Array:
    """Log gains at the points, lowered until a line in log Δ between two of them is sure too."""
    at_points = game.log_gains(points, points)[:2, :, None]
    widths = np.diff(points)[:, None] / points[:-1, None] * np.linspace(0, 1, _PARTS + 1)
    edges, shares = points[:-1, None] * (1 + widths), np.log1p(widths) / np.log1p(widths[:, -1:])
    sure = game.log_gains(edges[:, :-1].ravel(), edges[:, 1:].ravel())[:2].reshape(2, -1, _PARTS)
    with np.errstate(divide="ignore"):
        line = np.logaddexp(
            at_points[:, :-1] + np.log1p(-shares), at_points[:, 1:] + np.log(shares)
        )
    lowering = np.min(sure - np.maximum(line[..., :-1], line[..., 1:]), axis=2)
    sides = np.pad(lowering, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, 0)))
    gains = at_points[..., 0] + np.minimum(sides[:, :-1], sides[:, 1:])
    return np.vstack([np.minimum.accumulate(gains), np.full(len(points), -np.inf)])
