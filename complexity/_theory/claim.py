"""A claim, with all that the engines need to judge it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from wellaligned._support.table import Table, Tabular

from . import logic
from . import symbols as s
from .editions import Edition, in_our_symbols
from .inequalities import Inequality

if TYPE_CHECKING:
    from .._audit.cases import Cases
    from .._audit.evidence import Evidence
    from .._audit.finding import Finding, Verdict
    from .._audit.run import Run
    from .._proofs.step import Step
    from .._search.families.family import Family
    from .._search.instance import Instance


@dataclass(frozen=True, eq=False, repr=False)
class Claim(Tabular):
    """A lemma about one iteration of Algorithm 2, written in `complexity.symbols`.

    It is asserted for all parameters, under the standing hypotheses: those on f, on the models,
    on the steps and on the algorithm's rules. One that speaks of ε (or of Δ_min, φ, c4 or ψ),
    and not of σ or its terms, also assumes σ ≥ ε, as the paper does.

    Args:
        id: Its name in every report.
        conclusion: An inequality, `successful` or `aligned`, or these joined by &, | and ~.
        given: Conditions of the same kinds, which must all be met.
        subject: What it is about, in a few words.

    The other fields serve the claims that come with the package, and are not public.
    """

    id: str
    conclusion: Boolean = None
    given: Sequence[Boolean] = ()
    _: KW_ONLY
    subject: str = ""
    statement: str = ""
    reading: str = ""  # its inequality, in the paper's notation
    needs: tuple[str, ...] | None = None  # the ids of its hypotheses; None for the standing ones
    rests_on: tuple[str, ...] = ()  # those of the claims that its proof uses
    if_unmet: str = "No iteration met its hypotheses."
    moot: Callable[[Edition], str] = lambda edition: ""  # why it says nothing in that edition
    # A claim that has no `conclusion` lists its own cases, or judges all the runs at once.
    cases: "Callable[[Run], Iterable[Cases]] | None" = None
    local_cases: "Callable[[Run], Iterable[Cases]] | None" = None
    over_runs: "Callable[[Sequence[Run]], Finding] | None" = None
    families: "tuple[Family, ...]" = ()  # the instances that can bring it to its edge
    lead: "Callable[[Run], float] | None" = None  # a better guide for them than its tightness
    witness: "Callable[[], Instance] | None" = None  # a run that breaks it in some edition
    steps: "Callable[[Edition], Sequence[Step]] | None" = None  # its proof, for Z3
    deduction: "Callable[[Edition], tuple[Verdict, str]] | None" = None  # for SymPy
    exact: "tuple[Callable[[Edition], Evidence], ...]" = ()

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not self.id.strip():
            raise ValueError(f"a claim's first argument is its name, as text, not {self.id!r}")
        if not isinstance(self.subject, str):
            raise ValueError(f"subject must be text, not {self.subject!r}")
        if self.conclusion is None and self.statement:
            return
        listed = self.given if isinstance(self.given, list | tuple | set) else [self.given]
        conditions = [_adopt("a condition", each) for each in listed if each is not sp.true]
        object.__setattr__(self, "conclusion", _adopt("the conclusion", self.conclusion))
        object.__setattr__(self, "given", tuple(logic.conjuncts(*conditions)))
        of_eps = self.mentions(s.eps, s.delta_min, s.phi, s.c4, s.psi)
        if of_eps and not self.mentions(s.sigma, s.gradient_norm, s.curvature):
            object.__setattr__(self, "given", (*self.given, logic.UNCRITICAL))
        conclusion = logic.words(self.conclusion)
        premise = f"If {' and '.join(map(logic.words, self.given))}, then " * bool(self.given)
        object.__setattr__(self, "statement", self.statement or f"{premise}{conclusion}.")
        object.__setattr__(self, "subject", self.subject or "a lemma of your own")

    @cached_property
    def demands(self) -> tuple[logic.Demand, ...]:
        """The conclusion, as inequalities that can be measured."""
        found = () if self.conclusion is None else logic.demands(self.conclusion, (*self.given,))
        return tuple(
            replace(each, inequality=replace(each.inequality, text=self.reading))
            if self.reading
            else each
            for each in found
        )

    @property
    def inequality(self) -> Inequality:
        """The one inequality of a simple claim, for the proofs that use it."""
        (demand,) = self.demands
        return demand.inequality

    def mentions(self, *symbols: Any) -> bool:
        """Whether the conclusion or a condition, as written, has any of these symbols."""
        parts = () if self.conclusion is None else (self.conclusion, *self.given)
        return any(part.has(*symbols) for part in parts)

    def __repr__(self) -> str:
        return f"Claim({self.id!r})"

    def _tables(self) -> Sequence[Table]:
        return [Table(self.id, (), (), [self.statement])]


def _adopt(what: str, formula: Any) -> Boolean:
    if isinstance(formula, sp.Basic):
        known = [*s.MEASURED, *s.CONSTANTS]
        calls = {call.func.__name__ for call in formula.atoms(AppliedUndef)} - {"phi", "c4_at"}
        if unknown := sorted({x.name for x in formula.free_symbols} - {*known} | calls):
            raise s.UnknownSymbolError(unknown[0], known)
        formula = in_our_symbols(formula)
    return logic.checked(what, formula)
