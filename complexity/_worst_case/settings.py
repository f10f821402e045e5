"""The η, μ, γ_inc and γ_dec that make the worst case least."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from wellaligned._support.arguments import Array

from . import facts
from .game import Game
from .result import COARSE, FINE, WorstCase, cost, play

SETTINGS = ("eta", "mu", "gamma_inc", "gamma_dec")

# The bound often goes on falling, by a little, as both γ near 1, where real runs become slow.
_STEPS = math.log(1.1), math.log(16)  # of log Δ, up and down
_ETAS = 0.01, 0.99
_TRIALS = 120


def best_settings(game: Game) -> WorstCase:
    """The least bound that a local search finds, with the κ, δ_S, Δ_0 and Δ_max as they are.

    Raises:
        HypothesisError: It found no settings for which a bound exists.
    """

    def at(point: Array) -> Game:
        eta, mu, up, down = np.exp(point)
        values = zip(SETTINGS, (eta, mu, math.exp(up), math.exp(-down)), strict=True)
        # Rounded as a user would type them, so that typing them gives the same bound.
        rounded: dict[str, Any] = {name: float(f"{value:.3g}") for name, value in values}
        return replace(game, parameters=replace(game.parameters, **rounded))

    mu = _usual_mu(game)
    limits = np.log([_ETAS, (mu / 1e3, mu * 1e3), _STEPS, _STEPS])
    # Equal steps up and down bear a δ_S below 1/2; a larger one needs longer steps up.
    odds = game.parameters.delta_S / max(1 - game.parameters.delta_S, 1e-3)
    start = np.log([1 / 3, mu, 0.2 * np.clip(2 * odds, 1, 10), 0.2])
    simplex = np.vstack([start, start + np.diag([0.5, -1, 0.3, -0.5])])
    options = {"maxfev": _TRIALS, "initial_simplex": simplex, "xatol": 0.05, "fatol": 0.005}
    found = optimize.minimize(
        lambda point: cost(at(point), 2 * COARSE),
        start,
        method="Nelder-Mead",
        bounds=limits,
        options=options,
    )
    return play(min(game, at(found.x), key=lambda each: cost(each, FINE)))


def _usual_mu(game: Game) -> float:
    """The μ at which the test σᵐ ≥ μΔ begins to shorten the safe radius, roughly."""
    if (seen := float(game.values.of(facts.SEEN))) <= 0:
        return game.parameters.mu  # there is no bound, whatever the settings
    lax = replace(game.parameters, eta=1 / 3, mu=seen / game.parameters.delta_max)
    return seen / replace(game, parameters=lax).safe_radius / 2
