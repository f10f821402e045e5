"""Lemma 3.11. c2: no aligned failure at small radii."""

from .._audit import hypotheses as assumed
from .._proofs.step import Step, holds, lt
from .._search.families.one_iteration import ONE_ITERATION, SMALL_RADIUS
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .lemma_3_4 import SIGMA_GAP
from .lemma_3_5 import FAILURE_NEEDS_RADIUS
from .lemma_3_8 import SUBSPACE_SEES_SIGMA


def _step(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4, 3.5 and 3.8 imply that an aligned failure has Δ ≥ c2·ε.",
        (holds(SIGMA_GAP), lt(0, s.theta), holds(SUBSPACE_SEES_SIGMA), holds(FAILURE_NEEDS_RADIUS)),
        holds(ALIGNED_FAILURE_NEEDS_RADIUS),
    )


CLAIM = Claim(
    "lemma-3.11",
    s.successful,
    given=[s.aligned, s.sigma >= s.eps, s.radius <= s.c2 * s.eps],
    subject="c2: no aligned failure at small radii",
    statement="While σ ≥ ε, no well-aligned iteration fails with a radius below c2·ε.",
    reading="c2·ε ≤ Δ on aligned failure",
    needs=(*assumed.MODEL, *assumed.STEP, THETA_POSITIVE.id),
    if_unmet="No well-aligned iteration had a radius below c2·ε: " + assumed.TINY_RADIUS,
    step=_step,
    families=(ONE_ITERATION, SMALL_RADIUS),
    rests_on=("lemma-3.4", "lemma-3.5", "lemma-3.8"),
)
ALIGNED_FAILURE_NEEDS_RADIUS = CLAIM.inequality
