"""Every constant of Section 3, written once, in each of the four editions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from types import MappingProxyType

import sympy as sp

from wellaligned._support.arguments import choice

from . import symbols as s
from .logic import greatest, in_our_symbols, least, rebuild, substitute
from .method import ALGORITHM_2, Method, as_method
from .parameters import Parameters


@dataclass(frozen=True, eq=False, repr=False)
class Edition:
    """One reading of the theory.

    Attributes
    ----------
    name : str
        What reports call it.
    alignment : str
        The `definition` of a well-aligned subspace, as `wellaligned` names it.
    definitions : mapping
        Each constant in terms of the parameters and of earlier constants. `phi` and `c4_at` are
        functions of `delta`, and `log_failure_probability_at` of `k`.
    needs_net_growth : bool
        Whether Lemma 3.13 needs γ_inc·γ_dec > 1.
    method : Method
        The rules that decide `successful` and the next radius.
    """

    name: str
    alignment: str
    definitions: Mapping[str, sp.Expr]
    needs_net_growth: bool
    method: Method = ALGORITHM_2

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

    def variant(self, name: str = "variant", /, **definitions: sp.Expr) -> Edition:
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
        if expression.func in (s.phi, s.c4_at, s.phi_per_gap, s.level):
            return substitute(self.definitions[expression.func.__name__], {s.delta: terms[0]})
        return rebuild(expression, terms)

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


def resolve(edition: str | Edition, method: Method | None = None) -> Edition:
    """Return the edition of that name, or a variant, with the rules of `method` if it is given."""
    if isinstance(edition, _Label):
        edition = edition.edition
    elif not isinstance(edition, Edition):
        edition = EDITIONS[choice("edition", edition, EDITIONS)]
    if method is None or as_method(method) == edition.method:
        return edition
    return _with_method(edition, method)


@lru_cache(maxsize=64)  # editions are compared by identity, and the engines cache by edition
def _with_method(edition: Edition, method: Method) -> Edition:
    return replace(edition, method=method)


_ARGUMENTS = {"phi": "delta", "c4_at": "delta", "log_failure_probability_at": "k"}


def variant(
    edition: str | Edition = "corrected", /, *, name: str = "variant", **definitions: sp.Expr
) -> Edition:
    """Return an edition with your own formulas for some constants; the later ones follow them.

    Parameters
    ----------
    edition : str or Edition, optional
        The one to start from: "printed", "corrected", "sharpened", "general", or another variant.
    name : str, optional
        What reports call it.
    **definitions : sympy.Expr
        Formulas, by the names of `formulas`. Their symbols are known by name: the fields of
        `Parameters`, `eps` and the other constants, with `delta` in `phi` and `c4_at`, and `k` in
        `log_failure_probability_at`.

    Returns
    -------
    Edition
        It goes wherever the name of an edition does.

    Raises
    ------
    ValueError
        If a constant is unknown, is defined in terms of itself, or uses a symbol that it may not.

    References
    ----------
    Cartis and Roberts (2024), Section 3, defines the constants.

    Examples
    --------
    >>> import complexity
    >>> from complexity import symbols as s
    >>> bold = complexity.variant("corrected", name="bold", c0=1 / s.mu)
    >>> bold.definitions["c0"]
    1/mu
    """
    base = resolve(edition)
    base.variant(**definitions)  # checks the names and the types
    varied = base.variant(
        name, **{constant: in_our_symbols(each) for constant, each in definitions.items()}
    )
    for constant in definitions:
        try:
            used = varied.expand(varied.definitions[constant]).free_symbols
        except RecursionError:
            raise ValueError(f"{constant} is defined in terms of itself") from None
        allowed = {*(field.name for field in fields(Parameters)), "eps", _ARGUMENTS.get(constant)}
        if unknown := sorted({symbol.name for symbol in used} - allowed):
            raise ValueError(
                f"{constant} may use the fields of Parameters, eps and the other constants, "
                f"but not {', '.join(unknown)}"
            )
    return varied
