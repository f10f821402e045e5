"""All that a proof may take as given: the named hypotheses, and the named textbook facts.

Each formula speaks of one iteration. The tests check the facts on random dense matrices.
"""

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.hypotheses import (
    cross_term,
    eigenvector_norm,
    seen_curvature,
    seen_gradient,
    seen_hessian,
    separation,
)
from .._theory.lemmas import THRESHOLD
from .._theory.logic import both, eq, greatest, holds, implies, le, lt

_g, _H, _step, _P = s.model_gradient_norm, s.model_hessian_norm, s.step_norm, s.sketch_norm
_g_error, _H_error = s.centre_gradient_error, s.centre_hessian_error
_miss = abs(s.decrease - s.predicted)

# Lemma 3.14 has the mean m_K of (1 − δ)^#A, and the chance that #A ≤ THRESHOLD. `odds` is the
# chance of alignment given the past, averaged with the weight (1 − δ)^#A.
log_mean, log_tail, odds = sp.symbols("log_mean log_tail odds", real=True)
LOG_GROWTH = sp.log(1 - odds * s.shortfall)
_kept = 1 - s.shortfall


def hypothesis(id: str, edition: Edition) -> list[Boolean]:
    """What the hypothesis of that id says of one iteration. `next_radius` has the radius's rule."""
    accept = edition.method.accept
    errors = (assumed.VALUE_ERROR, assumed.GRADIENT_ERROR, assumed.HESSIAN_ERROR)
    stated = {
        assumed.SMOOTHNESS.id: [holds(assumed.HESSIAN_BOUND), le(s.decrease, s.gap)],
        assumed.FULLY_QUADRATIC.id: [implies(s.bounded, holds(each)) for each in errors],
        assumed.BOUNDED_MODEL_HESSIANS.id: [implies(s.bounded, holds(assumed.MODEL_HESSIAN_BOUND))],
        assumed.GOOD_STEPS.id: [holds(assumed.SUFFICIENT_DECREASE), holds(assumed.STEP_IN_REGION)],
        assumed.ACCEPTANCE.id: [implies(s.successful, accept), implies(accept, s.successful)],
        assumed.RADIUS_UPDATE.id: [le(s.radius, s.delta_max)],
        assumed.ALIGNMENT_RATE.id: [both(le(1 - s.delta_S, odds), le(odds, 1))],
    }
    return stated.get(id) or assumed.assumed_of_parameters([id], edition)


TRIANGLE, WEYL, RAYLEIGH = "the triangle inequality", "Weyl's inequality", "Rayleigh's quotient"
ERRORS, NORMS, TAYLOR = "the meaning of the errors", "the properties of norms", "Taylor's theorem"
TOWER, MARKOV = "the tower property of conditional means", "Markov's inequality"
LOGARITHM = "elementary bounds on the logarithm"
OF_LINEAR_ALGEBRA = (TRIANGLE, WEYL, RAYLEIGH, NORMS, TAYLOR)

