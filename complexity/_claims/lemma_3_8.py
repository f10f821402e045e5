"""Lemma 3.8. θ: the subspace sees σ."""

import sympy as sp

from .._audit import hypotheses as assumed
from .._proofs.step import Step, holds, le, lt
from .._search.families.one_iteration import ONE_ITERATION
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition, greatest, least

_DEFINED = (
    "In the general edition this is the definition of alignment, so there is nothing to test."
)


def _step(edition: Edition) -> Step:
    gradient, curvature, ratio, cross = sp.symbols(
        "gradient_norm curvature gradient_ratio cross_term", nonnegative=True
    )
    if edition.alignment == "printed":
        length = sp.Symbol("eigenvector_norm", positive=True)
        quotient = curvature * length**2 - s.M * (s.r - 1) * cross**2 / length**2
        bound, aligned = "τ‖v̂_r‖² − M(r − 1)·max(v̂_iᵀv̂_r)²/‖v̂_r‖²", [le(cross, 2 * s.alpha)]
    else:
        length = sp.Symbol("separation", positive=True)
        quotient, bound, aligned = curvature * length**2, "τ·separation²", []
    return Step(
        f"The last step: σ̂ ≥ ‖Pᵀ∇f‖ and the Rayleigh quotient's σ̂ ≥ {bound}, with alignment, "
        "θ > 0 and σ ≥ ε, imply the lemma.",
        (
            le(ratio * gradient, s.subspace_sigma),
            le(quotient, s.subspace_sigma),
            le(1 - s.alpha, ratio),
            le(1 - s.alpha, length),
            *aligned,
            lt(0, s.theta),
            le(s.eps, greatest(gradient, curvature)),
        ),
        holds(SUBSPACE_SEES_SIGMA),
    )


CLAIM = Claim(
    "lemma-3.8",
    s.subspace_sigma >= least((1 - s.alpha) ** 2, s.theta) * s.eps,
    given=[s.aligned, s.sigma >= s.eps],
    subject="θ: the subspace sees σ",
    statement="If σ ≥ ε, a well-aligned subspace has σ̂ ≥ min((1 − α)², θ)·ε.",
    reading="min((1 − α)², θ)·ε ≤ σ̂",
    needs=(assumed.SMOOTHNESS.id, THETA_POSITIVE.id),
    if_unmet=assumed.NEVER_ALIGNED.format(""),
    moot=lambda edition: _DEFINED if edition.alignment == "general" else "",
    step=_step,
    families=(ONE_ITERATION,),
)
SUBSPACE_SEES_SIGMA = CLAIM.inequality
