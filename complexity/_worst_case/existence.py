"""When the worst case has a bound, and what to say when it has none."""

from .._theory import symbols as s
from .._theory.conditions import THETA_POSITIVE, Condition
from .._theory.parameters import HypothesisError
from .._theory.values import Values
from .game import Game


def _recovery_remedy(values: Values) -> str:
    limit = float(values.of(RADIUS_RECOVERS.rhs))
    return (
        f"δ_S = {float(values['delta_S']):.3g} and c3/(1 + c3) = {limit:.3g}, so misaligned "
        "sketches can shrink the radius for ever. Lower delta_S with a larger subspace dimension "
        "p, or raise gamma_inc or gamma_dec"
    )


RADIUS_RECOVERS = Condition(
    "radius-recovers", "δ_S < c3/(1 + c3)", s.delta_S, s.c3 / (1 + s.c3), _recovery_remedy
)


def require_bound(game: Game) -> None:
    for condition in THETA_POSITIVE, RADIUS_RECOVERS:
        if not condition.holds(game.values):
            raise HypothesisError(condition.complaint(game.values))


def unsolved(game: Game) -> ValueError:
    """Why the solver found no certificate, though in exact arithmetic there is one."""
    up, down = game.steps
    delta_S, limit = game.parameters.delta_S, down / (up + down)
    if delta_S < limit:
        return ValueError(
            "no certificate was found in double precision: move gamma_inc and gamma_dec further "
            "from 1, or delta_S further below c3/(1 + c3)"
        )
    return HypothesisError(
        f"the hypothesis δ_S < 1/(1 + c3) fails: δ_S = {delta_S:.3g} and 1/(1 + c3) = {limit:.3g}. "
        "Misaligned successes can then hold the radius up for exponentially long, and here that "
        "is too long to certify. Lower delta_S, gamma_inc, gamma_dec or delta_max"
    )
