"""Lemma 3.4. κ_σ: the model's criticality is accurate."""

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim

CLAIM = Claim(
    "lemma-3.4",
    abs(s.subspace_sigma - s.model_sigma) <= s.kappa_sigma * s.radius,
    subject="κ_σ: the model's criticality is accurate",
    statement="The criticality of the model is within κ_σ·Δ of that of f in the subspace.",
    reading="|σ̂ − σᵐ| ≤ κ_σ·Δ",
    needs=assumed.MODEL,
)
