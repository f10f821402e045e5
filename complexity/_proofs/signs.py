"""Deductions by SymPy, from the signs of rational functions."""

import sympy as sp

from .._audit.evidence import Evidence
from .._symbolic.asymptotics import UnderivableError
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import OFTEN_ALIGNED
from .._theory.editions import Edition


def deduce(claim: Claim, edition: Edition) -> Evidence:
    """Deduce a claim from those that it rests on, whether or not they hold."""
    assert claim.deduction
    try:
        verdict, summary = claim.deduction(edition)
    except UnderivableError as error:
        verdict, summary = "inconclusive", f"Not deduced: {error}."
    return Evidence(claim.id, edition.name, "symbolic", verdict, summary, int(verdict == "holds"))


def lowest_terms(formula: sp.Expr) -> sp.Expr:
    """A ratio of polynomials in positive symbols, whose coefficients can then show its sign."""
    # δ_S < 1/(1 + c5) becomes room > 0.
    formula = formula.subs(s.delta_S, OFTEN_ALIGNED.rhs / (1 + sp.Symbol("room", positive=True)))
    formula = formula.subs({x: sp.Symbol(x.name, positive=True) for x in (s.c5, s.psi)})
    if formula.is_number or not formula.is_rational_function():
        return formula
    # Cancelling after each operation, as a field does, is a hundred times quicker than `cancel`.
    return sp.QQ.frac_field(*sp.ordered(formula.free_symbols)).from_sympy(formula).as_expr()
