"""A claim, and the two normal forms from which every engine judges it.

A claim about one iteration is a list of `Demand`: one inequality each, under some conditions. A
claim about whole runs is a list of `SumBound`: total(a) ≤ total(b) + C, for every K.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from wellaligned._support.latex import sentence
from wellaligned._support.table import Table, Tabular

from . import logic
from . import symbols as s
from .editions import Edition
from .notation import typeset

# The paper's largest formula, written out, is 12 deep. SymPy's printers take ten frames a level.
_DEEPEST, _MOST_TERMS = 50, 3000

_OF_THE_MODEL = (
    *(s.kappa_ef, s.kappa_eg, s.kappa_eh, s.kappa_H),
    *(s.kappa_sigma, s.c0, s.c1, s.c2, s.c4, s.delta_min, s.phi, s.psi),
)


@dataclass(frozen=True)
class SumBound:
    """total(a) ≤ total(b) + C over iterations 0, …, K, for every K up to which `given` holds.

    The sums are over all iterations: what those with ‖P‖ > P_max add is written into `a`, with the
    symbol `bounded`. If `delta` occurs, the bound is claimed for every Δ > 0 that `given` allows.
    """

    text: str
    given: tuple[Boolean, ...]
    a: sp.Expr
    b: sp.Expr
    C: sp.Expr
    strict: bool = False
    potential: sp.Expr | None = None
    counted: tuple[Boolean, ...] = ()  # where `a` adds anything, if it is a single total


@dataclass(frozen=True, eq=False, repr=False)
class Claim(Tabular):
    """A lemma about one iteration of Algorithm 2, or about a whole run.

    It is written in `complexity.symbols`, and is asserted for all parameters under the standing
    hypotheses: those on f, on the models, on the steps and on the method's rules. One that speaks
    of ε (or of Δ_min, φ, c4 or ψ), and not of σ or its terms, also assumes σ ≥ ε, as the paper
    does. One that speaks of alignment or of a constant made from θ assumes θ > 0. One that
    speaks of c5 or ψ assumes γ_inc·γ_dec > 1, in the editions whose formulas need that.

    Parameters
    ----------
    id : str
        Its name in every report.
    conclusion : sympy.logic.boolalg.Boolean
        For one iteration with ‖P‖ ≤ P_max: inequalities, `successful` and `aligned`, joined by
        ``&``, ``|`` and ``~``. For a whole run: an inequality between constants and constant
        multiples of `symbols.total`. If that has `symbols.delta`, it is claimed for every Δ > 0.
    given : sequence of sympy.logic.boolalg.Boolean, optional
        Conditions on one iteration, which must all be met. A claim about a whole run is made up to
        the last iteration before one of them first fails.
    subject : str, optional
        What it is about, in a few words.
    potential : sympy.Expr, optional
        For `prove`, on a claim total(a) ≤ total(b) + C: a formula Φ in `gap`, `radius` and the
        constants that is never negative, starts at C or less, and falls by at least a − b in each
        iteration. By default, C·gap/f_gap.

    Attributes
    ----------
    statement : str
        The claim as a sentence.
    reading : str
        Its inequality in the paper's notation, if it is one of the paper's.
    needs, rests_on : tuple of str
        The ids of its hypotheses (None for the standing ones), and of the claims in its proof.
    if_unmet : str
        What an audit says if no iteration met its conditions.

    Raises
    ------
    ValueError
        If a formula is of the wrong kind, has an unknown symbol, or is too large to be judged.

    References
    ----------
    Cartis and Roberts (2024), Lemmas 3.4 to 3.13, are all of these two kinds.

    Examples
    --------
    >>> import complexity
    >>> from complexity import symbols as s
    >>> complexity.Claim("descent", s.decrease >= 0, given=[s.successful]).statement
    'If successful, then decrease ≥ 0.'
    >>> complexity.Claim("gains", s.total(s.decrease, where=s.successful) <= s.f_gap).statement
    'total(decrease, where=successful) ≤ f_gap.'
    """

    id: str
    conclusion: Boolean = None
    given: Sequence[Boolean] = ()
    _: KW_ONLY
    subject: str = ""
    potential: sp.Expr | None = None
    statement: str = ""
    reading: str = ""
    needs: tuple[str, ...] | None = None
    rests_on: tuple[str, ...] = ()
    if_unmet: str = "No iteration met its hypotheses."

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not self.id.strip():
            raise ValueError(f"a claim's first argument is its name, as text, not {self.id!r}")
        if not isinstance(self.subject, str):
            raise ValueError(f"subject must be text, not {self.subject!r}")
        if self.conclusion is None and self.statement:
            return
        settle = vars(self).update  # the record is frozen from here on
        listed = self.given if isinstance(self.given, list | tuple | set) else [self.given]
        conditions = [_proposition("a condition", each) for each in listed if each is not sp.true]
        settle(conclusion=_proposition("the conclusion", self.conclusion))
        settle(given=tuple(logic.conjuncts(*conditions)))
        of_eps = self.mentions(s.eps, s.delta_min, s.phi, s.c4, s.psi)
        if of_eps and not self.mentions(s.sigma, s.gradient_norm, s.curvature):
            settle(given=(*self.given, logic.UNCRITICAL))
        if any(each.has(s.Total) for each in self.given):
            raise ValueError("a condition speaks of one iteration, and cannot have a total")
        if self.potential is not None:
            settle(potential=_potential(self.potential))
        if not self.sums and (self.potential is not None or self.mentions(s.delta)):
            raise ValueError("potential= and symbols.delta serve only a claim that has a total")
        statement = self.statement or str(self._sentence(logic.words))
        settle(statement=statement, subject=self.subject or "a lemma of your own")

    @cached_property
    def demands(self) -> tuple[logic.Demand, ...]:
        """The normal form of a claim about one iteration, and empty for any other.

        :meta private:
        """
        if self.conclusion is None or self.sums:
            return ()
        return tuple(
            replace(
                each, inequality=replace(each.inequality, text=self.reading or each.inequality.text)
            )
            for each in logic.demands(self.conclusion, (*self.given,))
        )

    @cached_property
    def sums(self) -> tuple[SumBound, ...]:
        """The normal form of a claim about whole runs, and empty for any other.

        :meta private:
        """
        if self.conclusion is None or not self.conclusion.has(s.Total):
            return ()
        return tuple(_sum_bounds(self, self.conclusion, (*self.given,)))

    @property
    def inequality(self) -> logic.Inequality:
        """The one inequality of a simple claim about one iteration.

        :meta private:
        """
        (demand,) = self.demands
        return demand.inequality

    def mentions(self, *symbols: Any) -> bool:
        """Return whether the conclusion or a condition, as written, has any of these symbols.

        Parameters
        ----------
        *symbols : sympy.Basic
            Some of `complexity.symbols`.

        Returns
        -------
        bool
        """
        parts = () if self.conclusion is None else (self.conclusion, *self.given)
        return any(part.has(*symbols) for part in parts)

    def _nothing_to_test(self, edition: Edition) -> str:
        """Why the claim says nothing in this edition, or "" if it does say something."""
        return ""

    def _sentence(self, show: Callable[[sp.Basic], str]) -> str:
        given = [piece for each in self.given for piece in (" and ", show(each))][1:]
        opening = ["While " if self.sums else "If ", *given, ", " if self.sums else ", then "]
        return sentence(*opening * bool(given), show(self.conclusion), ".")

    def __repr__(self) -> str:
        return f"Claim({self.id!r})"

    def _tables(self) -> Sequence[Table]:
        text = self._sentence(typeset) if self.needs is None else self.statement
        return [Table(self.id, (), (), [text])]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BuiltinClaim(Claim):
    """A claim that comes with the package. Without a conclusion, it is a statement in words.

    Attributes
    ----------
    parts : tuple of Claim
        Claims about whole runs, each with its own conditions and potential, that make up this one.
    defines_alignment_in : str
        The kind of alignment of which this claim is the definition.
    """

    parts: tuple[Claim, ...] = ()
    defines_alignment_in: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parts:
            vars(self)["sums"] = tuple(each for part in self.parts for each in part.sums)

    def mentions(self, *symbols: Any) -> bool:
        return super().mentions(*symbols) or any(part.mentions(*symbols) for part in self.parts)

    def _nothing_to_test(self, edition: Edition) -> str:
        return (edition.alignment == self.defines_alignment_in) * (
            f"In the {edition.alignment} edition this is the definition of alignment, so there is "
            "nothing to test."
        )


def is_constant(formula: sp.Basic) -> bool:
    """Whether a formula is the same at every iteration of a run."""
    constants = {*s.CONSTANTS.values(), s.delta, s.shortfall}
    return formula.free_symbols <= constants and not formula.has(s.Total)


def _sum_bounds(
    claim: Claim, conclusion: Boolean, given: tuple[Boolean, ...]
) -> Iterator[SumBound]:
    for part in logic.conjuncts(conclusion):
        provisos = [*filter(is_constant, part.args)] if isinstance(part, sp.Or) else []
        if len(provisos) == len(part.args) - 1 > 0:
            (rest,) = {*part.args} - {*provisos}
            yield from _sum_bounds(claim, rest, (*given, *logic.conjuncts(*map(sp.Not, provisos))))
            continue
        if not isinstance(part, logic.ORDERS) or not part.has(s.Total):
            raise ValueError(
                "a claim about whole runs is one or more inequalities between totals and "
                f"constants, but this has {logic.words(part)}: put conditions in given= or where="
            )
        excess: Counter[sp.Expr] = Counter()
        excess.update(_coefficients(part.lts))
        excess.subtract(_coefficients(part.gts))
        C, a, b = -sp.S(excess.pop(sp.S.One, 0)), sp.S.Zero, sp.S.Zero
        wheres = []
        for total, factor in excess.items():
            term, where = total.args
            if sp.S(factor).could_extract_minus_sign() or not part.lts.has(total):
                b += logic.when(where, -factor * term)
            else:
                a += logic.when(where, factor * term)
                wheres.append(where)
        single = len(wheres) == 1 and wheres[0] is not sp.true
        counted = tuple(logic.conjuncts(*wheres)) if single else ()
        if claim.mentions(*_OF_THE_MODEL):  # which are not claimed where ‖P‖ > P_max
            a = logic.when(s.bounded, a, logic.least(a, b))
        text, strict = claim.reading or logic.words(part), isinstance(part, sp.Lt | sp.Gt)
        yield SumBound(text, given, a, b, C, strict, claim.potential, counted)


def _coefficients(formula: sp.Expr) -> dict[sp.Expr, Any]:
    """The constant factor of each total in a formula, and under 1 its constant term."""
    varying = [each for each in formula.args if not is_constant(each)]
    if is_constant(formula):
        return {sp.S.One: formula}
    if isinstance(formula, s.Total) and not any(each.has(s.Total) for each in formula.args):
        return {formula: sp.S.One}
    if formula.is_Add:
        terms = [_coefficients(each) for each in formula.args]
        return {key: sum(each.get(key, 0) for each in terms) for term in terms for key in term}
    if formula.is_Mul and len(varying) == 1:
        factor = sp.Mul(*filter(is_constant, formula.args))
        return {key: factor * each for key, each in _coefficients(varying[0]).items()}
    raise ValueError(
        "a claim about whole runs may only add totals and multiply them by constants, and a "
        f"symbol of one iteration belongs inside a total; but this has {logic.words(formula)}"
    )


def _potential(formula: Any) -> sp.Expr:
    if isinstance(formula, bool) or not isinstance(formula, sp.Expr | int | float):
        raise ValueError(f"potential must be a SymPy formula or a number, not {formula!r}")
    formula = _adopt("the potential", sp.S(formula))
    if not is_constant(logic.substitute(formula, {s.gap: s.f_gap, s.radius: s.delta_0})):
        raise ValueError(
            "a potential may use only the state (symbols.gap and symbols.radius) and constants, "
            f"but this is {logic.words(formula)}"
        )
    return formula


def _proposition(what: str, formula: Any) -> Boolean:
    return logic.checked(what, _adopt(what, formula) if isinstance(formula, sp.Basic) else formula)


def _adopt(what: str, formula: sp.Basic) -> sp.Basic:
    """Return a user's formula in our own symbols, or refuse it with the reason."""
    # Level by level, since recursion would overflow, and a shared term counts each time it occurs.
    level, terms = [formula], 0
    for _ in range(_DEEPEST):
        level = [part for each in level for part in each.args]
        if (terms := terms + len(level)) > _MOST_TERMS:
            raise ValueError(f"{what} has more than {_MOST_TERMS:,} terms: simplify it")
    if level:
        raise ValueError(f"{what} is nested more than {_DEEPEST} deep: simplify it")
    for each in formula.atoms(ExprWithLimits, sp.Derivative, sp.Limit, sp.Indexed):
        raise ValueError(
            f"{what} has a sympy.{type(each).__name__}, but a symbol stands for its value at one "
            "iteration: sum over a run with symbols.total(term, where=condition)"
        )
    roots = (each for each in formula.atoms(sp.Pow, sp.log) if each.is_number)
    if formula.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I) or not all(x.is_real for x in roots):
        raise ValueError(f"{what} has a number that is not finite and real: {logic.words(formula)}")
    known = [*s.MEASURED, *s.CONSTANTS, "delta"]
    calls = {call.func.__name__ for call in formula.atoms(AppliedUndef)} - {"phi", "c4_at"}
    if unknown := sorted({x.name for x in formula.free_symbols} - {*known} | calls):
        raise s.UnknownSymbolError(unknown[0], known)
    formula = logic.in_our_symbols(formula)
    logic.check_kinds(what, formula)
    return formula