FACTS: dict[str, tuple[Boolean, ...]] = {
    # Each is the largest over the trust region, of which the centre is a point.
    ERRORS: (
        implies(holds(assumed.STEP_IN_REGION), le(_miss, s.value_error)),
        le(_g_error, s.gradient_error),
        le(_H_error, s.hessian_error),
    ),
    TRIANGLE: (
        le(abs(seen_gradient - _g), _g_error),
        le(abs(seen_hessian - _H), _H_error),
        le(_g_error, seen_gradient + _g),
    ),
    WEYL: (
        le(abs(seen_curvature - s.model_curvature), _H_error),
        le(_H_error, greatest(seen_hessian + s.model_curvature, _H + seen_curvature)),
    ),
    # At v_r; at the part of v̂_r that is orthogonal to the other v̂_i; and at v̂_r.
    RAYLEIGH: (
        le(s.curvature, s.hessian_norm),
        le(s.curvature * separation**2, seen_curvature),
        le(
            s.curvature * eigenvector_norm**4 - s.hessian_norm * (s.r - 1) * cross_term**2,
            seen_curvature * eigenvector_norm**2,
        ),
    ),
    NORMS: (
        le(seen_curvature, seen_hessian),
        le(s.model_curvature, _H),
        le(seen_gradient, _P * s.gradient_norm),
        le(seen_curvature, _P**2 * s.curvature),
        le(seen_hessian, _P**2 * s.hessian_norm),
        le(separation, eigenvector_norm),
        le(eigenvector_norm, _P),
        le(s.predicted, _g * _step + s.model_curvature * _step**2 / 2),
        le(-_g * _step - _H * _step**2 / 2, s.predicted),
        implies(le(_P * _step, 0), eq(s.decrease, 0)),
        implies(
            le(s.r, 1),
            both(
                implies(lt(0, s.curvature), eq(s.curvature, s.hessian_norm)),
                eq(seen_hessian, s.hessian_norm * eigenvector_norm**2),
                eq(separation, eigenvector_norm),
                eq(cross_term, 0),
            ),
        ),
    ),
    TAYLOR: tuple(
        implies(s.bounded, each)
        for each in (
            le(_miss, s.kappa_eg * s.radius**2 * _step),
            le(_miss, _g_error * _step + s.kappa_eh * s.radius * _step**2 / 2),
            le(s.gradient_error, _g_error + s.kappa_eh * s.radius**2),
        )
    ),
    # m_k/m_(k−1) = 1 − δ·odds.
    TOWER: (implies(lt(0, _kept), eq(log_mean, s.total(LOG_GROWTH))),),
    MARKOV: (implies(lt(0, _kept), le(log_tail, log_mean - THRESHOLD * sp.log(_kept))),),
    # The translation adds that log rises, turns products into sums, and lies below its tangents.
    LOGARITHM: (implies(lt(0, _kept), le((_kept - 1 / _kept) / 2, sp.log(_kept))),),
}

HYPOTHESES_OF_FACTS = {
    RAYLEIGH: (assumed.SMOOTHNESS.id,),
    NORMS: (assumed.SMOOTHNESS.id,),
    TAYLOR: (assumed.FULLY_QUADRATIC.id, assumed.GOOD_STEPS.id),
}
"""Some facts apply only to a step within the region, a rank of at most r, or an accurate model."""

STOPPING, LIMIT, ORDERS = "the stopping argument", "the passage to the limit", "the orders in n"
LEFT_TO_THE_TEXT = {
    ERRORS: "Each error of Definition 3.1 is the largest in the region, centre and step included.",
    TRIANGLE: "The norms of two vectors, or matrices, differ by at most that of their difference.",
    WEYL: "The least eigenvalues of two symmetric matrices differ by at most that norm.",
    RAYLEIGH: "The linear algebra of Lemma 3.8: how much negative curvature a subspace must show.",
    NORMS: "Bounds on Pᵀ∇f, Pᵀ∇²f P and the model's decrease, and their values at rank 1.",
    TAYLOR: "The model's errors in value and gradient follow from those in the next derivative.",
    TOWER: "Each iteration multiplies the mean of (1 − δ)^#A by 1 − δ·(its chance of alignment).",
    MARKOV: "The chance that #A is small is bounded by that mean.",
    LOGARITHM: "log rises, turns products into sums, and lies between 1 − 1/x and x − 1.",
    STOPPING: "Iterations from K_ε on may be counted as aligned, so that Lemmas 3.13 and 3.14 "
    "speak of one event.",
    LIMIT: "If σ ≤ ε is reached almost surely from every iterate, for every ε, lim inf σ_k = 0.",
    ORDERS: "κ_d = O(p³·P_max³), P_max = Θ(√(n/p)), and the p that a given α needs.",
}
"""What each fact says, with those that the deductions of Theorem 3.15 and its sequels take."""
