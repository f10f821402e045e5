"""A variant as plain data. Formulas are saved as trees, so that opening one evaluates no text."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from . import symbols as s
from .editions import EDITIONS, Edition, greatest, in_our_symbols, least

_BUILDERS = {
    "Min": least,
    "Max": greatest,
    "phi": s.phi,
    "c4_at": s.c4_at,
    "ExprCondPair": ExprCondPair,
}
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.Function, sp.Rel, sp.And, sp.Or, sp.Not)


def describe_variant(edition: Edition) -> dict[str, Any] | None:
    """None for an edition that its name describes."""
    if EDITIONS.get(edition.name) is edition:
        return None
    trees = {name: _tree(formula) for name, formula in edition.definitions.items()}
    return {**vars(edition), "definitions": trees}


def restore_variant(saved: Mapping[str, Any]) -> Edition:
    formulas = {
        name: in_our_symbols(_formula(*tree)) for name, tree in saved["definitions"].items()
    }
    return Edition(**{**saved, "definitions": formulas})


def _tree(formula: sp.Basic) -> list[Any]:
    if formula.is_Symbol:
        return ["Symbol", formula.name]
    if formula.is_Rational or formula.is_Float:
        return ["Rational", *map(int, sp.Rational(formula).as_numer_denom())]
    return [type(formula).__name__, *map(_tree, formula.args)]


def _formula(head: str, *parts: Any) -> sp.Basic:
    if head == "Symbol":
        return sp.Symbol(*parts)
    if head == "Rational":
        return sp.Rational(*map(int, parts))
    if not parts:
        return sp.true if head == "BooleanTrue" else getattr(sp.S, head)  # π, e and their like
    build = _BUILDERS.get(head) or getattr(sp, head)
    if head not in _BUILDERS and not issubclass(build, _OPERATIONS):
        raise ValueError(f"{head} is no mathematical operation")
    return build(*(_formula(*part) for part in parts))
