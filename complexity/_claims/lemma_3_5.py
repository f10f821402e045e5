"""Lemma 3.5. c0: a small radius succeeds."""

from .._audit import hypotheses as assumed
from .._proofs.step import GOOD_STEP, SUCCESS, Step, holds, le
from .._search.families.one_iteration import ONE_ITERATION, SMALL_RADIUS
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition


def _step(edition: Edition) -> Step:
    small = le(FAILURE_NEEDS_RADIUS.rhs, FAILURE_NEEDS_RADIUS.lhs)
    return Step(
        "The whole lemma: Assumptions 2.3 and 3.3, the model's error at the step and Δ ≤ c0·σᵐ "
        "imply both tests of success.",
        (*GOOD_STEP, holds(rules.VALUE_ERROR, value_error=abs(s.decrease - s.predicted)), small),
        SUCCESS,
    )


CLAIM = Claim(
    "lemma-3.5",
    s.successful,
    given=[s.radius <= s.c0 * s.model_sigma],
    subject="c0: a small radius succeeds",
    statement="An iteration with Δ ≤ c0·σᵐ succeeds.",
    reading="c0·σᵐ ≤ Δ on failure",
    needs=(assumed.FULLY_QUADRATIC.id, *assumed.STEP),
    if_unmet="No radius was as small as c0·σᵐ: " + assumed.TINY_RADIUS,
    step=_step,
    families=(ONE_ITERATION, SMALL_RADIUS),
)
FAILURE_NEEDS_RADIUS = CLAIM.inequality
