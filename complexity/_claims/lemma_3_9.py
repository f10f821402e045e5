"""Lemma 3.9. c1: the model sees σ."""

from .._audit import hypotheses as assumed
from .._proofs.step import Step, holds, lt
from .._search.families.one_iteration import ONE_ITERATION
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .lemma_3_4 import SIGMA_GAP
from .lemma_3_8 import SUBSPACE_SEES_SIGMA


def _step(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4 and 3.8 and σᵐ ≥ μΔ imply σᵐ ≥ c1·ε.",
        (
            holds(SIGMA_GAP),
            lt(0, s.theta),
            holds(SUBSPACE_SEES_SIGMA),
            holds(rules.CRITICALITY_TEST),
        ),
        holds(MODEL_SEES_SIGMA),
    )


CLAIM = Claim(
    "lemma-3.9",
    s.model_sigma >= s.c1 * s.eps,
    given=[s.aligned, s.successful, s.sigma >= s.eps],
    subject="c1: the model sees σ",
    statement="If σ ≥ ε, a well-aligned successful iteration has σᵐ ≥ c1·ε.",
    reading="c1·ε ≤ σᵐ",
    needs=(*assumed.MODEL, assumed.ACCEPTANCE.id, THETA_POSITIVE.id),
    if_unmet=assumed.NEVER_ALIGNED.format("successful "),
    step=_step,
    families=(ONE_ITERATION,),
    rests_on=("lemma-3.4", "lemma-3.8"),
)
MODEL_SEES_SIGMA = CLAIM.inequality
