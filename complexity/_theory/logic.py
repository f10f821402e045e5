"""Formulas that stay as they were written, and a claim's reduction to single inequalities.

Left to itself, SymPy reorders a minimum, which is slow, and decides a comparison from the signs of
its symbols, which would hide a step of a proof.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean, BooleanFunction

from . import symbols as s

UNCRITICAL = s.sigma >= s.eps

ORDERS = (sp.Le, sp.Lt, sp.Ge, sp.Gt)


@dataclass(frozen=True)
class Inequality:
    """lhs ≤ rhs, with its reading in words and, for a hypothesis, what to do when it fails."""

    text: str
    lhs: sp.Expr
    rhs: sp.Expr
    remedy: str = ""
    strict: bool = False  # lhs < rhs


@dataclass(frozen=True)
class Demand:
    """Wherever every condition in `given` is met, `inequality` holds, or else `unless` does."""

    given: tuple[Boolean, ...]
    inequality: Inequality
    unless: Boolean | None = None


def least(*terms: sp.Expr) -> sp.Expr:
    return sp.Min(*terms, evaluate=False)


def greatest(*terms: sp.Expr) -> sp.Expr:
    return sp.Max(*terms, evaluate=False)


def le(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    return sp.Le(lhs, rhs, evaluate=False)


def lt(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    return sp.Lt(lhs, rhs, evaluate=False)


def eq(lhs: sp.Expr, rhs: sp.Expr) -> Boolean:
    return sp.Eq(lhs, rhs, evaluate=False)


def both(*parts: Boolean) -> Boolean:
    return sp.And(*parts, evaluate=False)


def either(*parts: Boolean) -> Boolean:
    return sp.Or(*parts, evaluate=False)


def negation(formula: Boolean) -> Boolean:
    return sp.Not(formula, evaluate=False)


def implies(condition: Boolean, conclusion: Boolean) -> Boolean:
    return either(negation(condition), conclusion)


def when(condition: Boolean, value: sp.Expr = 1, otherwise: sp.Expr = 0) -> sp.Expr:
    """`value` where the condition is met, and `otherwise` elsewhere."""
    if condition is sp.true:
        return sp.S(value)
    return sp.Piecewise((value, condition), (otherwise, True), evaluate=False)


def substitute(formula: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Replace symbols, and leave each minimum, comparison and case as it stands."""
    if formula in values or not formula.args:
        return values.get(formula, formula)
    return rebuild(formula, [substitute(part, values) for part in formula.args])


def rebuild(formula: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    """The same operation on other arguments."""
    kept = (sp.Min, sp.Max, sp.Piecewise, Relational, sp.And, sp.Or, sp.Not)
    if all(new is old for new, old in zip(parts, formula.args, strict=True)):
        return formula
    return formula.func(*parts, **{"evaluate": False} if isinstance(formula, kept) else {})


def in_our_symbols(formula: sp.Basic) -> sp.Basic:
    """SymPy tells symbols of one name apart by their assumptions, which users should not need."""
    ours = {x: getattr(s, x.name, x) for x in formula.free_symbols}
    return substitute(formula, {x: own for x, own in ours.items() if isinstance(own, sp.Symbol)})


def holds(rule: Inequality, **values: sp.Expr) -> Boolean:
    """The inequality as a formula, with `values` in the place of the symbols so named."""
    symbols = {getattr(s, name): value for name, value in values.items()}
    sides = (substitute(side, symbols) for side in (rule.lhs, rule.rhs))
    return (lt if rule.strict else le)(*sides)


def checked(what: str, formula: object) -> Boolean:
    """Return `formula`, which must be made of inequalities, `successful` and `aligned`."""
    if formula in (s.successful, s.aligned):
        return formula
    if isinstance(formula, sp.And | sp.Or | sp.Not | sp.Implies):
        for part in formula.args:
            checked(what, part)
        return formula
    if isinstance(formula, Relational):
        return formula
    if isinstance(formula, bool) or formula is sp.true or formula is sp.false:
        raise ValueError(
            f"{what} is just {formula}. SymPy decides an inequality that the signs of its symbols "
            "settle, and Python decides `not` and `==`: write `~` and sympy.Eq for those"
        )
    raise ValueError(
        f"{what} must be a SymPy inequality, symbols.successful or symbols.aligned, not {formula!r}"
    )


def check_kinds(what: str, formula: sp.Basic, condition: bool | None = None) -> None:
    """SymPy lets any symbol stand for a number or for a truth value. Ours are one or the other."""
    if formula.is_Symbol and condition not in (None, formula in (s.successful, s.aligned)):
        kind = "a number, where a condition" if condition else "a condition, where a number"
        raise ValueError(
            f"{what} must be a SymPy inequality or formula, but has {formula}, {kind} is needed"
        )
    if isinstance(formula, AppliedUndef) and len(formula.args) != 1:
        raise ValueError(f"{what} has {formula}, but {formula.func} takes one radius")
    for index, part in enumerate(formula.args):
        guard = index == 1 and isinstance(formula, s.Total | ExprCondPair)
        check_kinds(what, part, guard or isinstance(formula, BooleanFunction))


def conjuncts(*formulas: Boolean) -> Iterator[Boolean]:
    """The parts that must all be true for the formulas to be."""
    for formula in formulas:
        if isinstance(formula, sp.Eq):
            yield from (order(*formula.args, evaluate=False) for order in (sp.Le, sp.Ge))
        elif isinstance(formula, sp.Ne):
            yield sp.Gt(abs(formula.lhs - formula.rhs), 0, evaluate=False)
        elif isinstance(normal := formula.to_nnf(simplify=False), sp.And):
            yield from conjuncts(*normal.args)
        else:
            yield normal


def demands(conclusion: Boolean, given: tuple[Boolean, ...]) -> Iterator[Demand]:
    """Say the same thing with one inequality at a time, so that each has a tightness."""
    for part in conjuncts(conclusion):
        if isinstance(part, ORDERS):
            yield Demand(given, _inequality(part))
        elif isinstance(part, sp.Or):
            *others, last = sorted(part.args, key=lambda each: isinstance(each, Relational))
            yield from demands(last, (*given, *conjuncts(*map(sp.Not, others))))
        elif edges := [g for g in given if isinstance(g, ORDERS) and g != UNCRITICAL]:
            # "This small, it succeeds" is tested by failures: how nearly were they that small?
            edge = max(reversed(edges), key=lambda each: 0 not in each.args)
            rest = tuple(each for each in given if each is not edge)
            yield Demand(rest, _inequality(edge.negated, f" unless {part}"), part)
        else:
            yield Demand(given, Inequality(f"The conclusion, {part},", sp.S.One, sp.S.Zero), part)


def words(formula: sp.Basic) -> str:
    return str(sp.sstr(formula, full_prec=False)).replace("<=", "≤").replace(">=", "≥")


def _inequality(relation: Relational, proviso: str = "") -> Inequality:
    lhs, rhs = relation.lts, relation.gts
    strict = isinstance(relation, sp.Lt | sp.Gt)
    if 0 in (lhs, rhs):  # 0 ≤ a − b has no ratio, and b ≤ a has
        terms = sp.Add.make_args(rhs - lhs)
        lhs = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
        rhs = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    text = f"{words(lhs)} {'<' if strict else '≤'} {words(rhs)}{proviso}"
    return Inequality(text, lhs, rhs, strict=strict)
