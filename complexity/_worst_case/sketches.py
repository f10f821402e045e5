"""The worst case for Gaussian and orthogonal sketches, with its own α and limit on the norm."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize

from wellaligned._laws.base import Ensemble
from wellaligned._laws.ensembles import ensemble
from wellaligned._sketches import INVARIANT, Sketch, name_of
from wellaligned._support.arguments import Array, integer, real

from .._theory.editions import GENERAL
from .._theory.models import centre_errors, error_multiples
from .._theory.parameters import HypothesisError, Parameters, accuracy
from .active_norm import norm_law
from .game import Game
from .result import COARSE, WorstCase, cost, play

_ALPHAS = 1 / (1 + np.geomspace(1e6, 1e-6, 801))
_TRIALS = 10  # programs solved in the search, which then comes within about 20% of the least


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
    **algorithm: float,
) -> WorstCase:
    """Bound the iterations from a problem's constants, for Hessians of rank at most `r`.

    Algorithm 2 knows of no edition, so the general one serves: it has the least δ_S.

    Raises:
        HypothesisError: No bound exists, or the sketch has no known δ_S.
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
    return _best(_Choices(laws, active_dimension, given, L_H, model, accuracy(eps)))


def centre_constants(model: str, p: int, p_max: float, L_H: float) -> tuple[float, float]:
    """(e_g, e_h) of a model, while the sketch's norm is at most `p_max`."""
    gradient, hessian = centre_errors(model, p)
    return gradient * p_max**3 * L_H, hessian * p_max**3 * L_H


@dataclass(frozen=True)
class _Choices:
    """All that is fixed before α and the limit on the norm are chosen."""

    laws: Ensemble
    active_dimension: int | None
    given: Parameters
    L_H: float
    model: str
    eps: float

    def game(self, alpha: float, blind: float, p_max: float, too_long: float) -> Game:
        given, p = self.given, self.laws.p
        errors = centre_constants(self.model, p, p_max, self.L_H)
        kappa_ef, kappa_eg, kappa_eh = (
            c * p_max**3 * self.L_H for c in error_multiples(self.model, p)
        )
        parameters = replace(
            given,
            alpha=alpha,
            delta_S=min(blind + too_long, 1.0),
            kappa_H=max(1, p_max**2 * given.M + errors[1] * given.delta_max),
            kappa_ef=kappa_ef,
            kappa_eg=kappa_eg,
            kappa_eh=kappa_eh,
        )
        return Game(parameters, self.eps, GENERAL, errors, float(too_long))


@lru_cache(maxsize=64)
def _best(choices: _Choices) -> WorstCase:
    # Only the larger of ‖∇f‖ and τ need be seen, and τ is missed more often.
    blind = 1 - choices.laws.reach(1 - _ALPHAS, choices.given.r - 1)
    limits, too_long = norm_law(choices.laws, choices.active_dimension)
    up, down = choices.game(0.5, 0.0, 1.0, 0.0).steps

    def pick(shares: Array) -> tuple[int, int]:
        """Spend these shares of the δ_S that can be borne on the norm, and then on α."""
        spare = up / (up + down) - blind[-1]
        j = _first_within(too_long, shares[0] ** 2 * spare)
        return _first_within(blind, blind[-1] + shares[1] * (spare - too_long[j])), j

    def game(i: int, j: int) -> Game:
        return choices.game(_ALPHAS[i], blind[i], float(limits[j]), too_long[j])

    costs: dict[tuple[int, int], float] = {}

    def tried(shares: Array) -> float:
        if (choice := pick(shares)) not in costs:
            costs[choice] = cost(game(*choice), COARSE)
        return costs[choice]

    tried(np.array([0.0, 0.85]))  # the surest limit, which the search only approaches
    optimize.direct(tried, [(0, 0.5), (0.6, 1)], maxfun=_TRIALS)
    i, j = min(costs, key=costs.__getitem__)
    return replace(
        play(game(i, j)), p_max=float(limits[j]), active_dimension=choices.active_dimension
    )


def _first_within(falling: Array, limit: float) -> int:
    """The first index at which `falling` is at most `limit`, or else the last."""
    return min(int(np.sum(falling > limit)), len(falling) - 1)
