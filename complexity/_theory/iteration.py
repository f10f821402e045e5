"""What σ, success and alignment mean, as formulas that Z3 and NumPy can both read."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import inequalities as rules
from . import symbols as s
from .conditions import conditions
from .editions import Edition, greatest
from .logic import both, either, holds, le, lt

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

# ‖P‖ ≤ P_max is taken for granted: no claim speaks of the iterations without it.
_ALIGNED = {
    "printed": both(
        _gradient_kept,
        either(_flat, both(le(_kept, eigenvector_norm), le(cross_term, 2 * s.alpha))),
    ),
    "sharpened": both(_gradient_kept, either(_flat, le(_kept, separation))),
    "general": le(_kept**2 * s.sigma, s.subspace_sigma),
}


@lru_cache(maxsize=64)
def with_meanings(edition: Edition) -> Edition:
    """The edition, with a definition for each symbol of an iteration that has one."""
    meanings = {
        "sigma": greatest(s.gradient_norm, s.curvature),
        "subspace_sigma": greatest(seen_gradient, seen_curvature),
        "model_sigma": greatest(s.model_gradient_norm, s.model_curvature),
        "successful": both(holds(rules.RATIO_TEST), holds(rules.CRITICALITY_TEST)),
        "aligned": _ALIGNED[edition.alignment],
    }
    return replace(edition, definitions={**edition.definitions, **meanings})


def assumed_of_parameters(needs: Collection[str], edition: Edition) -> list[Boolean]:
    """Those of the hypotheses `needs` that are on the parameters alone, and in force."""
    return [lt(each.lhs, each.rhs) for each in conditions(edition) if each.id in needs]


def sign(symbol: sp.Symbol) -> list[Boolean]:
    """What is known of a symbol that has no definition."""
    positive = symbol.is_positive or symbol == s.kappa_ef
    return [(lt if positive else le)(0, symbol)] if symbol.is_nonnegative else []
