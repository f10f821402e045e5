"""SymPy formulas as Z3 terms over the reals."""

import operator
from collections.abc import Collection
from functools import reduce
from types import ModuleType
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .._theory.editions import Edition

_ARITHMETIC = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.LessThan: operator.le,
    sp.StrictLessThan: operator.lt,
    sp.GreaterThan: operator.ge,
    sp.StrictGreaterThan: operator.gt,
    sp.Equality: operator.eq,
}


class UntranslatableError(Exception):
    """The formula has a term, such as a logarithm, outside polynomial arithmetic."""


class Translator:
    """Translates formulas under one edition, and gathers the facts about their symbols.

    Attributes:
        unknowns: The Z3 variable of each symbol that was met, by name.
        facts: The sign of each parameter, and the definition of each constant. A constant's sign
            is never assumed: it must follow from its formula.
    """

    def __init__(self, z3: ModuleType, edition: Edition, opaque: Collection[str]) -> None:
        self._z3, self._edition, self._opaque = z3, edition, opaque
        self.context = z3.Context()  # a fresh one makes Z3's answer independent of earlier calls
        self.unknowns: dict[str, Any] = {}
        self.facts: list[Any] = []

    def __call__(self, formula: sp.Basic) -> Any:
        if formula.is_Number and formula.is_finite:
            return self._z3.RealVal(str(sp.Rational(formula)), self.context)
        if formula.is_Symbol:
            return self._symbol(formula)
        if isinstance(formula, AppliedUndef):
            return self._call(formula)
        if formula.is_Pow and formula.exp.is_Integer:
            power = reduce(operator.mul, [self(formula.base)] * abs(formula.exp))
            return power if formula.exp > 0 else 1 / power
        return self._operation(formula, [self(term) for term in formula.args])

    def _operation(self, formula: sp.Basic, terms: list[Any]) -> Any:
        z3 = self._z3
        pairwise = _ARITHMETIC | {
            sp.Min: lambda a, b: z3.If(a <= b, a, b),
            sp.Max: lambda a, b: z3.If(a >= b, a, b),
        }
        whole = {sp.And: z3.And, sp.Or: z3.Or, sp.Not: z3.Not, sp.Abs: z3.Abs}
        if formula.func in pairwise:
            return reduce(pairwise[formula.func], terms)
        if formula.func in whole:
            return whole[formula.func](*terms)
        raise UntranslatableError(str(formula))

    def _symbol(self, symbol: sp.Symbol) -> Any:
        name = symbol.name
        if name not in self.unknowns:
            unknown = self.unknowns[name] = self._z3.Real(name, self.context)
            if name not in self._edition.definitions:
                if symbol.is_nonnegative:
                    self.facts.append(unknown > 0 if symbol.is_positive else unknown >= 0)
            elif name not in self._opaque:
                self.facts.append(unknown == self(self._edition.definitions[name]))
        return self.unknowns[name]

    def _call(self, call: AppliedUndef) -> Any:
        if call.func.__name__ in self._opaque:
            return self._symbol(sp.Symbol(str(call)))
        return self(self._edition.inline(call))
