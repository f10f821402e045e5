"""SymPy formulas as Z3 terms over the reals."""

import operator
from collections.abc import Collection
from functools import reduce
from types import ModuleType
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.iteration import sign

_ARITHMETIC = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Le: operator.le,
    sp.Lt: operator.lt,
    sp.Ge: operator.ge,
    sp.Gt: operator.gt,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
}
_HIGHEST_POWER = 12


class UntranslatableError(Exception):
    """The formula has a term, such as an exponential, outside polynomial arithmetic."""


class Translator:
    """Translates formulas under one edition, and gathers the facts about their symbols.

    Attributes:
        unknowns: The Z3 variable of each symbol, root and logarithm that was met, by name.
        facts: The sign of each parameter, and the definition of each constant. A constant's sign
            is never assumed: it must follow from its formula.
    """

    def __init__(self, z3: ModuleType, edition: Edition, opaque: Collection[str]) -> None:
        self._z3, self._edition, self._opaque = z3, edition, opaque
        self.context = z3.Context()  # a fresh one makes Z3's answer independent of earlier calls
        self.unknowns: dict[str, Any] = {}
        self.facts: list[Any] = []
        self._logs: dict[sp.Expr, tuple[Any, Any]] = {}

    def __call__(self, formula: sp.Basic) -> Any:
        if formula.is_Number and formula.is_finite:
            # 0.1 means a tenth, and not the double that is nearest to it.
            number = sp.Rational(repr(float(formula))) if formula.is_Float else formula
            return self._z3.RealVal(str(number), self.context)
        if formula == -sp.oo:
            return self._z3.RealVal(-1, self.context)
        if formula in (sp.true, sp.false):
            return self._z3.BoolVal(bool(formula), self.context)
        if formula.is_Symbol:
            return self._symbol(formula)
        if isinstance(formula, AppliedUndef):
            opaque = formula.func.__name__ in self._opaque
            return self(sp.Symbol(str(formula)) if opaque else self._edition.inline(formula))
        if isinstance(formula, sp.log):
            return self._log(formula.args[0])
        return self._power(formula) if formula.is_Pow else self._operation(formula)

    def _operation(self, formula: sp.Basic) -> Any:
        z3 = self._z3
        if isinstance(formula, sp.Piecewise) and formula.args[-1].cond == sp.true:
            *pieces, last = (tuple(map(self, piece)) for piece in formula.args)
            return reduce(lambda rest, each: z3.If(each[1], each[0], rest), pieces[::-1], last[0])
        pairwise = _ARITHMETIC | {
            sp.Min: lambda a, b: z3.If(a <= b, a, b),
            sp.Max: lambda a, b: z3.If(a >= b, a, b),
            sp.Implies: z3.Implies,
        }
        whole = {sp.And: z3.And, sp.Or: z3.Or, sp.Not: z3.Not, sp.Abs: z3.Abs}
        if formula.func in pairwise:
            return reduce(pairwise[formula.func], map(self, formula.args))
        if formula.func in whole:
            return whole[formula.func](*map(self, formula.args))
        raise UntranslatableError(str(formula))

    def _symbol(self, symbol: sp.Symbol) -> Any:
        name = symbol.name
        if name not in self.unknowns:
            sort = self._z3.Bool if symbol in (s.successful, s.aligned) else self._z3.Real
            unknown = self.unknowns[name] = sort(name, self.context)
            if name not in self._edition.definitions or name in s.MEASURED:
                self.facts.extend(map(self, sign(symbol)))
            if name in self._edition.definitions and name not in self._opaque:
                self.facts.append(unknown == self(self._edition.definitions[name]))
        return self.unknowns[name]

    def _power(self, formula: sp.Pow) -> Any:
        exponent = sp.nsimplify(formula.exp, rational=True)
        if not exponent.is_Rational or max(abs(exponent.p), exponent.q) > _HIGHEST_POWER:
            raise UntranslatableError(str(formula))
        base = root = self(formula.base)
        if exponent.q > 1:
            root = self._symbol(sp.Symbol(f"({formula.base})**(1/{exponent.q})", nonnegative=True))
            self.facts.append(self._z3.Or(base < 0, _times(root, exponent.q) == base))
        power = _times(root, abs(exponent.p))
        return power if exponent > 0 else 1 / power

    def _log(self, argument: sp.Expr) -> Any:
        """log |argument|, split into the logarithms of its factors."""
        if argument.is_Mul:
            return sum(map(self._log, argument.args))
        if argument.is_Pow:
            return self(argument.exp) * self._log(argument.base)
        if str(argument) in self._edition.definitions.keys() - self._opaque:
            return self._log(self._edition.definitions[str(argument)])
        if argument not in self._logs:
            self._logs[argument] = self._new_log(argument)
        return self._logs[argument][1]

    def _new_log(self, argument: sp.Expr) -> tuple[Any, Any]:
        """An unknown, of which Z3 is told that it rises with its argument, below its tangents."""
        z3, value, log = self._z3, self(argument), self(sp.Symbol(f"log({argument})"))
        if argument.is_Number:
            gap, near = sp.Rational(1, 10**9), sp.Rational(str(sp.log(abs(argument)).n(15)))
            self.facts += [self(near - gap) < log, log < self(near + gap)]
        elif isinstance(argument, sp.Min | sp.Max):
            terms = [(self(term), self._log(term)) for term in argument.args]
            self.facts += [z3.Or(value != term, log == its) for term, its in terms]
        rising = [
            z3.Or(
                other <= 0, z3.And((value < other) == (log < its), (other < value) == (its < log))
            )
            for other, its in self._logs.values()
        ]
        tangents = log <= value - 1, value - 1 <= value * log
        self.facts.append(z3.Or(value <= 0, z3.And(*tangents, *rising)))
        return value, log


def _times(term: Any, exponent: int) -> Any:
    return reduce(operator.mul, [term] * exponent)
