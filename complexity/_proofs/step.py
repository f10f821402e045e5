"""A step of a proof: premises and a goal, from the audit's own inequalities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._theory.editions import substitute
from .._theory.logic import le

LOGARITHM = "elementary bounds on the logarithm"


@dataclass(frozen=True)
class Step:
    """The premises imply the goal, for all parameters in range.

    Attributes:
        text: What is proved, as a sentence; a routine step has none.
        opaque: Constants and functions that stay as unknowns, instead of being written out.
        facts: The names of the textbook facts that are among the premises, or behind them.
        shortcuts: Steps that imply this one, and that Z3 may find easier.
    """

    text: str
    premises: Sequence[Boolean]
    goal: Boolean
    opaque: Sequence[str] = ()
    facts: Sequence[str] = ()
    shortcuts: Sequence["Step"] = ()


def induction(
    text: str,
    premises: Sequence[Boolean],
    invariant: tuple[sp.Expr, sp.Expr],
    start: Mapping[sp.Symbol, sp.Expr],
    moves: Sequence[Mapping[sp.Symbol, sp.Expr]],
    goal: Boolean,
    facts: Sequence[str] = (),
) -> list[Step]:
    """The steps that prove `goal` after any number of iterations.

    Args:
        invariant: The two sides of lhs ≤ rhs, in some symbols that each iteration changes.
        start: The values of those symbols before the first iteration.
        moves: Their new values, for each kind of iteration.
    """

    def at(state: Mapping[sp.Symbol, sp.Expr]) -> Boolean:
        return le(*(substitute(side, state) for side in invariant))

    kept = [*premises, at({})]
    return [
        Step("", premises, at(start)),
        *(Step("", kept, at(move)) for move in moves),
        Step(text, kept, goal, facts=facts),
    ]
