"""The hypotheses of Section 3, each written once as lhs ≤ rhs."""

from dataclasses import dataclass

import sympy as sp

from . import symbols as s
from .editions import greatest, least


@dataclass(frozen=True)
class Inequality:
    """lhs ≤ rhs, with its reading in words and, for a hypothesis, what to do when it fails."""

    text: str
    lhs: sp.Expr
    rhs: sp.Expr
    remedy: str = ""
    strict: bool = False  # lhs < rhs


# Assumption 2.3.
MODEL_HESSIAN_BOUND = Inequality(
    "‖H_k‖ ≤ κ_H",
    s.model_hessian_norm,
    s.kappa_H,
    "Raise kappa_H, or the hessian_bound and hessian_lipschitz that it comes from.",
)

# Definition 3.1.
_MODEL_REMEDY = (
    "Raise hessian_lipschitz (or the κ that come from it), or use a fully quadratic model."
)
VALUE_ERROR = Inequality(
    "|f − m| ≤ κ_ef·Δ³", s.value_error, s.kappa_ef * s.radius**3, _MODEL_REMEDY
)
GRADIENT_ERROR = Inequality(
    "‖Pᵀ∇f − ∇m‖ ≤ κ_eg·Δ²", s.gradient_error, s.kappa_eg * s.radius**2, _MODEL_REMEDY
)
HESSIAN_ERROR = Inequality(
    "‖Pᵀ∇²f P − ∇²m‖ ≤ κ_eh·Δ", s.hessian_error, s.kappa_eh * s.radius, _MODEL_REMEDY
)

# Assumption 3.2, and the rank bound of Definition 3.6.
BOUNDED_BELOW = Inequality(
    "f(x0) − f(x) ≤ f(x0) − f_low", s.descent, s.f_gap, "f went below f_low: lower f_low."
)
HESSIAN_BOUND = Inequality(
    "‖∇²f‖ ≤ M", s.hessian_norm, s.M, "M is understated: raise hessian_bound."
)
HESSIAN_LIPSCHITZ = Inequality(
    "‖∇²f(x) − ∇²f(y)‖/‖x − y‖ ≤ L_H",
    s.lipschitz_ratio,
    s.L_H,
    "L_H is understated: raise hessian_lipschitz.",
)
RANK_BOUND = Inequality("rank ∇²f ≤ r", s.rank, s.r, "r is understated: raise rank.")

# Assumption 3.3.
_cauchy_length = least(s.radius, s.model_gradient_norm / greatest(s.model_hessian_norm, sp.S.One))
SUFFICIENT_DECREASE = Inequality(
    "κ_s·max(Cauchy decrease, τᵐ·Δ²) ≤ predicted decrease",
    s.kappa_s * greatest(s.model_gradient_norm * _cauchy_length, s.model_curvature * s.radius**2),
    s.predicted,
    "Solve the subproblem globally, so that the step follows negative curvature, or lower kappa_s.",
)
STEP_IN_REGION = Inequality(
    "‖ŝ‖ ≤ Δ", s.step_norm, s.radius, "Keep the step inside the trust region."
)

# Algorithm 2 accepts a step exactly when both of these hold.
_ACCEPTANCE_REMEDY = "Accept a step exactly when R ≥ η and σᵐ ≥ μΔ."
RATIO_TEST = Inequality(
    "η·predicted ≤ decrease", s.eta * s.predicted, s.decrease, _ACCEPTANCE_REMEDY
)
CRITICALITY_TEST = Inequality("μΔ ≤ σᵐ", s.mu * s.radius, s.model_sigma, _ACCEPTANCE_REMEDY)
