"""The hypotheses of Section 3: their names, their inequalities, and what σ and alignment mean."""

import math
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import symbols as s
from .claim import BuiltinClaim, Claim
from .editions import Edition
from .logic import Inequality, both, either, greatest, le, least, lt, when
from .method import is_algorithm_2
from .values import Values

_NEVER_BOUNDED = "No sketch had ‖P‖ ≤ P_max: raise p_max."

SMOOTHNESS = BuiltinClaim(
    "assumption-3.2",
    subject="f_low, M, L_H and the rank",
    statement="f ≥ f_low and its Hessian is L_H-Lipschitz; at the iterates the Hessian has norm at "
    "most M and rank at most r.",
)
FULLY_QUADRATIC = BuiltinClaim(
    "definition-3.1",
    subject="fully quadratic models",
    statement="In the trust region the model's value, gradient and Hessian are within κ_ef·Δ³, "
    "κ_eg·Δ² and κ_eh·Δ of those of f in the subspace.",
    if_unmet=_NEVER_BOUNDED,
)
BOUNDED_MODEL_HESSIANS = BuiltinClaim(
    "assumption-2.3",
    subject="κ_H: bounded model Hessians",
    statement="Every model Hessian has norm at most κ_H.",
    if_unmet=_NEVER_BOUNDED,
)
GOOD_STEPS = BuiltinClaim(
    "assumption-3.3",
    subject="κ_s: steps that decrease the model",
    statement="The step gains a share κ_s of the Cauchy decrease, and of the decrease along "
    "negative curvature.",
)
ACCEPTANCE = BuiltinClaim(
    "acceptance-test",
    subject="the method's test of a step",
    statement="The iterate moves to the trial point exactly when the method's test is passed: for "
    "Algorithm 2, when R ≥ η and σᵐ ≥ μΔ.",
)
RADIUS_UPDATE = BuiltinClaim(
    "radius-update",
    subject="the method's radii",
    statement="The radius starts at Δ_0 and follows the method's rule, up to Δ_max: in Algorithm 2 "
    "it grows by γ_inc on success, and shrinks by γ_dec on failure.",
)
ALIGNMENT_RATE = BuiltinClaim(
    "assumption-3.7",
    subject="δ_S: sketches are often aligned",
    statement="Whatever came before, a sketch is well aligned with probability at least 1 − δ_S.",
)

MODEL = (SMOOTHNESS.id, FULLY_QUADRATIC.id)
STEP = (BOUNDED_MODEL_HESSIANS.id, GOOD_STEPS.id, ACCEPTANCE.id)


def needs_of(claim: Claim) -> tuple[str, ...]:
    """The ids of the hypotheses that `claim` assumes."""
    if claim.needs is not None:
        return claim.needs
    theta = claim.mentions(s.aligned, s.theta, s.c1, s.c2, s.c4, s.delta_min, s.psi, s.phi)
    growth = claim.mentions(s.c5, s.psi)
    conditions = [THETA_POSITIVE.id] * theta + [NET_GROWTH.id] * growth
    return (*MODEL, *STEP, RADIUS_UPDATE.id, *conditions)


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


# δ_S = 1/3, typed as a float, lies just below 1/3. A margin that thin is rounding, not room.
_MARGIN = 8 * sys.float_info.epsilon


@dataclass(frozen=True)
class Condition:
    """The strict inequality lhs < rhs, and what to change when it fails."""

    id: str
    statement: str
    lhs: sp.Expr
    rhs: sp.Expr
    remedy: Callable[[Values], str]

    def holds(self, values: Values) -> Any:
        """A truth value, or an array of them for arrays of parameters."""
        return values.of(self.lhs) * (1 + _MARGIN) < values.of(self.rhs)

    def complaint(self, values: Values) -> str:
        return f"the hypothesis {self.statement} fails: {self.remedy(values)}"


def _theta_remedy(values: Values) -> str:
    # θ is affine in 1/ε, so two values of it locate its root.
    limit = values.function("theta", eps=math.inf)
    floor = values["eps"] * (1 - values["theta"] / limit)
    return (
        f"θ = {float(values['theta']):.3g}. Raise eps above {float(floor):.3g}, lower alpha, "
        "or use the sharpened edition, whose θ is positive for every ε"
    )


def _growth_remedy(values: Values) -> str:
    return (
        f"raise gamma_inc above 1/gamma_dec = {float(1 / values['gamma_dec']):.3g}, "
        "or use the sharpened edition, which does not need it"
    )


def _alignment_remedy(values: Values) -> str:
    return (
        f"δ_S = {float(values['delta_S']):.3g} and 1/(1 + c5) = {float(1 / (1 + values['c5'])):.3g}"
        ". Lower delta_S with a larger subspace dimension p; `rsdfo2 plan` finds the least that "
        "serves"
    )


