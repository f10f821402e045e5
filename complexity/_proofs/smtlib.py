"""SymPy formulas as an SMT-LIB script in polynomial arithmetic over the reals.

A term is translated with the condition that it is defined: divisors are not 0, the base of a root
is not negative, and the argument of a logarithm is positive. A comparison is *true* if both sides
are defined and it holds, and *false* if both are defined and it fails; otherwise it is neither.
`&`, `|` and `~` follow Kleene's three-valued logic. So a formula that is true stays true whatever
value arithmetic may give to its undefined terms.

Each new unknown is constrained only where its term is defined, and only by what its true value
satisfies. So the script's own assertions exclude no iteration.
"""

from collections.abc import Collection
from functools import cache, reduce
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from .._theory import symbols as s
from .._theory.claim import is_constant
from .._theory.editions import Edition
from .._theory.hypotheses import RANGES
from .._theory.logic import both, le, lt, when, words

_HIGHEST_POWER = 12  # beyond it Z3 does not answer, and may not stop when it is told to
_LOG_ERROR = sp.Rational(1, 10**9)  # the logarithm of a number is known to lie this close


class UntranslatableError(Exception):
    """The formula has a term, such as an exponential, outside polynomial arithmetic."""


class _Term(NamedTuple):
    """An extended real. `infinite` is 0 for a finite one; for ±∞ it is ±1, and `value` is 0."""

    value: str
    defined: str = "true"
    infinite: str = "0.0"

    @property
    def finite(self) -> str:
        return _all(self.defined, "true" if self.infinite == "0.0" else f"(= {self.infinite} 0.0)")


