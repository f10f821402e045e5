"""Z3's answer on the steps of a proof."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._audit.finding import Verdict
from .._theory import symbols as s
from .._theory.editions import Edition, substitute
from .._theory.iteration import with_meanings
from .._theory.logic import eq, negation, words
from .._theory.specimen import ADMISSIBLE, FURTHER_AXES, NUMBERS, SECOND_AXIS, copies, with_measures
from .solver import Answer, Solver
from .step import Step
from .translation import UntranslatableError

# Z3 finds a case far sooner when most parameters are fixed.
_ORDINARY = {
    **dict.fromkeys((s.eta, s.kappa_s), sp.S.Half),
    **dict.fromkeys((s.kappa_H, s.sketch_norm), sp.S.One),
}
_SPECIAL_CASES = (
    _ORDINARY | {s.alpha: sp.S.Half, s.r: 1, s.eps: 1},
    _ORDINARY | {s.alpha: sp.Rational(1, 10), s.r: 2, s.eps: 1},
)

# The numbers that stay fixed in each shape of specimen that Z3 is offered, the smallest first.
_LINE = dict.fromkeys((*FURTHER_AXES, *SECOND_AXIS), 0) | {s.r: 1}
_HALVES = dict.fromkeys((s.kappa_s, s.alpha, s.eta), sp.S.Half) | {s.radius: 1}
_SHAPES = (
    _LINE | _HALVES | {s.kappa_eg: 0, s.kappa_eh: 0},
    _LINE | _HALVES,
    _LINE,
    dict.fromkeys(SECOND_AXIS, 0) | {copies: 1, s.r: 2},
    dict.fromkeys(FURTHER_AXES, 0) | {s.r: 2},
)


@dataclass(frozen=True)
class Decision:
    """The verdict on a proof, with the facts that it used or the values that refute it."""

    verdict: Verdict
    reason: str
    facts: Sequence[str] = ()
    values: Mapping[str, float] = field(default_factory=dict)


def decide(solver: Solver, steps: Sequence[Step], edition: Edition) -> Decision:
    """Prove each step in turn. A proof counts only if its premises can be met."""
    facts: dict[str, None] = {}
    for step in steps:
        try:
            used, refuted = _race(solver, step, edition)
            if refuted.satisfiable:
                text = step.text or f"{words(step.goal)}."
                return Decision("violated", text, values=refuted.values)
            met = _race(solver, replace(step, goal=sp.false, shortcuts=()), edition)[1]
        except UntranslatableError as error:
            return Decision("inconclusive", f"Not tried: Z3's arithmetic has no {error}.")
        if None in (refuted.satisfiable, met.satisfiable):
            return Decision("inconclusive", f"Z3 gave no answer in {solver.timeout:g} s.")
        if not met.satisfiable:
            reason = "The premises contradict each other, so this proves nothing."
            return Decision("not-applicable", reason)
        facts |= dict.fromkeys(used.facts)
    texts = " ".join(step.text for step in steps if step.text)
    reason = f"{texts} Z3 proved this, and showed that the premises can be met."
    return Decision("holds", reason, [*facts])


def _race(solver: Solver, step: Step, edition: Edition) -> tuple[Step, Answer]:
    """Give each route a turn: a shortcut may prove the step, and a special case refute it."""
    symbols = sp.Tuple(*step.premises).free_symbols
    routes: list[tuple[Step, bool | None]] = [(each, False) for each in step.shortcuts]
    for case in _SPECIAL_CASES:
        if pins := [eq(symbol, value) for symbol, value in case.items() if symbol in symbols]:
            routes.append((replace(step, premises=[*step.premises, *pins]), True))
    routes.append((step, None))
    for attempt in count():
        for route, telling in list(routes):
            formulas = [*route.premises, negation(route.goal)]
            answer = solver.ask(formulas, with_meanings(edition), route.opaque, attempt)
            if answer.satisfiable is None:
                if solver.seconds_left <= 0:
                    return route, answer
            elif telling in (None, answer.satisfiable):
                return route, answer
            else:
                routes.remove((route, telling))
    raise AssertionError


def specimen(solver: Solver, formulas: Sequence[Boolean], edition: Edition) -> dict[str, float]:
    """The numbers of an admissible specimen that satisfies `formulas`, if Z3 finds one."""
    edition, formulas = with_measures(edition), [*ADMISSIBLE, *formulas]
    for shape in _SHAPES:
        fixed = {symbol: sp.S(value) for symbol, value in shape.items()}
        definitions = {name: substitute(each, fixed) for name, each in edition.definitions.items()}
        definitions |= {str(symbol): value for symbol, value in fixed.items()}
        with suppress(UntranslatableError):
            if values := solver.ask(formulas, replace(edition, definitions=definitions)).values:
                values |= {str(symbol): float(value) for symbol, value in fixed.items()}
                return {name: values[name] for name in map(str, NUMBERS)}
    return {}
