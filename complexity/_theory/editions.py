"""Every constant of Section 3, written once, in each of the four editions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import sympy as sp

from wellaligned._support.arguments import choice

from . import symbols as s


def least(*terms: sp.Expr) -> sp.Expr:
    """A minimum that keeps every term: SymPy's attempts to order them are slow, and fruitless."""
    return sp.Min(*terms, evaluate=False)


def greatest(*terms: sp.Expr) -> sp.Expr:
    """A maximum that keeps every term."""
    return sp.Max(*terms, evaluate=False)


def substitute(expression: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Replace symbols, and leave each minimum and maximum with all its terms."""
    if expression in values or not expression.args:
        return values.get(expression, expression)
    return _rebuild(expression, [substitute(term, values) for term in expression.args])


def in_our_symbols(formula: sp.Basic) -> sp.Basic:
    """SymPy tells symbols of one name apart by their assumptions, which users should not need."""
    ours = {x: getattr(s, x.name, x) for x in formula.free_symbols}
    strangers = {x: own for x, own in ours.items() if isinstance(own, sp.Symbol) and own != x}
    return substitute(formula, strangers) if strangers else formula


def _rebuild(expression: sp.Expr, terms: list[sp.Expr]) -> sp.Expr:
    keep = {sp.Min: least, sp.Max: greatest}
    return keep.get(expression.func, expression.func)(*terms)


@dataclass(frozen=True, eq=False, repr=False)
class Edition:
    """One reading of the theory.

    Attributes:
        name: What reports call it.
        alignment: The `definition` of a well-aligned subspace, as `wellaligned` names it.
        definitions: Each constant in terms of the parameters and of earlier constants. `phi` and
            `c4_at` are functions of `delta`, and `log_failure_probability_at` of `k`.
        needs_net_growth: Whether Lemma 3.13 needs γ_inc·γ_dec > 1.
    """

    name: str
    alignment: str
    definitions: Mapping[str, sp.Expr]
    needs_net_growth: bool

    def __repr__(self) -> str:
        return f"Edition({self.name!r})"

    @property
    def label(self) -> str:
        """The name, in a form from which `resolve` finds a variant again."""
        if EDITIONS.get(self.name) is self:
            return self.name
        label = _Label(self.name)
        label.edition = self
        return label

    def variant(self, name: str = "variant", /, **definitions: sp.Expr) -> "Edition":
        """Return this edition with other formulas for some constants; the rest follow them."""
        for constant, formula in definitions.items():
            choice("a constant", constant, self.definitions)
            if not isinstance(formula, sp.Expr):
                raise ValueError(f"{constant} must be a SymPy expression, not {formula!r}")
        return replace(self, name=name, definitions={**self.definitions, **definitions})

    def inline(self, expression: sp.Expr) -> sp.Expr:
        """Write out φ(Δ) and c4(Δ) wherever `expression` calls them."""
        if not expression.args:
            return expression
        terms = [self.inline(term) for term in expression.args]
        if expression.func in (s.phi, s.c4_at):
            return substitute(self.definitions[expression.func.__name__], {s.delta: terms[0]})
        return _rebuild(expression, terms)

    def expand(self, expression: sp.Expr) -> sp.Expr:
        """Write `expression` in the parameters alone."""
        expression = self.inline(expression)
        constants = [
            symbol for symbol in expression.free_symbols if symbol.name in self.definitions
        ]
        return substitute(expression, {c: self.expand(self.definitions[c.name]) for c in constants})


class _Label(str):
    """The name of a variant, which no table of editions lists."""

    edition: Edition


_kept = 1 - s.alpha
_seen = least(_kept, _kept**2, s.theta)
_tolerated_error = s.kappa_s * (1 - s.eta) / s.kappa_ef
_surplus = 1 - s.delta_S - s.c5 / (s.c5 + 1)  # aligned iterations to spare, as a share of all


def _phi(*radius_terms: sp.Expr) -> sp.Expr:
    return s.f_gap / (s.eta * s.kappa_s * s.c1 * s.eps * least(*radius_terms))


def _psi(small_radius_weight: sp.Expr) -> sp.Expr:
    large_radii = (s.c3 + 1) * s.phi(s.delta_min) + s.c4
    small_radii = small_radius_weight * s.phi(s.gamma_dec * s.delta_min / s.gamma_inc)
    return (large_radii + small_radii) / (s.c5 + 1)


PRINTED = Edition(
    name="printed",
    alignment="printed",
    needs_net_growth=True,
    definitions={
        "kappa_sigma": greatest(s.kappa_eg * s.delta_max, s.kappa_eh),
        "theta": _kept**2 - 4 * s.M * (s.r - 1) * s.alpha**2 / (s.eps * _kept**2),
        "c0": least(1 / s.mu, 1 / s.kappa_H, _tolerated_error / s.delta_max, _tolerated_error),
        "c1": _seen / (1 + s.kappa_sigma / s.mu),
        "c2": _seen / (s.kappa_sigma + 1 / s.c0),
        "c3": sp.log(s.gamma_inc) / sp.log(1 / s.gamma_dec),
        "delta_min": least(
            s.delta_0 / s.gamma_inc,
            s.delta_max / (s.gamma_dec * s.gamma_inc),
            s.gamma_dec * s.c2 * s.eps / s.gamma_inc,
        ),
        "c4_at": sp.log(s.delta_0 / s.delta) / sp.log(1 / s.gamma_dec),
        "c4": s.c4_at(s.gamma_inc * s.delta_min),
        "c5": greatest(s.c3, 1 / (s.c3 - 1)),
        "phi": _phi(s.delta, s.delta**2),
        "psi": _psi(1 / (1 - 1 / s.c3)),
        "iterations": 2 * s.psi / _surplus - 1,
        "log_failure_probability": -s.psi * _surplus / (4 * (1 - s.delta_S)),
        "log_failure_probability_at": -(s.k + 1) * _surplus**2 / (8 * (1 - s.delta_S)),
    },
)

# Success gives Δ_k ≤ ‖g‖/μ, not the Δ_k ≤ ‖g‖/κ_H that the printed proof of Lemma 3.10 uses.
CORRECTED = PRINTED.variant(
    "corrected", phi=_phi(s.delta, s.delta**2, greatest(s.c1 * s.eps, s.mu * s.delta) / s.kappa_H)
)

# Separation removes the cross terms from θ, and Lemma 3.11 empties a set in Lemma 3.13.
SHARPENED = replace(
    CORRECTED.variant("sharpened", theta=_kept**2, c5=greatest(s.c3, 1 / s.c3), psi=_psi(sp.S.One)),
    alignment="sharpened",
    needs_net_growth=False,
)

# The conclusion of Lemma 3.8 becomes the definition of alignment, and the rank drops out.
GENERAL = replace(SHARPENED, name="general", alignment="general")

EDITIONS = MappingProxyType({e.name: e for e in (PRINTED, CORRECTED, SHARPENED, GENERAL)})


def resolve(edition: str | Edition) -> Edition:
    """Return the edition of that name, or a variant as it is."""
    if isinstance(edition, Edition):
        return edition
    if isinstance(edition, _Label):
        return edition.edition
    return EDITIONS[choice("edition", edition, EDITIONS)]
