"""Where in a run a claim asserts something, and what rounding lets us say there."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from wellaligned._support.arguments import Array

from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.logic import Demand
from .cases import TIE, Cases, Mask
from .run import Run

_CONNECTIVES = {sp.And: np.logical_and, sp.Or: np.logical_or}
_RELATIONS = {
    "<=": np.less_equal,
    "<": np.less,
    ">=": np.greater_equal,
    ">": np.greater,
    "==": np.equal,
    "!=": np.not_equal,
}


def cases_of(claim: Claim, run: Run) -> Iterable[Cases]:
    return claim.cases(run) if claim.cases else [_cases(each, run) for each in claim.demands]


def _cases(demand: Demand, run: Run) -> Cases:
    where = reduce(np.logical_and, (_truth(each, run) for each in demand.given), run.covered)
    exempt = None if demand.unless is None else _truth(demand.unless, run)
    cases = run.compare(demand.inequality, where, exempt=exempt)
    if cases.satisfied.all():
        return cases
    return replace(cases, slack=run.doubt[cases.iteration] + _rounding(cases, run))


def _truth(formula: Boolean, run: Run) -> Mask:
    if formula in (s.successful, s.aligned):
        return run.aligned if formula == s.aligned else run.trace.successful
    if isinstance(formula, sp.Not):
        return ~_truth(formula.args[0], run)
    if formula.func in _CONNECTIVES:
        return reduce(_CONNECTIVES[formula.func], (_truth(part, run) for part in formula.args))
    return _RELATIONS[formula.rel_op](run.column(formula.lhs), run.column(formula.rhs))


def _rounding(cases: Cases, run: Run) -> Array:
    """What the error of each measurement, and terms that cancel, can add to lhs − rhs."""
    lhs, rhs = cases.inequality.lhs, cases.inequality.rhs
    values = run.values_at(cases.iteration)
    terms = (*sp.Add.make_args(lhs), *sp.Add.make_args(rhs))
    slack = TIE * sum(np.abs(values.of(term, **cases.variables)) for term in terms)
    with np.errstate(all="ignore"):
        for name in cases.variables.keys() & run.rounding.keys():
            error, value = run.rounding[name][cases.iteration], cases.variables[name]
            moved = ({**cases.variables, name: value + sign * error} for sign in (-1, 1))
            gains = (cases.lhs - cases.rhs - values.of(lhs - rhs, **each) for each in moved)
            slack = slack + reduce(np.fmax, map(np.abs, gains), 0.0)  # a step may overshoot a kink
    return np.nan_to_num(slack, nan=0.0, posinf=0.0)