class Script:
    """Assertions about one iteration, with each constant defined as in `edition`.

    Attributes
    ----------
    unknowns : dict
        The name in the script of each symbol, and of each `hidden` term.
    logs : dict
        The name of log |x|, for each x that is no product or power.
    """

    def __init__(self, edition: Edition, hidden: Collection[sp.Basic] = ()) -> None:
        """The `hidden` constants, and calls of the `hidden` functions, stay as unknowns."""
        self._edition, self._hidden = edition, hidden
        self._lines: list[str] = []
        self._compared: dict[tuple[sp.Expr, sp.Expr], None] = {}
        self.unknowns: dict[sp.Basic, str] = {}
        self.logs: dict[sp.Expr, str] = {}
        # Terms are shared by structure, and never by how they print.
        self.term, self.truth, self._log = cache(self._term), cache(self._truth), cache(self._ln)
        self._inverse, self._root = cache(self._new_inverse), cache(self._new_root)

    def require(self, formula: sp.Basic) -> None:
        """Assert that `formula` is true."""
        self.add(self.truth(formula)[0])

    def deny(self, formula: sp.Basic) -> None:
        """Assert that `formula` is false or undefined."""
        self.add(f"(not {self.truth(formula)[0]})")

    def add(self, assertion: str) -> None:
        self._lines.append(f"(assert {assertion})")

    def finish(self) -> str:
        """The text, with the ranges of its symbols and the order of its logarithms."""
        for each in RANGES:
            if each.free_symbols <= self.unknowns.keys():
                self.require(each)
        pairs = [*combinations(self.logs, 2), *((x, sp.S.One) for x in self.logs), *self._compared]
        for x, y in dict.fromkeys(pairs):
            if self.logs and self._has_log(x) and self._has_log(y):
                a, b, log_a, log_b = self.term(x), self.term(y), self._log(x), self._log(y)
                positive = _all(a.finite, b.finite, f"(< 0.0 {a.value})", f"(< 0.0 {b.value})")
                alike = (f"(= ({op} {a.value} {b.value}) ({op} {log_a} {log_b}))" for op in "<>")
                self.add(f"(=> {positive} {_all(*alike)})")
        return "\n".join(self._lines)

    def new(self, sort: str = "Real", equal_to: str = "") -> str:
        """A fresh name: an unknown, or an abbreviation."""
        if equal_to and not equal_to.startswith("("):
            return equal_to
        name = f"x{len(self._lines)}"
        kind = "define" if equal_to else "declare"
        self._lines.append(f"({kind}-fun {name} () {sort} {equal_to})")
        return name

    def _definition(self, formula: sp.Basic) -> sp.Basic | None:
        """What a constant or a call of φ stands for, unless it is hidden."""
        if isinstance(formula, AppliedUndef) and formula.func not in self._hidden:
            return self._edition.inline(formula)
        if formula.is_Symbol and formula not in self._hidden:
            return self._edition.definitions.get(formula.name)
        return None

    def _truth(self, formula: sp.Basic) -> tuple[str, str]:
        """When a condition is true, and when it is false."""
        if formula in (sp.true, sp.false):
            return ("true", "false") if formula else ("false", "true")
        if formula in (s.successful, s.aligned, s.bounded):
            name = self.unknowns[formula] = self.new("Bool")
            if (meaning := self._definition(formula)) is not None:
                true, false = self.truth(meaning)
                self.add(f"(and (=> {true} {name}) (=> {false} (not {name})))")
            return name, f"(not {name})"
        if formula.is_Relational:
            true, false = self._comparison(formula)
        elif isinstance(formula, sp.Not):
            false, true = self.truth(formula.args[0])
        elif isinstance(formula, sp.And | sp.Or):
            trues, falses = zip(*map(self.truth, formula.args), strict=True)
            join, dual = (_all, _any) if isinstance(formula, sp.And) else (_any, _all)
            true, false = join(*trues), dual(*falses)
        elif isinstance(formula, sp.Implies | sp.ITE):
            return self.truth(formula.to_nnf(simplify=False))
        else:
            raise UntranslatableError(words(formula))
        return self.new("Bool", true), self.new("Bool", false)

    def _comparison(self, relation: sp.Rel) -> tuple[str, str]:
        a, b = map(self.term, relation.args)
        self._compared[relation.args] = None
        below, above = _less(a, b), _less(b, a)
        outcomes = {"<": below, ">": above, "!=": _any(below, above)}
        opposite = {">=": "<", "<=": ">", "==": "!="}
        holds = outcomes.get(relation.rel_op) or f"(not {outcomes[opposite[relation.rel_op]]})"
        return _all(a.defined, b.defined, holds), _all(a.defined, b.defined, f"(not {holds})")

    def _term(self, formula: sp.Expr) -> _Term:
        if formula in (sp.oo, -sp.oo):
            return _Term("0.0", infinite=_numeral(sp.sign(formula)))
        if formula.is_Rational or formula.is_Float:
            return _Term(_numeral(_exact(formula)))
        if isinstance(formula, s.Total) and all(map(is_constant, formula.args)):
            return self.term(when(formula.args[1], formula.args[0]) * (s.k + 1))
        if formula.is_Symbol or isinstance(formula, AppliedUndef | s.Total):
            return self._unknown(formula)
        value, defined, infinite = self._operation(formula)
        return _Term(self.new("Real", value), self.new("Bool", defined), self.new("Real", infinite))

    def _unknown(self, formula: sp.Expr) -> _Term:
        meaning = self._definition(formula)
        known = None if meaning is None else self.term(meaning)
        name = self.unknowns[formula] = self.new()
        if formula.is_Symbol and formula.is_nonnegative:
            self.add(f"({'<' if formula.is_positive else '<='} 0.0 {name})")
        if known:
            self.add(f"(=> {known.defined} (= {name} {known.value}))")
            return known._replace(value=name) if formula == s.ratio else _Term(name, known.finite)
        derived = not formula.is_Symbol or formula.name in self._edition.definitions
        return _Term(name, self.new("Bool") if derived and not formula.is_nonnegative else "true")

    def _operation(self, formula: sp.Expr) -> _Term:
        if formula.is_Piecewise:
            rest = _Term("0.0", "false")
            for value, condition in reversed(formula.args):
                (true, false), term = self.truth(condition), self.term(value)
                defined = _any(_all(true, term.defined), _all(false, rest.defined))
                rest = _choose(true, term, rest)._replace(defined=defined)
            return rest
        if isinstance(formula, sp.Min | sp.Max):
            self._compared |= dict.fromkeys(combinations(formula.args, 2))
            if isinstance(formula, sp.Max):
                return reduce(lambda a, b: self._pick(a, b, b, a), map(self.term, formula.args))
            terms = (self.term(_in_the_limit(each)) for each in formula.args)
            return reduce(lambda a, b: self._pick(a, b, a, b), terms)
        if formula.is_Pow:
            return self._power(formula)
        if not (formula.is_Add or formula.is_Mul or isinstance(formula, sp.Abs | sp.log)):
            raise UntranslatableError(words(formula))
        parts = [self.term(each) for each in formula.args]
        x, finite = " ".join(each.value for each in parts), _all(*(each.finite for each in parts))
        if isinstance(formula, sp.log):
            return _Term(self._log(formula.args[0]), _all(finite, f"(< 0.0 {x})"))
        if isinstance(formula, sp.Abs):
            return _Term(f"(ite (< {x} 0.0) (- {x}) {x})", finite)
        return _Term(f"({'+' if formula.is_Add else '*'} {x})", finite)

    def _pick(self, a: _Term, b: _Term, if_less: _Term, otherwise: _Term) -> _Term:
        value, _, infinite = _choose(self.new("Bool", _less(a, b)), if_less, otherwise)
        return _Term(
            self.new("Real", value), _all(a.defined, b.defined), self.new("Real", infinite)
        )

    def _power(self, formula: sp.Pow) -> _Term:
        exponent = _exact(formula.exp)
        if not exponent.is_Rational or max(abs(exponent.p), exponent.q) > _HIGHEST_POWER:
            raise UntranslatableError(words(formula))
        base = self.term(formula.base)
        x, domain = base.value, []
        if exponent.q > 1:
            domain.append(f"(<= 0.0 {base.value})")
            x = self._root(x, exponent.q)
        if exponent < 0:
            domain.append(f"(not (= 0.0 {base.value}))")
            x = self._inverse(x)
        return _Term(f"(* 1.0{f' {x}' * abs(exponent.p)})", _all(base.finite, *domain))

    def _new_root(self, x: str, degree: int) -> str:
        root = self.new()
        self.add(f"(and (<= 0.0 {root}) (or (< {x} 0.0) (= {x} (*{f' {root}' * degree}))))")
        return root

    def _new_inverse(self, x: str) -> str:
        inverse = self.new()
        self.add(f"(or (= {x} 0.0) (= 1.0 (* {x} {inverse})))")
        return inverse

    def _factors(self, x: sp.Expr) -> list[sp.Expr]:
        """The terms from whose logarithms that of `x` is made, or none if it is an unknown."""
        if x.is_Piecewise:
            return [value for value, _ in x.args]
        if x.is_Mul or isinstance(x, sp.Min | sp.Max | sp.Pow):
            return [x.base] if x.is_Pow else [*x.args]
        meaning = self._definition(x)
        return [] if meaning is None else [meaning]

    def _has_log(self, x: sp.Expr) -> bool:
        factors = self._factors(x)
        known = x in self.logs or bool(x.is_Number and x.is_positive)
        return all(map(self._has_log, factors)) if factors else known

    def _ln(self, x: sp.Expr) -> str:
        """log |x|, wherever x is finite and not 0. It rises with x, and lies below its tangents."""
        if (x.is_number and not x.is_finite) or x.is_zero:
            return "0.0"
        factors = self._factors(x)
        logs = [self._log(each) for each in factors]
        if x.is_Mul:
            return self.new("Real", f"(+ {' '.join(logs)})")
        if x.is_Pow:
            return self.new("Real", f"(* {_numeral(_exact(x.exp))} {logs[0]})")
        if factors:  # x is equal to one of them
            value, log = self.term(x).value, logs[-1]
            for term, its in zip(map(self.term, factors[:-1]), logs, strict=False):
                log = f"(ite {_all(term.finite, f'(= {value} {term.value})')} {its} {log})"
            return self.new("Real", log)
        if x.is_Number and (ratio := abs(_exact(x))) == 1:
            return "0.0"
        value, log = self.term(x).value, self.new()
        self.logs[x] = log
        if x.is_Number:
            near = sp.Rational(str(sp.log(ratio).n(20))).limit_denominator(10**12)
            self.add(f"(< {_numeral(near - _LOG_ERROR)} {log} {_numeral(near + _LOG_ERROR)})")
        else:
            self.add(f"(=> (< 0.0 {value}) (<= {log} (- {value} 1.0) (* {value} {log})))")
        return log