THETA_POSITIVE = Condition("theta-positive", "θ > 0", sp.S.Zero, s.theta, _theta_remedy)
NET_GROWTH = Condition(
    "net-growth", "γ_inc·γ_dec > 1", sp.S.One, s.gamma_inc * s.gamma_dec, _growth_remedy
)
OFTEN_ALIGNED = Condition(
    "often-aligned", "δ_S < 1/(1 + c5)", s.delta_S, 1 / (1 + s.c5), _alignment_remedy
)


def conditions(edition: Edition) -> tuple[Condition, ...]:
    """The conditions of Theorem 3.15, in an order in which c5 is defined before it is used."""
    growth = (NET_GROWTH,) if edition.needs_net_growth else ()
    return (THETA_POSITIVE, *growth, OFTEN_ALIGNED)


def in_force(claim: Claim, edition: Edition) -> tuple[str, ...]:
    """The ids of the hypotheses of `claim`, without any that this edition does not need."""
    needs = [id for id in needs_of(claim) if edition.needs_net_growth or id != NET_GROWTH.id]
    if RADIUS_UPDATE.id in needs and not is_algorithm_2(edition.method):
        needs.append(ACCEPTANCE.id)  # which alone ties `successful` to the cases of its radius
    return tuple(dict.fromkeys(needs))


# ‖Pᵀ∇f‖, τ̂ and ‖Pᵀ∇²f P‖; and ‖v̂_r‖, max |v̂_iᵀv̂_r| and the separation, as in `Trace`.
seen_gradient, seen_curvature, seen_hessian, eigenvector_norm, cross_term, separation = sp.symbols(
    "seen_gradient seen_curvature seen_hessian eigenvector_norm cross_term separation",
    nonnegative=True,
)

RANGES = (
    *(lt(each, 1) for each in (s.alpha, s.eta, s.gamma_dec)),
    lt(1, s.gamma_inc),
    either(sp.Eq(s.r, 1), le(2, s.r)),
    le(1, s.kappa_H),
    le(s.delta_S, 1),
    le(s.delta_0, s.delta_max),
    le(s.radius, s.delta_max),
)
"""What `Parameters` and Algorithm 2 demand, beyond the signs of the symbols."""

_kept = 1 - s.alpha
_gradient_kept = le(_kept * s.gradient_norm, seen_gradient)
_flat = le(s.hessian_norm, 0)

# What alignment asks beyond ‖P‖ ≤ P_max.
_ALIGNED = {
    "printed": both(
        _gradient_kept,
        either(_flat, both(le(_kept, eigenvector_norm), le(cross_term, 2 * s.alpha))),
    ),
    "sharpened": both(_gradient_kept, either(_flat, le(_kept, separation))),
    "general": le(_kept**2 * s.sigma, s.subspace_sigma),
}


def per_gap(formula: sp.Expr) -> sp.Expr:
    """`formula`/F. A term in which F does not cancel is taken as 0 at F = 0."""
    terms = (term / s.f_gap for term in sp.Add.make_args(formula))
    return sp.Add(*(when(lt(0, s.f_gap), each) if each.has(s.f_gap) else each for each in terms))


@lru_cache(maxsize=64)
def with_meanings(edition: Edition) -> Edition:
    """The edition, with a definition for each symbol of an iteration that has one."""
    meanings = {
        "sigma": greatest(s.gradient_norm, s.curvature),
        "subspace_sigma": greatest(seen_gradient, seen_curvature),
        "model_sigma": greatest(s.model_gradient_norm, s.model_curvature),
        "successful": edition.method.accept,
        "ratio": when(lt(0, s.predicted), s.decrease / s.predicted, -sp.oo),
        "next_gap": s.gap - when(s.successful, s.decrease),
        "next_radius": least(edition.method.next_radius, s.delta_max),
        "phi_per_gap": per_gap(edition.definitions["phi"]),
        "level": sp.log(s.delta / s.delta_min) / sp.log(1 / s.gamma_dec),
        "aligned": _ALIGNED[edition.alignment],
    }
    return replace(edition, definitions={**edition.definitions, **meanings})


def assumed_of_parameters(needs: Collection[str], edition: Edition) -> list[Boolean]:
    """Those of the hypotheses `needs` that are on the parameters alone, and in force."""
    return [lt(each.lhs, each.rhs) for each in conditions(edition) if each.id in needs]


def sign(symbol: sp.Symbol) -> list[Boolean]:
    """What is known of a symbol that has no definition."""
    return [(lt if symbol.is_positive else le)(0, symbol)] if symbol.is_nonnegative else []
