"""Lemma 3.4. κ_σ: the model's criticality is accurate."""

import sympy as sp

from .._audit import hypotheses as assumed
from .._proofs.step import GOOD_STEP, Step, holds
from .._search.families.one_iteration import ONE_ITERATION
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition, greatest


def _step(edition: Edition) -> Step:
    gradient, curvature = sp.symbols("subspace_gradient_norm subspace_curvature", nonnegative=True)
    return Step(
        "If ‖Pᵀ∇f‖ and τ̂ differ from the model's by no more than Definition 3.1 allows (the "
        "triangle inequality and Weyl's), then |σ̂ − σᵐ| ≤ κ_σ·Δ.",
        (
            GOOD_STEP[0],
            sp.Eq(s.subspace_sigma, greatest(gradient, curvature), evaluate=False),
            holds(rules.GRADIENT_ERROR, gradient_error=abs(gradient - s.model_gradient_norm)),
            holds(rules.HESSIAN_ERROR, hessian_error=abs(curvature - s.model_curvature)),
        ),
        holds(SIGMA_GAP),
    )


CLAIM = Claim(
    "lemma-3.4",
    abs(s.subspace_sigma - s.model_sigma) <= s.kappa_sigma * s.radius,
    subject="κ_σ: the model's criticality is accurate",
    statement="The criticality of the model is within κ_σ·Δ of that of f in the subspace.",
    reading="|σ̂ − σᵐ| ≤ κ_σ·Δ",
    needs=assumed.MODEL,
    step=_step,
    families=(ONE_ITERATION,),
)
SIGMA_GAP = CLAIM.inequality
