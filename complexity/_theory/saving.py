"""Variants and methods as plain data. A formula is a tree, so that opening it evaluates no text."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from . import symbols as s
from .editions import EDITIONS, Edition, greatest, in_our_symbols, least
from .method import ALGORITHM_2, Method

_BUILDERS = {
    "Min": least,
    "Max": greatest,
    "phi": s.phi,
    "c4_at": s.c4_at,
    "ExprCondPair": ExprCondPair,
}
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.Function, sp.Rel, sp.And, sp.Or, sp.Not)


def describe_method(method: Method) -> dict[str, Any] | None:
    """None for Algorithm 2."""
    if method == ALGORITHM_2:
        return None
    trees = {"accept": _tree(method.accept), "next_radius": _tree(method.next_radius)}
    return {"name": method.name, **trees}


def restore_method(saved: Mapping[str, Any] | None) -> Method:
    """The inverse of `describe_method`. The statement is checked as a user's is."""
    if saved is None:
        return ALGORITHM_2
    return Method(saved["name"], _formula(*saved["accept"]), _formula(*saved["next_radius"]))


def describe_variant(edition: Edition) -> dict[str, Any] | None:
    """None for an edition that its name describes. Its method is left to `describe_method`."""
    if edition.name in EDITIONS and EDITIONS[edition.name].definitions is edition.definitions:
        return None
    trees = {name: _tree(formula) for name, formula in edition.definitions.items()}
    plain = {name: getattr(edition, name) for name in ("name", "alignment", "needs_net_growth")}
    return {**plain, "definitions": trees}


def restore_variant(saved: Mapping[str, Any]) -> Edition:
    formulas = {name: _formula(*tree) for name, tree in saved["definitions"].items()}
    return Edition(**{**saved, "definitions": formulas})


def _tree(formula: sp.Basic) -> list[Any]:
    if formula.is_Symbol:
        return ["Symbol", formula.name]
    if formula.is_Float and formula == sp.Float(float(formula)):
        return ["Float", float(formula)]
    if formula.is_Rational or formula.is_Float:
        return ["Rational", *map(int, sp.Rational(formula).as_numer_denom())]
    return [type(formula).__name__, *map(_tree, formula.args)]


def _formula(head: str, *parts: Any) -> sp.Basic:
    if head == "Symbol":
        return in_our_symbols(sp.Symbol(*parts))
    if head == "Float":
        return sp.Float(float(*parts))
    if head == "Rational":
        return sp.Rational(*map(int, parts))
    if not parts:
        return sp.true if head == "BooleanTrue" else getattr(sp.S, head)  # π, e and their like
    build = _BUILDERS.get(head) or getattr(sp, head)
    if head not in _BUILDERS and not issubclass(build, _OPERATIONS):
        raise ValueError(f"{head} is no mathematical operation")
    return build(*(_formula(*part) for part in parts))
