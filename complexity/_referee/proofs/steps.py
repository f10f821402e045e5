"""The scalar step in each proof: premises and a goal, from the audit's own inequalities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp
from sympy.logic.boolalg import Boolean

from ..._theory import inequalities as rules
from ..._theory import symbols as s
from ..._theory.editions import Edition, greatest, least, substitute


@dataclass(frozen=True)
class Step:
    """The premises imply the goal, for all parameters in range.

    Attributes:
        text: Exactly what is proved, and what is taken as given.
        opaque: Constants and functions that stay as unknowns, instead of being written out.
    """

    text: str
    premises: Sequence[Boolean]
    goal: Boolean
    opaque: Sequence[str] = ()


def _le(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    # Left to itself, SymPy would decide some of these from the signs declared for the symbols.
    return sp.Le(lhs, rhs, evaluate=False)


def _lt(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    return sp.Lt(lhs, rhs, evaluate=False)


def _holds(rule: rules.Inequality, **values: sp.Expr) -> Boolean:
    symbols = {getattr(s, name): value for name, value in values.items()}
    return _le(substitute(rule.lhs, symbols), substitute(rule.rhs, symbols))


RANGES = (
    _lt(s.alpha, 1),
    _lt(s.eta, 1),
    _le(1, s.r),
    _le(1, s.kappa_H),
    _lt(s.gamma_dec, 1),
    _lt(1, s.gamma_inc),
    _le(s.delta_0, s.delta_max),
    _le(s.radius, s.delta_max),
)
"""What `Parameters` and Algorithm 2 demand, beyond the signs of the symbols."""

_THETA_POSITIVE = _lt(0, s.theta)
_GOOD_STEP = (
    sp.Eq(s.model_sigma, greatest(s.model_gradient_norm, s.model_curvature), evaluate=False),
    _holds(rules.MODEL_HESSIAN_BOUND),
    _holds(rules.SUFFICIENT_DECREASE),
)
_SUCCESS = sp.And(_holds(rules.RATIO_TEST), _holds(rules.CRITICALITY_TEST), evaluate=False)
_LEMMAS_4_AND_8 = (_holds(rules.SIGMA_GAP), _THETA_POSITIVE, _holds(rules.SUBSPACE_SEES_SIGMA))


def _sigma_gap(edition: Edition) -> Step:
    gradient, curvature = sp.symbols("subspace_gradient_norm subspace_curvature", nonnegative=True)
    return Step(
        "If ‖Pᵀ∇f‖ and τ̂ differ from the model's by no more than Definition 3.1 allows (the "
        "triangle inequality and Weyl's), then |σ̂ − σᵐ| ≤ κ_σ·Δ.",
        (
            _GOOD_STEP[0],
            sp.Eq(s.subspace_sigma, greatest(gradient, curvature), evaluate=False),
            _holds(rules.GRADIENT_ERROR, gradient_error=abs(gradient - s.model_gradient_norm)),
            _holds(rules.HESSIAN_ERROR, hessian_error=abs(curvature - s.model_curvature)),
        ),
        _holds(rules.SIGMA_GAP),
    )


def _small_radius_succeeds(edition: Edition) -> Step:
    small = _le(rules.FAILURE_NEEDS_RADIUS.rhs, rules.FAILURE_NEEDS_RADIUS.lhs)
    return Step(
        "The whole lemma: Assumptions 2.3 and 3.3, the model's error at the step and Δ ≤ c0·σᵐ "
        "imply both tests of success.",
        (*_GOOD_STEP, _holds(rules.VALUE_ERROR, value_error=abs(s.decrease - s.predicted)), small),
        _SUCCESS,
    )


def _subspace_sees_sigma(edition: Edition) -> Step:
    gradient, curvature, ratio, cross = sp.symbols(
        "gradient_norm curvature gradient_ratio cross_term", nonnegative=True
    )
    if edition.alignment == "printed":
        length = sp.Symbol("eigenvector_norm", positive=True)
        quotient = curvature * length**2 - s.M * (s.r - 1) * cross**2 / length**2
        bound, aligned = "τ‖v̂_r‖² − M(r − 1)·max(v̂_iᵀv̂_r)²/‖v̂_r‖²", [_le(cross, 2 * s.alpha)]
    else:
        length = sp.Symbol("separation", positive=True)
        quotient, bound, aligned = curvature * length**2, "τ·separation²", []
    return Step(
        f"The last step: σ̂ ≥ ‖Pᵀ∇f‖ and the Rayleigh quotient's σ̂ ≥ {bound}, with alignment, "
        "θ > 0 and σ ≥ ε, imply the lemma.",
        (
            _le(ratio * gradient, s.subspace_sigma),
            _le(quotient, s.subspace_sigma),
            _le(1 - s.alpha, ratio),
            _le(1 - s.alpha, length),
            *aligned,
            _THETA_POSITIVE,
            _le(s.eps, greatest(gradient, curvature)),
        ),
        _holds(rules.SUBSPACE_SEES_SIGMA),
    )


def _model_sees_sigma(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4 and 3.8 and σᵐ ≥ μΔ imply σᵐ ≥ c1·ε.",
        (*_LEMMAS_4_AND_8, _holds(rules.CRITICALITY_TEST)),
        _holds(rules.MODEL_SEES_SIGMA),
    )


def _few_large_successes(edition: Edition) -> Step:
    return Step(
        "Lemma 3.9 and Assumptions 2.3 and 3.3 imply that a success with a radius of at least Δ "
        "lowers f by at least (f(x0) − f_low)/φ(Δ, ε), so that at most φ of them fit.",
        (
            *_GOOD_STEP,
            _SUCCESS,
            _lt(0, s.c1),
            _holds(rules.MODEL_SEES_SIGMA),
            _le(s.delta, s.radius),
            _holds(rules.BOUNDED_BELOW, descent=s.count * s.decrease),
        ),
        _holds(rules.FEW_LARGE_SUCCESSES),
        # The value of c1 plays no part, unless a variant's φ has it written out.
        opaque=("c1",) if edition.definitions["phi"].has(s.c1) else (),
    )


def _small_aligned_radius_succeeds(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4, 3.5 and 3.8 imply that an aligned failure has Δ ≥ c2·ε.",
        (*_LEMMAS_4_AND_8, _holds(rules.FAILURE_NEEDS_RADIUS)),
        _holds(rules.ALIGNED_FAILURE_NEEDS_RADIUS),
    )


def _few_aligned(edition: Edition) -> Step:
    # Three thresholds part the radii into bands 0 to 3, so there are 16 kinds of iteration.
    low, middle = s.gamma_dec * s.delta_min / s.gamma_inc, s.delta_min
    high = s.gamma_inc * s.delta_min / s.gamma_dec

    def size(letters: str, bands: Sequence[int]) -> sp.Expr:
        """S and U are aligned successes and failures; s and u are misaligned ones."""
        return sum(sp.Symbol(f"{a}{b}", nonnegative=True) for a, b in product(letters, bands))

    def given(condition: Boolean, conclusion: Boolean) -> Boolean:
        return sp.Or(sp.Not(condition, evaluate=False), conclusion, evaluate=False)

    upper, lower, every = s.gamma_inc * middle, s.gamma_dec * middle, range(4)
    failures = {"count": size("Uu", [3]), "other_count": size("Ss", [2, 3]), "delta": upper}
    successes = {"count": size("Ss", [0]), "other_count": size("Uu", [0, 1])}
    return Step(
        "The counting: Lemmas 3.10, 3.11 and 3.12, each at a threshold shown to be within its "
        "range, imply the lemma, whatever the values of φ, c2, c3 and c4.",
        (
            _lt(0, s.c2),
            _lt(int(edition.needs_net_growth), s.c3),
            _holds(rules.FEW_LARGE_SUCCESSES, count=size("S", [2, 3]), delta=middle),
            _holds(rules.FEW_LARGE_SUCCESSES, count=size("S", [1, 2, 3]), delta=low),
            given(_le(high, rules.ALIGNED_FAILURE_NEEDS_RADIUS.lhs), _le(size("U", [0, 1, 2]), 0)),
            given(_le(upper, s.delta_0), _holds(rules.FEW_LARGE_FAILURES, **failures)),
            given(
                _le(lower, least(s.delta_0, s.delta_max / s.gamma_inc)),
                _holds(rules.FEW_SMALL_SUCCESSES, **successes),
            ),
        ),
        _holds(rules.FEW_ALIGNED, count=size("SU", every), k=size("SUsu", every) - 1),
        opaque=("phi", "c2", "c3", "c4_at"),
    )


STEPS: Mapping[str, Callable[[Edition], Step]] = {
    "lemma-3.4": _sigma_gap,
    "lemma-3.5": _small_radius_succeeds,
    "lemma-3.8": _subspace_sees_sigma,
    "lemma-3.9": _model_sees_sigma,
    "lemma-3.10": _few_large_successes,
    "lemma-3.11": _small_aligned_radius_succeeds,
    "lemma-3.13": _few_aligned,
}
