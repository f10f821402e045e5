"""A specimen: one real iteration, small enough to write out, and all that is measured on it.

At x = (x1, x2, y_1, …, y_copies) = 0, the objective is

    f = Σ (slope_i·x_i + bend_i·x_i²/2) + cubic·|x1|³/6 + bend_y·‖y‖²/2.

The sketch has the columns (P_1, 0, P_y, …, P_y) and (0, P_2, 0, …, 0), and the model's Hessian is
diag(H_1, H_2). So every measurement has a formula, which NumPy can search and Z3 can solve.
"""

from dataclasses import fields, replace
from functools import lru_cache

import sympy as sp

from . import inequalities as rules
from . import symbols as s
from .editions import Edition, greatest
from .iteration import RANGES, sign, with_meanings
from .logic import both, either, holds, le, lt
from .parameters import Parameters

slope, bend, g, H, step = (
    sp.symbols(f"{name}_1:3", real=True) for name in ("slope", "bend", "g", "H", "step")
)
bend_y, cubic = sp.symbols("bend_y cubic", real=True)
P = sp.symbols("P_1:3", nonnegative=True)
P_y, copies = sp.symbols("P_y copies", nonnegative=True)

SECOND_AXIS = (slope[1], bend[1], P[1], g[1], H[1], step[1])
FURTHER_AXES = (copies, bend_y, P_y)
NUMBERS = (
    *(getattr(s, field.name) for field in fields(Parameters)),
    *(s.eps, s.radius, *FURTHER_AXES, *SECOND_AXIS),
    *(cubic, slope[0], bend[0], P[0], g[0], H[0], step[0]),
)
"""All that makes up a specimen."""

# The gradient and the diagonal Hessian of f in the subspace, and their excess over the model's.
_a, _B, _da, _dB = (sp.symbols(f"{name}_1:3", real=True) for name in ("a", "B", "da", "dB"))
_cubic = cubic * P[0] ** 3
_g_error, _H_error, _radius = s.centre_gradient_error, s.centre_hessian_error, s.radius


def _length(*entries: sp.Expr) -> sp.Expr:
    return sp.sqrt(sum(each**2 for each in entries))


def _largest(*entries: sp.Expr) -> sp.Expr:
    return greatest(*map(abs, entries))


def _rise(gradient: sp.Tuple, diagonal: sp.Tuple) -> sp.Expr:
    return sum(t * (a + b * t / 2) for a, b, t in zip(gradient, diagonal, step, strict=True))


def _if(condition: sp.Basic, value: sp.Expr, otherwise: sp.Expr = sp.S.Zero) -> sp.Expr:
    return sp.Piecewise((value, condition), (otherwise, True), evaluate=False)


def _descent(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The most that a·t + b·t²/2 falls for |t| ≤ Δ."""
    return _if(lt(abs(a), b * _radius), a**2 / (2 * b), _radius * (abs(a) - b * _radius / 2))


_at_step = _cubic * abs(step[0])  # what the cubic adds to the second derivative there
_MEASURES = {
    "a_1": P[0] * slope[0],
    "a_2": P[1] * slope[1],
    "B_1": bend[0] * P[0] ** 2 + copies * bend_y * P_y**2,
    "B_2": bend[1] * P[1] ** 2,
    **{f"da_{i + 1}": _a[i] - g[i] for i in (0, 1)},
    **{f"dB_{i + 1}": _B[i] - H[i] for i in (0, 1)},
    "gradient_norm": _length(*slope),
    "curvature": greatest(-bend[0], 0),
    "hessian_norm": _largest(*bend, bend_y),
    "rank": copies + sum(_if(lt(0, abs(each)), 1) for each in bend),
    "sketch_norm": greatest(sp.sqrt(P[0] ** 2 + copies * P_y**2), P[1]),
    "eigenvector_norm": P[0],
    "cross_term": P[0] * P_y,
    "separation": _if(le(P_y, 0), P[0]),
    "seen_gradient": _length(*_a),
    "seen_curvature": greatest(-_B[0], -_B[1], 0),
    "model_gradient_norm": _length(*g),
    "model_curvature": greatest(-H[0], -H[1], 0),
    "model_hessian_norm": _largest(*H),
    "step_norm": _length(*step),
    "predicted": -_rise(g, H),
    "decrease": -_rise(_a, _B) - _at_step * step[0] ** 2 / 6,
    "centre_gradient_error": _length(*_da),
    "centre_hessian_error": _largest(*_dB),
    # As in `Recorder`, these are the errors seen at the centre and at the step.
    "value_error": abs(_rise(_da, _dB) + _at_step * step[0] ** 2 / 6),
    "gradient_error": greatest(
        _g_error, _length(_da[0] + (_dB[0] + _at_step / 2) * step[0], _da[1] + _dB[1] * step[1])
    ),
    "hessian_error": greatest(_H_error, abs(_dB[0] + _at_step)),
}

LEAST = {
    s.kappa_ef: _g_error / _radius**2 + _H_error / (2 * _radius) + abs(_cubic) / 6,
    s.kappa_eg: _g_error / _radius**2 + _H_error / _radius + abs(_cubic) / 2,
    s.kappa_eh: _H_error / _radius + abs(_cubic),
    s.kappa_H: greatest(s.model_hessian_norm, 1),
    s.f_gap: sum(map(_descent, _a, _B)) + greatest(-_cubic, 0) * _radius**3 / 6,
}
"""Values from which on these constants cover the whole trust region."""

ADMISSIBLE = (
    *RANGES,
    *(fact for each in NUMBERS for fact in sign(each)),
    *(le(bound, constant) for constant, bound in LEAST.items()),
    *map(holds, (rules.HESSIAN_BOUND, rules.RANK_BOUND)),
    *map(holds, (rules.SUFFICIENT_DECREASE, rules.STEP_IN_REGION)),
    both(le(s.delta_0, _radius), le(_radius, s.delta_0)),
    # bend_1 is the last of the eigenvalues that are not 0.
    *(
        either(le(abs(other), 0), both(lt(0, abs(bend[0])), le(bend[0], other)))
        for other in (bend[1], bend_y)
    ),
    either(le(copies + abs(bend_y) + P_y, 0), both(le(1, copies), lt(0, abs(bend_y)))),
)
"""What makes it a run that meets every standing hypothesis."""


@lru_cache(maxsize=64)
def with_measures(edition: Edition) -> Edition:
    """The edition, with every symbol of an iteration defined by the numbers of a specimen."""
    return replace(edition, definitions={**with_meanings(edition).definitions, **_MEASURES})
