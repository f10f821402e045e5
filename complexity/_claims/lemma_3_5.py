"""Lemma 3.5. c0: a small radius succeeds."""

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim

CLAIM = Claim(
    "lemma-3.5",
    s.successful,
    given=[s.radius <= s.c0 * s.model_sigma],
    subject="c0: a small radius succeeds",
    statement="An iteration with Δ ≤ c0·σᵐ succeeds.",
    reading="c0·σᵐ ≤ Δ on failure",
    needs=(assumed.FULLY_QUADRATIC.id, *assumed.STEP),
)
