"""The linear program: the least λ·F + h(Δ_0) whose potential falls by 1 at each iteration."""

import math

import mpmath
import numpy as np
from scipy import optimize, sparse

from wellaligned._support.arguments import Array

from .certificate import Certificate
from .game import Game
from .grid import Grid, interpolation, lay_out

# Whether a sketch of each kind succeeds. A later kind gains no more by it, so that the adversary
# has only these four answers; where an aligned sketch must succeed, the first column is all 1.
_ANSWERS = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1]])

_RANGE = 1e4  # of the gains that HiGHS sees, either way from 1. One that is cut down is still sure.
_WEIGHTS = 1e-6, 1e6  # of λ in the objective, beside that of h(Δ_0)
_LEAST_FALL = 1e-5  # relative to the size of h, so that the solver's tolerance cannot hide it
_TIDINESS = 1e-3  # the weight on h at all radii, which picks the least of many optimal h
# Free variables stall HiGHS now and then, so they are first kept in a box, without presolve.
_ROUTES = (1e7, False), (np.inf, True), (np.inf, False)
_LOG_LARGEST = 600.0  # of h, which is held in doubles
_ROUNDING = 1e-14
_MARGIN = 1 + 1e-7


def solve(game: Game, resolution: int) -> tuple[mpmath.mpf, Certificate] | None:
    """Return the bound and its certificate, or None if the solver finds none."""
    grid = lay_out(game, resolution)
    gains = grid.log_gains
    # To credit an aligned success with no more than a misaligned one loses, but scales well.
    return _solve(game, grid, gains) or _solve(game, grid, gains[[1, 1, 2]])


def _solve(game: Game, grid: Grid, gains: Array) -> tuple[mpmath.mpf, Certificate] | None:
    log_sizes = _log_sizes(game, grid, gains)
    if log_sizes[0] > _LOG_LARGEST:
        return None
    sizes = np.exp(log_sizes)
    busy = grid.points >= game.safe_radius * game.parameters.gamma_dec
    log_unit = float(np.max((log_sizes - gains[0])[busy]))  # of λ
    prices = np.exp(np.minimum(gains + log_unit - log_sizes, math.log(_RANGE)))
    prices *= sizes * (prices > 1 / _RANGE)

    rises = _rises(game, grid)
    changes, row_sizes = _changes(game, grid, rises, prices), np.tile(sizes, len(_ANSWERS))
    start = interpolation(grid.knots, np.array([game.parameters.delta_0])).toarray()[0]
    unit, knot_sizes = mpmath.exp(log_unit), np.interp(grid.knots, grid.points, sizes)
    found = _least(changes, row_sizes, knot_sizes, start, unit * game.parameters.f_gap)
    if found is None:
        return None

    # The inequalities are homogeneous, so one factor makes up for the solver's tolerance.
    nearby = np.tile(np.interp(grid.points, grid.knots, np.abs(found[:-1])), len(_ANSWERS))
    fall = float(np.min(-(changes @ found) - _ROUNDING * (abs(changes) @ abs(found) + nearby)))
    if not fall > 0:
        return None
    found *= _MARGIN / fall
    heights, weight = found[:-1], unit * found[-1]
    slack = _ROUNDING * np.abs(heights)
    rise = max(np.max(each @ heights + abs(each) @ slack) for each in rises) + slack.max()
    first = start @ heights + np.abs(start) @ slack - heights.min()
    certificate = Certificate(
        weight, tuple(grid.knots.tolist()), tuple(heights.tolist()), float(_MARGIN * rise)
    )
    return (weight * game.parameters.f_gap + first) * (1 + _ROUNDING), certificate


def _rises(game: Game, grid: Grid) -> list[sparse.csr_array]:
    """The change in h on a success and on a failure, as matrices from knots to points."""
    here = interpolation(grid.knots, grid.points)
    return [interpolation(grid.knots, radii) - here for radii in game.following(grid.points)]


def _changes(
    game: Game, grid: Grid, rises: list[sparse.csr_array], prices: Array
) -> sparse.csr_array:
    """The mean change in the potential, from (h, λ) to each answer at each point."""
    succeeds = np.repeat(_ANSWERS[:, :, None], len(grid.points), axis=2)
    succeeds[:, 0, grid.forced] = 1
    chances = succeeds * game.chances[:, None]
    success, paid = chances.sum(axis=1).ravel(), (chances * prices).sum(axis=1).ravel()
    grown, shrunk = (each[np.tile(np.arange(len(grid.points)), len(_ANSWERS))] for each in rises)
    moves = sparse.diags_array(success) @ grown + sparse.diags_array(1 - success) @ shrunk
    return sparse.hstack([moves, sparse.csr_array(-paid[:, None])], format="csr")


def _least(
    changes: sparse.csr_array, row_sizes: Array, knot_sizes: Array, start: Array, gap: mpmath.mpf
) -> Array | None:
    """Solve for (h, λ) in scaled variables, with h(Δ_max) = 0 and one more variable for min h."""
    count, shares = len(knot_sizes), knot_sizes / knot_sizes[0]
    scales = np.append(knot_sizes, 1.0)
    falls = sparse.diags_array(1 / row_sizes) @ changes @ sparse.diags_array(scales)
    floor = sparse.diags_array(-shares, shape=(count, count + 1))
    matrix = sparse.block_array([[falls, None], [floor, sparse.csr_array(np.ones((count, 1)))]])
    limits = np.append(-np.maximum(1 / row_sizes, _LEAST_FALL), np.zeros(count))
    on_weight = float(min(max(gap / knot_sizes[0], _WEIGHTS[0]), _WEIGHTS[1]))
    costs = np.append((start + _TIDINESS / count) * shares, [on_weight, -1 - _TIDINESS])
    for box, presolve in _ROUTES:
        bounds = [(-box, box)] * (count - 1) + [(0, 0), (0, None), (-box, 0)]
        result = optimize.linprog(
            costs, matrix, limits, bounds=bounds, options={"presolve": presolve}
        )
        if result.status == 0:
            return np.append(result.x[:-2] * knot_sizes, max(result.x[-2], 0.0))
    return None


def _log_sizes(game: Game, grid: Grid, gains: Array) -> Array:
    """Estimate the log of the size of h − h(Δ_max) at each point, to scale the program by.

    Where successes that cost next to nothing outweigh the failures, the radius drifts upwards,
    and the time to return to the safe radius grows exponentially with the distance.
    """
    heights = np.maximum(np.log(grid.points) - math.log(game.safe_radius), 0)
    often, always = (_growth(game, x) for x in (game.parameters.delta_S, game.delta_kappa))
    cheap = gains[1] < gains[0, grid.forced][-1] - often * heights
    increments = np.where(cheap, often, always)[:-1] * np.diff(heights)
    return np.append(np.cumsum(increments[::-1])[::-1], 0.0)


def _growth(game: Game, chance: float) -> float:
    """The rate t > 0 at which Δ^(−t) is a martingale under successes of that chance, or 0."""
    up, down = game.steps

    def excess(t: float) -> float:
        return (chance * math.expm1(-t * up) + (1 - chance) * math.expm1(t * down)) / t

    least, most = 1e-9 / (up + down), (1 - math.log1p(-chance)) / down
    return 0.0 if excess(least) >= 0 else float(optimize.brentq(excess, least, most))
