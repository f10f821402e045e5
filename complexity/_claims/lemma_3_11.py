"""Lemma 3.11. c2: no aligned failure at small radii."""

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE

CLAIM = Claim(
    "lemma-3.11",
    s.successful,
    given=[s.aligned, s.sigma >= s.eps, s.radius <= s.c2 * s.eps],
    subject="c2: no aligned failure at small radii",
    statement="While σ ≥ ε, no well-aligned iteration fails with a radius below c2·ε.",
    reading="c2·ε ≤ Δ on aligned failure",
    needs=(*assumed.MODEL, *assumed.STEP, THETA_POSITIVE.id),
    rests_on=("lemma-3.4", "lemma-3.5", "lemma-3.8"),
)
