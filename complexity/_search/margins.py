"""How true a formula is, on many iterations at once, so that a search can tell which way to go."""

from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from .._audit.finding import TIE
from .._theory.editions import Edition
from .._theory.logic import both, implies, le, negation
from .._theory.values import Values

_HUGE = 1e300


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