def _in_the_limit(term: sp.Expr) -> sp.Expr:
    """An exact model has κ_ef = 0. In a minimum, as in c0, a positive number over that is +∞."""
    factor, power = term.as_independent(s.kappa_ef, as_Add=False)
    if power.is_Pow and power.base == s.kappa_ef and power.exp.is_negative:
        return when(both(le(s.kappa_ef, 0), lt(0, factor)), sp.oo, term)
    return term


def _exact(number: sp.Expr) -> sp.Expr:
    """0.1 means a tenth, and not the double that is nearest to it."""
    if not number.is_Float:
        return number
    exact = sp.Rational(number)
    is_double = abs(exact) < 10**308 and sp.Rational(float(number)) == exact
    return sp.Rational(repr(float(number))) if is_double else exact


def _numeral(number: sp.Rational) -> str:
    size = f"{abs(number.p)}.0" if number.q == 1 else f"(/ {abs(number.p)}.0 {number.q}.0)"
    return f"(- {size})" if number < 0 else size


def _less(a: _Term, b: _Term) -> str:
    finite = f"(< {a.value} {b.value})"
    if a.infinite == b.infinite:
        return finite
    return f"(ite (= {a.infinite} {b.infinite}) {finite} (< {a.infinite} {b.infinite}))"


def _choose(condition: str, a: _Term, b: _Term) -> _Term:
    pairs = zip(a, b, strict=True)
    return _Term(
        *(x if x == y or condition == "true" else f"(ite {condition} {x} {y})" for x, y in pairs)
    )


def _all(*conditions: str) -> str:
    return _join("and", "true", conditions)


def _any(*conditions: str) -> str:
    return _join("or", "false", conditions)


def _join(connective: str, neutral: str, conditions: tuple[str, ...]) -> str:
    kept = [each for each in dict.fromkeys(conditions) if each != neutral] or [neutral]
    return kept[0] if len(kept) == 1 else f"({connective} {' '.join(kept)})"
