"""Lemma 3.9. c1: the model sees σ."""

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE

CLAIM = Claim(
    "lemma-3.9",
    s.model_sigma >= s.c1 * s.eps,
    given=[s.aligned, s.successful, s.sigma >= s.eps],
    subject="c1: the model sees σ",
    statement="If σ ≥ ε, a well-aligned successful iteration has σᵐ ≥ c1·ε.",
    reading="c1·ε ≤ σᵐ",
    needs=(*assumed.MODEL, assumed.ACCEPTANCE.id, THETA_POSITIVE.id),
    rests_on=("lemma-3.4", "lemma-3.8"),
)
