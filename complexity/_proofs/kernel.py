"""The kernel, which alone makes theorems.

A theorem is a formula that is true at every iteration of every run that meets the hypotheses among
its premises, for all parameters in range and every threshold `delta` > 0. There are five rules:
`assume`, `cite`, `deduce`, `specialise` and `induction`. To trust a theorem is to trust this file,
the formulas in `axioms`, the translation in `smtlib`, and Z3's answer "unsatisfiable". The code
that looks for proofs, in `tactics`, needs no trust.

The design is that of LCF: Gordon, Milner and Wadsworth (1979), Edinburgh LCF.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import InitVar, dataclass, replace
from functools import cached_property, lru_cache, partial

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._theory import symbols as s
from .._theory.claim import SumBound, is_constant
from .._theory.editions import Edition
from .._theory.hypotheses import ACCEPTANCE, RADIUS_UPDATE, with_meanings
from .._theory.logic import both, either, eq, implies, le, lt, negation, substitute, words
from . import axioms
from .smtlib import Script
from .z3_solver import Solver

_KEY = object()  # never leaves this file

START = {s.gap: s.f_gap, s.radius: s.delta_0}
NEXT = {s.gap: s.next_gap, s.radius: s.next_radius}


class RuleError(Exception):
    """A rule was used outside its conditions: a mistake in the code that looks for proofs."""


class NotDeducedError(Exception):
    """Z3 did not deduce a goal. `refuted` says whether the premises allow it to fail."""

    def __init__(self, refuted: bool) -> None:
        self.refuted = refuted


@dataclass(frozen=True, eq=False)
class Theorem:
    """A formula, with the rule that made it and the theorems that the rule was given.

    Attributes
    ----------
    rule : str
        "hypothesis", "fact", "deduction", "instance", "induction", or "lemma" for a mere name.
    name : str
        That of a hypothesis, a fact or a lemma.
    """

    key: InitVar[object]
    formula: Boolean
    edition: Edition
    rule: str
    premises: tuple[Theorem, ...] = ()
    name: str = ""

    def __post_init__(self, key: object) -> None:
        if key is not _KEY or any(each.edition is not self.edition for each in self.premises):
            raise RuleError("only the kernel makes a theorem, and from those of one edition")

    @cached_property
    def _named(self) -> dict[tuple[str, str], None]:
        earlier = {key: None for each in self.premises for key in each._named}
        return earlier | {(self.rule, self.name): None}

    def rests_on(self, rule: str) -> tuple[str, ...]:
        """The names of each "hypothesis", "fact" or "lemma" behind it, at any depth."""
        return tuple(name for kind, name in self._named if kind == rule)

    def as_lemma(self, name: str) -> Theorem:
        """The same theorem, under a name by which later ones will list it."""
        return Theorem(_KEY, self.formula, self.edition, "lemma", (self,), name)


@lru_cache(maxsize=64)
def meanings(edition: Edition) -> Edition:
    """The edition with the symbols' definitions. What `successful` means is a hypothesis."""
    defined = {**with_meanings(edition).definitions}
    defined["aligned"] = both(s.bounded, defined["aligned"])
    del defined["successful"]
    return replace(edition, definitions=defined)


def conditions_on(bound: SumBound, potential: sp.Expr, strict: int = 0) -> list[Boolean]:
    """The three conditions on a potential Φ. `strict` is the number of one that is strict, if any.

    1. Φ ≥ 0 after each iteration.  2. Φ ≤ C at the start.  3. a − b ≤ Φ_k − Φ_(k+1).
    """
    first, later = substitute(potential, START), substitute(potential, NEXT)
    plus = partial(sp.Add, evaluate=False)  # terms that cancel must still be shown to be defined
    sides = (sp.S.Zero, later), (first, bound.C), (plus(bound.a, later), plus(bound.b, potential))
    at_start = [eq(x, value) for x, value in START.items() if sp.Tuple(*bound.given).has(x)]
    return [
        implies(
            both(*bound.given, *at_start * (number == 2)), (lt if number == strict else le)(*pair)
        )
        for number, pair in enumerate(sides, 1)
    ]


