"""One iteration on a problem small enough to write out, with a formula for each measurement.

At x = (x1, x2, y_1, …, y_copies) = 0, the objective is

    f = Σ (slope_i·x_i + bend_i·x_i²/2) + cubic·|x1|³/6 + bend_y·‖y‖²/2.

The sketch has the columns (P_1, 0, P_y, …, P_y) and (0, P_2, 0, …, 0), and the model's Hessian is
diag(H_1, H_2). NumPy can search these formulas, and Z3 can solve them.
"""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from .._audit.finding import TIE
from .._audit.trace import COLUMNS, Trace
from .._theory import hypotheses as rules
from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.hypotheses import RANGES, sign, with_meanings
from .._theory.logic import both, either, greatest, holds, implies, le, lt, negation, when
from .._theory.parameters import Parameters
from .._theory.values import Values
from .instance import Instance

_HUGE = 1e300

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
"""All that defines the problem, the iteration and the constants."""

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


def _descent(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The most that a·t + b·t²/2 falls for |t| ≤ Δ."""
    return when(lt(abs(a), b * _radius), a**2 / (2 * b), _radius * (abs(a) - b * _radius / 2))


_at_step = _cubic * abs(step[0])  # what the cubic adds to the second derivative there
_MEASURES = {
    "gap": s.f_gap,
    "bounded": sp.true,
    "a_1": P[0] * slope[0],
    "a_2": P[1] * slope[1],
    "B_1": bend[0] * P[0] ** 2 + copies * bend_y * P_y**2,
    "B_2": bend[1] * P[1] ** 2,
    **{f"da_{i + 1}": _a[i] - g[i] for i in (0, 1)},
    **{f"dB_{i + 1}": _B[i] - H[i] for i in (0, 1)},
    "gradient_norm": _length(*slope),
    "curvature": greatest(-bend[0], 0),
    "hessian_norm": _largest(*bend, bend_y),
    "rank": copies + sum(when(lt(0, abs(each)), 1) for each in bend),
    "sketch_norm": greatest(sp.sqrt(P[0] ** 2 + copies * P_y**2), P[1]),
    "eigenvector_norm": P[0],
    "cross_term": P[0] * P_y,
    "separation": when(le(P_y, 0), P[0]),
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
    """The edition, with every symbol of an iteration defined by `NUMBERS`."""
    return replace(edition, definitions={**with_meanings(edition).definitions, **_MEASURES})


def margin(formula: Boolean, values: Values, edition: Edition, wanted: bool = True) -> Any:
    """A number from about −1 to 1, which is negative unless `formula` is as `wanted`."""
    if formula.is_Symbol:
        return margin(edition.definitions[formula.name], values, edition, wanted)
    if isinstance(formula := _plainly(formula), sp.Not):
        return margin(formula.args[0], values, edition, not wanted)
    if formula in (sp.true, sp.false):
        return 1 if bool(formula) == wanted else -1
    if isinstance(formula, sp.And | sp.Or):
        join = np.minimum if isinstance(formula, sp.And) == wanted else np.maximum
        return reduce(join, (margin(part, values, edition, wanted) for part in formula.args))
    small, large = (np.clip(values.of(side), -_HUGE, _HUGE) for side in (formula.lts, formula.gts))
    size = np.abs(large) + np.abs(small)
    room = (large - small if wanted else small - large) / (size + 1 / _HUGE)
    if isinstance(formula, sp.Lt | sp.Gt) == wanted:  # strict; and 0 < 0 is no edge to climb to
        room = room - np.where(size, 4 * TIE, 1)
    return np.fmax(room, -2)  # NaN is never as wanted


@lru_cache(maxsize=1024)
def _plainly(formula: Boolean) -> Boolean:
    if isinstance(formula, sp.Eq | sp.Ne):
        equal = both(le(formula.lhs, formula.rhs), le(formula.rhs, formula.lhs))
        return equal if isinstance(formula, sp.Eq) else negation(equal)
    return implies(*formula.args) if isinstance(formula, sp.Implies) else formula


def as_instance(edition: Edition, numbers: Mapping[str, Any]) -> Instance:
    """The iteration as a run of length one, which the audit can judge and a person can read."""
    x: dict[str, Any] = {name: float(value) + 0.0 for name, value in numbers.items()}  # no −0
    edition = with_measures(edition)
    now = Values(edition, x)
    known = {
        "f": 0.0,
        "f_trial": -now["decrease"],
        "radius": [x["radius"]],
        "successful": margin(s.successful, now, edition) >= 0,
        "gradient_ratio": now["seen_gradient"] / G if (G := now["gradient_norm"]) else math.inf,
        **({} if x["bend_1"] else dict.fromkeys(("eigenvector_norm", "separation"), math.inf)),
    }
    columns = {name: now[name] for name in {*COLUMNS} & {*edition.definitions} - {*known}}
    trace = Trace(**known, **columns)
    parameters = Parameters(**{field.name: x[field.name] for field in fields(Parameters)})
    p_max = max(float(now["sketch_norm"]), 1.0)
    return Instance(
        _describe(x, trace, edition), trace, parameters, x["eps"], p_max, x, edition.method
    )


def _describe(x: Mapping[str, float], trace: Trace, edition: Edition) -> str:
    copies = int(x["copies"])
    p = 1 + any(x[f"{name}_2"] for name in ("slope", "bend", "P", "g", "H", "step"))
    n, axes = p + copies, range(1, p + 1)
    further = f"x{n}²" if copies == 1 else f"(x{p + 1}² + … + x{n}²)"
    terms = [
        *((x[f"slope_{i}"], f"x{i}") for i in axes),
        *((x[f"bend_{i}"], f"x{i}²/2") for i in axes),
        (x["bend_y"], f"{further}/2"),
        (x["cubic"], "|x1|³/6"),
    ]
    f = " + ".join(f"{size:.9g}·{term}" for size, term in terms if size) or "0"
    f = f" {f}".replace(" 1·", " ").replace(" -1·", " -").replace("+ -", "- ")

    def vector(*entries: float | str) -> str:
        shown = ", ".join(each if isinstance(each, str) else f"{each:.9g}" for each in entries)
        return f"({shown})" if len(entries) > 1 else shown

    def column(head: list[float], rest: float) -> str:
        return vector(*head[:p], *([rest] * copies if copies < 4 else [rest, "…", rest]))

    columns = [column([x["P_1"], 0], x["P_y"]), column([0, x["P_2"]], 0)][:p]
    g, H, step = (vector(*(x[f"{name}_{i}"] for i in axes)) for name in ("g", "H", "step"))
    aligned = "well " if trace.aligned(x["alpha"], None, edition.alignment)[0] else "mis"
    return (
        f"One iteration from x = 0, with n = {n}, p = {p} and Δ = {x['radius']:.9g}. It is "
        f"{aligned}aligned, and {'succeeds' if trace.successful[0] else 'fails'}.\n"
        f"f(x) ={f}, levelling off outside the trust region\n"
        f"P = {columns[0] if p == 1 else 'the columns ' + ' and '.join(columns)}\n"
        f"g = {g}, H = {'diag' * (p > 1)}{H}, step = {step}"
    )
