"""Lemma 3.8. θ: the subspace sees σ."""

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import least

_DEFINED = (
    "In the general edition this is the definition of alignment, so there is nothing to test."
)


CLAIM = Claim(
    "lemma-3.8",
    s.subspace_sigma >= least((1 - s.alpha) ** 2, s.theta) * s.eps,
    given=[s.aligned, s.sigma >= s.eps],
    subject="θ: the subspace sees σ",
    statement="If σ ≥ ε, a well-aligned subspace has σ̂ ≥ min((1 − α)², θ)·ε.",
    reading="min((1 − α)², θ)·ε ≤ σ̂",
    needs=(assumed.SMOOTHNESS.id, THETA_POSITIVE.id),
    moot=lambda edition: _DEFINED if edition.alignment == "general" else "",
)
SUBSPACE_SEES_SIGMA = CLAIM.inequality
