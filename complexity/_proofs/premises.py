"""All that a proof about one iteration may assume: its hypotheses, and some textbook facts."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._theory import hypotheses as assumed
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import NET_GROWTH
from .._theory.editions import Edition, greatest, least
from .._theory.iteration import (
    assumed_of_parameters,
    cross_term,
    eigenvector_norm,
    seen_curvature,
    seen_gradient,
    seen_hessian,
    separation,
)
from .._theory.logic import both, eq, holds, implies, le, lt
from .step import Step

_MEANINGS = ("sigma", "subspace_sigma", "model_sigma", "aligned")
_TEXT = "Its hypotheses imply it."
_TAYLOR = "Taylor's theorem"

_g, _H, _step, _P = s.model_gradient_norm, s.model_hessian_norm, s.step_norm, s.sketch_norm
_g_error, _H_error = s.centre_gradient_error, s.centre_hessian_error
_miss = abs(s.decrease - s.predicted)

_HYPOTHESES: dict[str, tuple[Boolean, ...]] = {
    assumed.SMOOTHNESS.id: (
        holds(rules.HESSIAN_BOUND),
        holds(rules.BOUNDED_BELOW, descent=s.decrease),
    ),
    assumed.FULLY_QUADRATIC.id: (
        *map(holds, (rules.VALUE_ERROR, rules.GRADIENT_ERROR, rules.HESSIAN_ERROR)),
        le(_miss, s.value_error),
        le(_g_error, s.gradient_error),
        le(_H_error, s.hessian_error),
    ),
    assumed.BOUNDED_MODEL_HESSIANS.id: (holds(rules.MODEL_HESSIAN_BOUND),),
    assumed.GOOD_STEPS.id: (holds(rules.SUFFICIENT_DECREASE), holds(rules.STEP_IN_REGION)),
}

_TEXTBOOK: dict[str, tuple[Boolean, ...]] = {
    "the triangle inequality": (
        le(abs(seen_gradient - _g), _g_error),
        le(abs(seen_hessian - _H), _H_error),
        le(_g_error, seen_gradient + _g),
    ),
    "Weyl's inequality": (
        le(abs(seen_curvature - s.model_curvature), _H_error),
        le(_H_error, greatest(seen_hessian + s.model_curvature, _H + seen_curvature)),
    ),
    # At v_r; at the part of v̂_r that is orthogonal to the other v̂_i; and at v̂_r.
    "Rayleigh's quotient": (
        le(s.curvature, s.hessian_norm),
        le(s.curvature * separation**2, seen_curvature),
        le(
            s.curvature * eigenvector_norm**4 - s.hessian_norm * (s.r - 1) * cross_term**2,
            seen_curvature * eigenvector_norm**2,
        ),
    ),
    "the properties of norms": (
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
    # These follow from Definition 3.1, and the others from nothing but the symbols' meanings.
    _TAYLOR: (
        le(_miss, s.kappa_eg * s.radius**2 * _step),
        le(_miss, _g_error * _step + s.kappa_eh * s.radius * _step**2 / 2),
        le(s.gradient_error, _g_error + s.kappa_eh * s.radius**2),
    ),
}

_least_step = least(s.radius**2, s.radius, s.model_sigma / s.kappa_H)
STEPPING_STONES = (
    Claim(
        "the gap in criticality",
        le(abs(s.subspace_sigma - s.model_sigma), greatest(_g_error, _H_error)),
        needs=assumed.MODEL,
    ),
    Claim(
        "the least prediction",
        le(s.kappa_s * s.model_sigma * _least_step, s.predicted),
        needs=assumed.STEP,
    ),
)
"""Proved on the way to a user's lemma, they spare Z3 the two terms of each σ."""


def hypotheses(needs: Collection[str], edition: Edition) -> list[Boolean]:
    """What the hypotheses `needs` say of one iteration."""
    formulas = [formula for id in needs for formula in _HYPOTHESES.get(id, ())]
    if NET_GROWTH.id in needs and edition.needs_net_growth:  # in the form that c3 has
        formulas.append(lt(0, sp.log(NET_GROWTH.rhs)))
    return [*formulas, *assumed_of_parameters(needs, edition)]


def from_hypotheses(claim: Claim, edition: Edition, lemmas: Sequence[Boolean] = ()) -> Step:
    """The step from all that is known of an iteration to the conclusion of `claim`.

    Args:
        lemmas: Formulas that are already proved from the same hypotheses.
    """
    needs = assumed.needs_of(claim)
    base = [*hypotheses(needs, edition), *claim.given]
    names = [name for name in _TEXTBOOK if name != _TAYLOR or assumed.FULLY_QUADRATIC.id in needs]

    def using(facts: Sequence[str], *others: Boolean) -> Step:
        known = (formula for name in facts for formula in _TEXTBOOK[name])
        return Step(_TEXT, [*base, *known, *others], claim.conclusion, facts=facts)

    # Z3 is far quicker without the premises that it does not need, and the constants' formulas.
    shortcuts = [using(facts, *lemmas) for facts in ((), names[:2], names[2:3], names[:3])]
    if lemmas:
        spoken = sp.Tuple(claim.conclusion, *claim.given, *lemmas).free_symbols
        spoken |= {s.predicted, s.decrease, s.value_error}
        near = [each for each in base if each.free_symbols <= spoken]
        opaque = [*_MEANINGS, *(x.name for x in sp.Tuple(*lemmas).free_symbols - {s.successful})]
        bare = Step(_TEXT, [*near, *lemmas], claim.conclusion, opaque)
        shortcuts = [bare, replace(bare, opaque=_MEANINGS), *shortcuts]
    return replace(using(names), shortcuts=shortcuts)
