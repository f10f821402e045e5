"""Searches for the least worst case: over a method's settings, or over α and the limit on ‖P‖."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
from scipy import optimize

from wellaligned._ensembles import Ensemble
from wellaligned._sketches import INVARIANT, Sketch, ensemble, name_of
from wellaligned._support.arguments import Array, integer, real

from .._theory import symbols as s
from .._theory.editions import resolve
from .._theory.method import Method
from .._theory.models import centre_constants, error_multiples
from .._theory.parameters import HypothesisError, Parameters, accuracy
from .game import Game
from .result import COARSE, FINE, WorstCase, play

SETTINGS = ("eta", "mu", "gamma_inc", "gamma_dec")

# The bound often goes on falling, by a little, as both γ near 1, where real runs become slow.
_STEPS = math.log(1.1), math.log(16)  # of log Δ, up and down
_ETAS = 0.01, 0.99
_TRIALS = 120  # programs solved in the search for settings

_ALPHAS = 1 / (1 + np.geomspace(1e6, 1e-6, 801))
_ALPHA_TRIALS = 10  # programs solved in the search for α, which ends within about 20% of the least
_NO_BOUND = 1e4  # above the log of any bound


def _cost(game: Game, resolution: int) -> float:
    """The log of the bound; very large where there is none."""
    try:
        return float(mpmath.log(1 + play(game, resolution).iterations))
    except ValueError:
        return _NO_BOUND


def best_settings(game: Game) -> WorstCase:
    """The least bound that a local search finds, with the κ, δ_S, Δ_0 and Δ_max as they are.

    Raises
    ------
    HypothesisError
        If it found no settings for which a bound exists.
    """
    statement = game.edition.method.accept, game.edition.method.next_radius
    used = [name for name in SETTINGS if any(part.has(s.CONSTANTS[name]) for part in statement)]

    def at(point: Array) -> Game:
        eta, mu, up, down = np.exp(point)
        values = dict(zip(SETTINGS, (eta, mu, math.exp(up), math.exp(-down)), strict=True))
        # Rounded as a user would type them, so that typing them gives the same bound.
        rounded: dict[str, Any] = {name: float(f"{values[name]:.3g}") for name in used}
        return replace(game, parameters=replace(game.parameters, **rounded))

    mu = _usual_mu(game)
    limits = np.log([_ETAS, (mu / 1e3, mu * 1e3), _STEPS, _STEPS])
    # Equal steps up and down bear a δ_S below 1/2; a larger one needs longer steps up.
    odds = game.parameters.delta_S / max(1 - game.parameters.delta_S, 1e-3)
    start = np.log([1 / 3, mu, 0.2 * np.clip(2 * odds, 1, 10), 0.2])
    simplex = np.vstack([start, start + np.diag([0.5, -1, 0.3, -0.5])])
    options = {"maxfev": _TRIALS, "initial_simplex": simplex, "xatol": 0.05, "fatol": 0.005}
    found = optimize.minimize(
        lambda point: _cost(at(point), 2 * COARSE),
        start,
        method="Nelder-Mead",
        bounds=limits,
        options=options,
    )
    return play(min(game, at(found.x), key=lambda each: _cost(each, FINE)))


def _usual_mu(game: Game) -> float:
    """The μ at which the test σᵐ ≥ μΔ begins to shorten the safe radius, roughly."""
    if (seen := game.seen) <= 0:
        return game.parameters.mu  # there is no bound, whatever the settings
    lax = replace(game.parameters, eta=1 / 3, mu=seen / game.parameters.delta_max)
    return seen / replace(game, parameters=lax).safe_radius / 2


def for_sketch(
    *,
    n: int,
    p: int,
    r: int,
    M: float,
    L_H: float,
    f_gap: float,
    eps: float,
    sketch: Sketch,
    model: str,
    active_dimension: int | None = None,
    method: Method | None = None,
    **algorithm: float,
) -> WorstCase:
    """Bound the iterations from a problem's constants, for Hessians of rank at most `r`.

    A method knows of no edition, so the general one serves: it has the least δ_S.

    Raises
    ------
    HypothesisError
        If no bound exists, or the sketch has no known δ_S.
    """
    if (name := name_of(sketch)) not in INVARIANT:
        raise HypothesisError(
            f"Assumption 3.7 needs a δ_S that holds for every Hessian, and none is known for the "
            f"{name} sketch: use the gaussian or the orthogonal sketch"
        )
    if (L_H := real("L_H", L_H)) < 0:
        raise HypothesisError(f"Assumption 3.2 needs L_H ≥ 0, but L_H = {L_H:g}: raise L_H")
    laws = ensemble(sketch, n, p)
    if active_dimension is not None:
        active_dimension = integer("active_dimension", active_dimension, high=laws.n)
        r = min(r, active_dimension)
    unset = dict.fromkeys(("kappa_ef", "kappa_eg", "kappa_eh", "delta_S"), 0.0)
    given = Parameters(alpha=0.5, M=M, r=r, f_gap=f_gap, kappa_H=1, **unset, **algorithm)
    return _best(_Choices(laws, active_dimension, given, L_H, model, accuracy(eps), method))


@dataclass(frozen=True)
class _Choices:
    """All that is fixed before α and the limit on the norm are chosen."""

    laws: Ensemble
    active_dimension: int | None
    given: Parameters
    L_H: float
    model: str
    eps: float
    method: Method | None

    def game(self, alpha: float, unseen: float, p_max: float, too_long: float) -> Game:
        given, p = self.given, self.laws.p
        errors = centre_constants(self.model, p, p_max, self.L_H)
        kappa_ef, kappa_eg, kappa_eh = (
            c * p_max**3 * self.L_H for c in error_multiples(self.model, p)
        )
        parameters = replace(
            given,
            alpha=alpha,
            delta_S=min(unseen + too_long, 1.0),
            kappa_H=max(1, p_max**2 * given.M + errors[1] * given.delta_max),
            kappa_ef=kappa_ef,
            kappa_eg=kappa_eg,
            kappa_eh=kappa_eh,
        )
        return Game(parameters, self.eps, resolve("general", self.method), errors, float(too_long))


@lru_cache(maxsize=64)
def _best(choices: _Choices) -> WorstCase:
    # Only the larger of ‖∇f‖ and τ need be seen, and τ is missed more often.
    unseen = 1 - choices.laws.reach(1 - _ALPHAS, choices.given.r - 1)
    limits, too_long = choices.laws.restricted_norm(choices.active_dimension)
    tolerated = choices.game(0.5, 0.0, 1.0, 0.0).tolerated

    def pick(shares: Array) -> tuple[int, int]:
        """Split the allowed δ_S between P[‖P‖ > P_max] and the chance of misalignment at α."""
        spare = tolerated - unseen[-1]
        j = _first_within(too_long, shares[0] ** 2 * spare)
        return _first_within(unseen, unseen[-1] + shares[1] * (spare - too_long[j])), j

    def game(i: int, j: int) -> Game:
        return choices.game(_ALPHAS[i], unseen[i], float(limits[j]), too_long[j])

    costs: dict[tuple[int, int], float] = {}

    def tried(shares: Array) -> float:
        if (choice := pick(shares)) not in costs:
            costs[choice] = _cost(game(*choice), COARSE)
        return costs[choice]

    tried(np.array([0.0, 0.85]))  # the surest limit, which the search only approaches
    optimize.direct(tried, [(0, 0.5), (0.6, 1)], maxfun=_ALPHA_TRIALS)
    i, j = min(costs, key=costs.__getitem__)
    return replace(
        play(game(i, j)), p_max=float(limits[j]), active_dimension=choices.active_dimension
    )


def _first_within(falling: Array, limit: float) -> int:
    """The first index at which `falling` is at most `limit`, or else the last."""
    return min(int(np.sum(falling > limit)), len(falling) - 1)
