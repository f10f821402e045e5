"""The radii at which the potential h is free, and those at which its fall is demanded."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wellaligned._support.arguments import Array

from .game import Game

_DEPTH = 6.0  # this far in log Δ below the safe radius, gains no longer matter
_MOST_KNOTS = 240  # on either side, before their spacing grows whatever the drift


@dataclass(frozen=True)
class Grid:
    """h is linear in log Δ between the `knots`, and goes on so below the first.

    Its fall is demanded at each of the `points`, with gains that are sure from `near` to `far`.
    The first point stands for all smaller radii.
    """

    knots: Array
    points: Array
    near: Array
    far: Array


def on_lattice(game: Game) -> bool:
    """Whether radii recur exactly, which for doubles means that both γ are powers of 2."""
    given = game.parameters
    return math.frexp(given.gamma_inc)[0] == math.frexp(given.gamma_dec)[0] == 0.5


def lay_out(game: Game, resolution: int) -> Grid:
    """Choose the radii; off a lattice, about `resolution` knots span a success and a failure."""
    return _lattice(game) if on_lattice(game) else _continuum(game, resolution)


def interpolation(knots: Array, radii: Array) -> sparse.csr_array:
    """The matrix that takes h at the knots to h at `radii`."""
    left = np.clip(np.searchsorted(knots, radii, "right") - 1, 0, len(knots) - 2)
    share = _log_ratio(radii, knots[left]) / _log_ratio(knots[left + 1], knots[left])
    weights, columns = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
    starts = 2 * np.arange(len(radii) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(radii), len(knots)))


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
    return Grid(knots, points, np.append(0.0, points[1:]), points)


def _continuum(game: Game, resolution: int) -> Grid:
    """Knots lie densest where the adversary stays: within a step of the safe radius."""
    given, safe, (up, down) = game.parameters, game.safe_radius, game.steps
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

    below = offsets(down, _DEPTH + 2 * (up + down), np.inf)
    above = offsets(up, math.log(given.delta_max) - math.log(safe), widest)
    sides = safe * np.exp(-below), np.exp(math.log(safe) + above[1:]), [given.delta_max]
    knots = np.unique(np.concatenate(sides))
    # Between these points, h is linear at Δ and at both of the radii that can follow it.
    points = np.unique([knots, knots / given.gamma_inc, knots / given.gamma_dec])
    points = points[points <= given.delta_max]
    return Grid(knots, points, np.append(0.0, points[:-1]), np.append(points[1:], points[-1]))