def throughout(given: Iterable[Boolean]) -> Boolean:
    """That each condition has held at every iteration up to this one."""
    return both(*(x if is_constant(x) else le(s.total(1, where=negation(x)), 0) for x in given))


class Kernel:
    """The five rules, in one edition and for its method."""

    def __init__(self, edition: Edition, solver: Solver) -> None:
        self.edition, self.solver = edition, solver
        self._assumed: dict[str, list[Theorem]] = {}

    def assume(self, id: str) -> list[Theorem]:
        """Rule 1: a named hypothesis. A method's test must be shown to have an outcome."""
        if id not in self._assumed:
            test = self.edition.method.accept
            decided = (self.deduce(either(test, negation(test))),) if id == ACCEPTANCE.id else ()
            self._assumed[id] = [
                Theorem(_KEY, each, self.edition, "hypothesis", decided, id)
                for each in axioms.hypothesis(id, self.edition)
            ]
        return [*self._assumed[id]]

    def cite(self, name: str) -> list[Theorem]:
        """Rule 2: a named textbook fact, with the hypotheses under which it applies."""
        needed = (*(x for id in axioms.HYPOTHESES_OF_FACTS.get(name, ()) for x in self.assume(id)),)
        return [Theorem(_KEY, x, self.edition, "fact", needed, name) for x in axioms.FACTS[name]]

    def deduce(
        self,
        goal: Boolean,
        premises: Sequence[Theorem] = (),
        hidden: Collection[sp.Basic] = (),
        attempt: int = 0,
    ) -> Theorem:
        """Rule 3: a goal that is defined and true wherever the premises are.

        To leave the `hidden` terms undefined can only lose a proof. A premise "if A, then B" gives
        B only where A follows, so its conditions are shown at the place of use.
        """
        script = Script(meanings(self.edition), hidden)
        for each in premises:
            script.require(each.formula)
        script.deny(goal)
        if (answer := self.solver.ask(script.finish(), attempt)).satisfiable is not False:
            raise NotDeducedError(refuted=bool(answer.satisfiable))
        logarithm = self.cite(axioms.LOGARITHM) if script.logs else []
        return Theorem(_KEY, goal, self.edition, "deduction", (*premises, *logarithm))

    def specialise(self, theorem: Theorem, value: sp.Expr, positive: Theorem) -> Theorem:
        """Rule 4: a theorem at the threshold `delta` = `value`, a constant shown to be positive."""
        if not is_constant(value) or positive.formula != lt(0, value):
            raise RuleError(f"{words(value)} was not shown to be a positive constant")
        formula = substitute(theorem.formula, {s.delta: value})
        return Theorem(_KEY, formula, self.edition, "instance", (theorem, positive))

    def induction(self, bound: SumBound, potential: sp.Expr, shown: Sequence[Theorem]) -> Theorem:
        """Rule 5: from the three conditions on Φ, total(a) ≤ total(b) + C.

        Condition 3 telescopes to total(a) − total(b) ≤ Φ_0 − Φ_(K+1), which 1 and 2 bound by C. If
        nothing is summed or given, the same sum shows that Φ never exceeds C.
        """
        if not is_constant(substitute(potential, START)) or not is_constant(bound.C):
            raise RuleError("Φ may depend on the state alone, and C on no iteration")
        strict = (1, 2, 3) if bound.strict else (0,)
        allowed = (conditions_on(bound, potential, number) for number in strict)
        if [each.formula for each in shown] not in allowed:
            raise RuleError("these are not the three conditions on this potential")
        compare = lt if bound.strict else le
        formula = implies(
            throughout(bound.given), compare(s.total(bound.a), s.total(bound.b) + bound.C)
        )
        if bound.a == bound.b == 0 and not bound.given and not bound.strict:
            formula = le(potential, bound.C)
        # The state moves as `next_gap` and `next_radius` say only in a run that keeps these rules.
        rules = {s.gap: ACCEPTANCE.id, s.radius: RADIUS_UPDATE.id}
        spoken = sp.Tuple(potential, *bound.given)
        moves = [x for part, id in rules.items() if spoken.has(part) for x in self.assume(id)]
        return Theorem(_KEY, formula, self.edition, "induction", (*shown, *moves))
