"""The search for a proof. It needs no trust: whatever it finds, the kernel has made.

Z3 is far quicker without the premises that it does not need, and with constants left as unknowns.
So a goal is tried with several choices of both, in turn, with more effort in each round. Only a
case that meets *all* the premises shows that the goal does not follow from them.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim, SumBound, is_constant
from .._theory.editions import Edition
from .._theory.hypotheses import in_force, per_gap
from .._theory.lemmas import CLAIMS, EXPONENT, LEMMA_3_14
from .._theory.logic import (
    UNCRITICAL,
    both,
    eq,
    greatest,
    implies,
    le,
    least,
    lt,
    negation,
    substitute,
)
from .._theory.notation import text
from . import axioms
from .kernel import Kernel, NotDeducedError, Theorem, conditions_on, meanings
from .smtlib import Script, UntranslatableError
from .z3_solver import Solver

CONDITIONS = (
    "condition 1 on the potential (Φ ≥ 0)",
    "condition 2 on the potential (Φ ≤ C at the start)",
    "condition 3 on the potential (a − b ≤ Φ_k − Φ_(k+1))",
)

_MEANINGS = (s.sigma, s.subspace_sigma, s.model_sigma, s.aligned)
_OF_A_STEP = {s.predicted, s.decrease, s.value_error, s.step_norm, s.gap, s.ratio, s.bounded}
_OF_PARAMETERS = (assumed.THETA_POSITIVE.id, assumed.NET_GROWTH.id)
_ROUNDS_FOR_AN_AID = 3  # a lemma that merely might help must not use up the time

# Proved on the way, these spare Z3 the two terms of each σ.
_STEPPING_STONES = (
    Claim(
        "the gap in criticality",
        le(
            abs(s.subspace_sigma - s.model_sigma),
            greatest(s.centre_gradient_error, s.centre_hessian_error),
        ),
        needs=assumed.MODEL,
    ),
    Claim(
        "the least prediction",
        le(
            s.kappa_s * s.model_sigma * least(s.radius**2, s.radius, s.model_sigma / s.kappa_H),
            s.predicted,
        ),
        needs=assumed.STEP,
    ),
)
_L, _next_L = s.level(s.radius), s.level(s.next_radius)
_ON_LEVELS = (
    both(lt(0, s.c3), le(s.c3, s.c5), le(1, s.c3 * s.c5)),
    implies(negation(s.successful), eq(_next_L, _L - 1)),
    implies(s.successful, eq(_next_L, least(_L + s.c3, s.level(s.delta_max)))),
    le(s.c3 - 1, s.level(s.delta_max)),
    implies(le(0, _L), le(s.delta_min, s.radius)),
    implies(le(-1 - s.c3, _L), le(s.gamma_dec * s.delta_min / s.gamma_inc, s.radius)),
    implies(both(s.aligned, negation(s.successful), UNCRITICAL), le(s.c3 + 1, _L)),  # Lemma 3.11
)
"""With these, a potential in L = log(Δ_k/Δ_min)/log(1/γ_dec) needs no logarithm."""

_GAP_FALLS = SumBound("f(x_k) ≤ f(x0)", (), sp.S.Zero, sp.S.Zero, s.f_gap, potential=s.gap)

# Z3 finds a case far sooner when most parameters are fixed.
_ORDINARY = {s.eta: sp.S.Half, s.kappa_s: sp.S.Half, s.kappa_H: 1, s.sketch_norm: 1, s.eps: 1}
_RANK_ONE = _ORDINARY | {s.alpha: sp.S.Half, s.r: 1, s.gamma_inc: 4, s.gamma_dec: sp.S.Half}
_UNITS = _RANK_ONE | dict.fromkeys((s.kappa_ef, s.kappa_eg, s.kappa_eh, s.mu, s.delta_max, s.M), 1)
_SPECIAL_CASES: tuple[dict[Any, Any], ...] = (
    _UNITS | dict.fromkeys((s.delta_0, s.delta, s.f_gap), 1),
    _UNITS,
    _RANK_ONE,
    _ORDINARY | {s.alpha: sp.Rational(1, 10), s.r: 2},
    {},
)


@dataclass
class StuckError(Exception):
    """A step was not proved. If `refuted`, it fails at `values`, which meet every premise."""

    step: str
    refuted: bool = False
    values: Mapping[str, float] = field(default_factory=dict)
    shown: Collection[str] = ()  # the names that the step itself speaks of


class _Route(NamedTuple):
    premises: Sequence[Theorem]
    hidden: Collection[Any] = ()


class Prover:
    """Proofs in one edition, for as long as `solver` has time.

    Attributes
    ----------
    steps : list of str
        What was shown of the claim itself.
    unproved : list of str
        The lemmas that the paper's proof rests on, and that could not be had.
    """

    def __init__(self, edition: Edition, solver: Solver) -> None:
        self.edition, self.solver, self.kernel = edition, solver, Kernel(edition, solver)
        self.steps: list[str] = []
        self.unproved: list[str] = []
        self._made: dict[Any, list[Theorem]] = dict(_theorems_of(edition))

    def prove(self, claim: Claim) -> list[Theorem]:
        """Theorems that together say what `claim` does. Raises StuckError if there are none."""
        if claim is LEMMA_3_14:
            return [self._chernoff()]
        if not claim.sums:
            return [self._show(_goal(claim), claim, "the conclusion")]
        theorems = [self._induct(bound, claim) for bound in claim.sums]
        self.steps = [
            f"{bound.text} follows by induction, with Φ = {text(potential_of(bound))}."
            for bound in claim.sums
        ]
        return theorems

    def can_be_met(self, claim: Claim) -> bool | None:
        """Whether some iteration meets all the premises and conditions; None if Z3 cannot say."""
        premises = self._everything(in_force(claim, self.edition))
        for given in [bound.given for bound in claim.sums] or [(s.bounded, *claim.given)]:
            *special, general = (self._script(premises, x, *given).finish() for x in _SPECIAL_CASES)
            for attempt in count():
                if any(self.solver.ask(each, attempt).satisfiable for each in special):
                    break
                if met := self.solver.ask(general, attempt).satisfiable:
                    break
                if met is False or self.solver.expired:
                    return met
        return True

    def _induct(self, bound: SumBound, claim: Claim, rounds: float = math.inf) -> Theorem:
        potential = _in_known_terms(potential_of(bound))
        goals = conditions_on(bound, potential)
        shown = [self._show(goals[i], claim, CONDITIONS[i], rounds) for i in range(3)]
        if not bound.strict:
            return self.kernel.induction(bound, potential, shown)
        failures = []
        for index in (1, 2, 0):  # one strict condition makes the sum strict
            goal = conditions_on(bound, potential, index + 1)[index]
            try:
                shown[index] = self._show(goal, claim, f"{CONDITIONS[index]}, strictly", rounds)
                return self.kernel.induction(bound, potential, shown)
            except StuckError as error:
                failures.append(error)
        raise failures[0]

    def _chernoff(self) -> Theorem:
        """Lemma 3.14: bound the logarithm of the mean of (1 − δ)^#A, then apply Markov."""
        given, rate = lt(s.shortfall, 1), -s.shortfall * (1 - s.delta_S)
        bound = SumBound("", (given,), axioms.LOG_GROWTH, rate, sp.S.Zero, potential=sp.S.Zero)
        facts = [*map(self.kernel.cite, (axioms.TOWER, axioms.MARKOV, axioms.LOGARITHM))]
        route = _Route([self._induct(bound, LEMMA_3_14), *(x for each in facts for x in each)])
        goal = implies(given, le(axioms.log_tail, EXPONENT))
        self.steps = ["The mean of (1 − δ)^#A is bounded by induction, and then Markov applies."]
        return self._race(goal, [route], route.premises, "the tail bound", math.inf)

    def _show(self, goal: Boolean, claim: Claim, step: str, rounds: float = math.inf) -> Theorem:
        needs = in_force(claim, self.edition)
        return self._race(goal, self._routes(goal, claim), self._everything(needs), step, rounds)

    def _race(
        self,
        goal: Boolean,
        routes: Iterable[_Route],
        premises: Sequence[Theorem],
        step: str,
        rounds: float,
    ) -> Theorem:
        """Give each route a turn at a proof, and then each special case a turn at a refutation."""
        cases = [*_SPECIAL_CASES] if rounds == math.inf else []
        for attempt in count():
            undecided = []
            for route in routes:
                try:
                    return self.kernel.deduce(goal, *route, attempt)
                except NotDeducedError as error:
                    undecided += [route] * (not error.refuted)
                except UntranslatableError:  # a constant that may stay hidden on another route
                    if not route.hidden and rounds == math.inf:
                        raise
            routes = undecided
            for case in [*cases]:
                found = self._counterexample(goal, premises, case, attempt)
                if isinstance(found, dict):
                    raise StuckError(step, True, found, _names(meanings(self.edition).inline(goal)))
                if found is False:
                    cases.remove(case)
            limit = 1 if self.unproved and rounds == math.inf else rounds
            if self.solver.expired or attempt + 1 >= limit or not (routes or cases):
                break
        raise StuckError(step)

    def _counterexample(
        self, goal: Boolean, premises: Sequence[Theorem], case: Mapping[Any, Any], attempt: int
    ) -> dict[str, float] | bool | None:
        """Values at which `goal` fails; False if none will be found, and None if none was yet."""
        script = self._script(premises, case)
        script.deny(goal)
        question = script.finish()
        logs = {sp.log(x, evaluate=False): name for x, name in script.logs.items()}
        answer = self.solver.ask(question, attempt, script.unknowns | logs)
        free = [x for x in script.logs if not x.is_number and x not in case]
        if not answer.satisfiable or not free:
            values = {str(x): value for x, value in answer.values.items() if x.is_Symbol}
            return answer.satisfiable and values
        # Z3 knows little of log. Fix each argument, from its logarithm or itself, and ask again.
        with suppress(KeyError, OverflowError):
            by_log = {x: math.exp(answer.values[sp.log(x, evaluate=False)]) for x in free}
            for numbers in (by_log, {x: answer.values.get(x, by_log[x]) for x in free}):
                exact = {x: sp.Rational(f"{value:.6g}") for x, value in numbers.items()}
                if found := self._counterexample(goal, premises, {**exact, **case}, attempt):
                    return found
        return False if attempt >= _ROUNDS_FOR_AN_AID else None

    def _script(
        self, premises: Sequence[Theorem], case: Mapping[Any, Any], *conditions: Boolean
    ) -> Script:
        script = Script(meanings(self.edition))
        fixed = (eq(x, value) for x, value in case.items())
        for formula in (*(each.formula for each in premises), *fixed, *conditions):
            script.require(formula)
        return script

    def _routes(self, goal: Boolean, claim: Claim) -> Iterator[_Route]:
        """Choices of premises, the cheapest first. Lemmas are proved only when their turn comes."""
        needs = in_force(claim, self.edition)
        base = self._hypotheses(needs)
        if goal.has(s.gap, s.f_gap, s.next_gap):
            base += self._gap_falls(needs)
        constants = self._constants(goal)
        if not constants:
            yield _Route(_near(base, goal))

        lemmas = [x for each in self._aids(claim, constants) for x in self._lent(each, goal, claim)]
        lemmas += [x for each in constants for x in self._sign(each, claim)]
        lemmas += self._at_each_threshold(self._phi_is_positive(claim), goal, claim)
        if lemmas:
            lemmas += self._remember(implies(s.aligned, s.bounded), (), [_Route(())])
            near = [*_near(base, goal, *(each.formula for each in lemmas)), *lemmas]
            if goal.has(_next_L):
                hidden = {*_MEANINGS, *constants, s.c3, s.c5, s.delta_min, s.next_radius}
                levels = self._on_levels(claim, lemmas, constants)
                yield _Route([*near, *levels], {*hidden, s.level, s.phi, s.phi_per_gap})
            known = sp.Tuple(*(each.formula for each in lemmas))
            calls = {call.func for call in known.atoms(AppliedUndef)}
            yield _Route(near, {*_MEANINGS, *calls, *(known.free_symbols & {*constants})})
            yield _Route(near, _MEANINGS)
        norms = (axioms.TRIANGLE, axioms.WEYL)
        for facts in ((), norms, (axioms.RAYLEIGH,), (*norms, axioms.RAYLEIGH)):
            yield _Route([*base, *self._facts(needs, facts), *lemmas])
        yield _Route(self._everything(needs))

    def _hypotheses(self, needs: Collection[str]) -> list[Theorem]:
        """With the one fact that gives Definition 3.1 its force."""
        try:
            stated = [x for id in needs for x in self.kernel.assume(id)]
        except NotDeducedError as error:
            raise StuckError("that the method's test has an outcome") from error
        return [
            *stated,
            *self._facts(needs, [axioms.ERRORS] * (assumed.FULLY_QUADRATIC.id in needs)),
        ]

    def _facts(self, needs: Collection[str], names: Iterable[str]) -> list[Theorem]:
        usable = (each for each in names if {*axioms.HYPOTHESES_OF_FACTS.get(each, ())} <= {*needs})
        return [x for name in usable for x in self.kernel.cite(name)]

    def _everything(self, needs: Collection[str]) -> list[Theorem]:
        facts = self._facts(needs, axioms.OF_LINEAR_ALGEBRA)
        return [*self._hypotheses(needs), *self._gap_falls(needs), *facts]

    def _gap_falls(self, needs: Collection[str]) -> list[Theorem]:
        """That gap ≤ F, if the method accepts no step that raises f."""
        used = (assumed.SMOOTHNESS.id, assumed.GOOD_STEPS.id, assumed.ACCEPTANCE.id)
        if not {*used} <= {*needs}:
            return []
        routes, goals = [_Route(self._hypotheses(used))], conditions_on(_GAP_FALLS, s.gap)
        shown = [x for goal in goals for x in self._remember(goal, used, routes)]
        if len(shown) == len(goals) and _GAP_FALLS not in self._made:
            self._keep(_GAP_FALLS, [self.kernel.induction(_GAP_FALLS, s.gap, shown)])
        return self._made.get(_GAP_FALLS, [])

    def _constants(self, formula: sp.Basic) -> list[sp.Symbol]:
        """The constants in `formula`, or behind those in it, on which the paper has a lemma."""
        found, definitions = [], self.edition.definitions
        for symbol in sp.ordered(meanings(self.edition).inline(formula).free_symbols):
            if symbol.name in definitions:
                has_lemma = any(each.demands and each.mentions(symbol) for each in CLAIMS.values())
                found += [symbol] if has_lemma else self._constants(definitions[symbol.name])
        return [*dict.fromkeys(found)]

    def _aids(self, claim: Claim, constants: Sequence[sp.Symbol]) -> list[Claim]:
        """The lemmas that may shorten the proof of `claim`, and that assume no more than it."""
        if claim.needs is None:
            named = [*constants, *[s.phi] * claim.mentions(s.psi, s.phi)]
            aids = [*_STEPPING_STONES, *(x for x in CLAIMS.values() if x.mentions(*named))]
        else:
            aids = [CLAIMS[id] for id in claim.rests_on]
            aids += _STEPPING_STONES[1:] * claim.mentions(s.phi)
        needs = {*in_force(claim, self.edition)}
        return [each for each in aids if {*in_force(each, self.edition)} <= needs]

    def _lent(self, lemma: Claim, goal: Boolean, claim: Claim) -> list[Theorem]:
        """A lemma on one iteration; or the fall of its potential, at each Δ where `goal` has φ."""
        if lemma.sums and not (goal.has(s.phi_per_gap) and goal.has(s.next_gap)):
            return []
        if lemma not in self._made:
            self._made[lemma] = []
            try:
                if lemma.sums:  # of its three conditions, the last is the one that is lent
                    theorem = self._induct(lemma.sums[0], lemma, _ROUNDS_FOR_AN_AID).premises[2]
                else:
                    theorem = self._show(_goal(lemma), lemma, "", _ROUNDS_FOR_AN_AID)
                self._keep(lemma, [theorem.as_lemma(lemma.id)])
            except StuckError:
                self.unproved += [lemma.id] * (lemma.id in claim.rests_on)
        theorems = self._made[lemma]
        return self._at_each_threshold(theorems, goal, claim) if lemma.sums else theorems

    def _at_each_threshold(
        self, theorems: Iterable[Theorem], goal: Boolean, claim: Claim
    ) -> list[Theorem]:
        """The theorems at each Δ at which `goal` has φ(Δ)/F, if that Δ is shown to be positive."""
        thresholds = {call.args[0] for call in goal.atoms(s.phi_per_gap)}
        return [
            self.kernel.specialise(theorem, value, positive)
            for value in filter(is_constant, sp.ordered(thresholds))
            for positive in self._sign(value, claim)
            if positive.formula == lt(0, value)
            for theorem in theorems
        ]

    def _on_levels(
        self, claim: Claim, lemmas: Sequence[Theorem], constants: Sequence[sp.Symbol]
    ) -> list[Theorem]:
        """Those of `_ON_LEVELS` that hold for this edition and method."""
        needs, hidden = in_force(claim, self.edition), {*_MEANINGS, *constants}
        signs = self._sign(s.delta_min, claim)
        known = [x for x in lemmas if not x.formula.has(s.phi_per_gap)]
        known += [*signs, *self._conditions(needs)]
        routes = [_Route(known, {*hidden, s.delta_min}), _Route(known, hidden)]
        return [*signs, *(x for goal in _ON_LEVELS for x in self._remember(goal, needs, routes))]

    def _phi_is_positive(self, claim: Claim) -> list[Theorem]:
        """All that a proof needs of φ beyond Lemma 3.10, so that its formula can stay hidden."""
        if not claim.mentions(s.phi, s.psi):
            return []
        share = s.phi_per_gap(s.delta)
        goal = both(le(0, share), eq(s.phi(s.delta), s.f_gap * share))
        return self._of_constants(goal, claim, self._constants(share))

    def _sign(self, constant: sp.Expr, claim: Claim) -> list[Theorem]:
        """That a constant is positive, or else that it is not negative, if either can be shown."""
        earlier = [each for each in self._constants(constant) if each != constant]
        positive = self._of_constants(lt(0, constant), claim, earlier)
        return positive or self._of_constants(le(0, constant), claim, earlier)

    def _of_constants(
        self, goal: Boolean, claim: Claim, constants: Sequence[sp.Symbol]
    ) -> list[Theorem]:
        """A goal that follows from the conditions on the parameters, and these constants' signs."""
        needs = tuple(id for id in in_force(claim, self.edition) if id in _OF_PARAMETERS)
        signs = [x for each in constants for x in self._sign(each, claim)]
        conditions = self._conditions(needs)
        routes = [_Route([*conditions, *signs], constants), _Route(conditions)]
        return self._remember(goal, needs, routes)

    def _conditions(self, needs: Collection[str]) -> list[Theorem]:
        return self._hypotheses([id for id in needs if id in _OF_PARAMETERS])

    def _remember(
        self, goal: Boolean, needs: tuple[str, ...], routes: Sequence[_Route]
    ) -> list[Theorem]:
        """A theorem that may help, or nothing if it is not soon proved."""
        if (goal, needs) not in self._made:
            self._made[goal, needs] = []
            with suppress(StuckError):
                self._keep((goal, needs), [self._race(goal, routes, (), "", _ROUNDS_FOR_AN_AID)])
        return self._made[goal, needs]

    def _keep(self, key: Any, theorems: list[Theorem]) -> None:
        self._made[key] = _theorems_of(self.edition)[key] = theorems


@lru_cache(maxsize=64)
def _theorems_of(edition: Edition) -> dict[Any, list[Theorem]]:
    """What was proved on the way in earlier proofs. A failure may be for lack of time: none is."""
    return {}


def potential_of(bound: SumBound) -> sp.Expr:
    """The potential that was given, or else C·gap/F."""
    return bound.C * s.gap / s.f_gap if bound.potential is None else bound.potential


def _in_known_terms(potential: sp.Expr) -> sp.Expr:
    """The same potential in L and φ(Δ)/F. Any other term over F is taken as 0 at F = 0."""
    opened = substitute(potential, {sp.log(s.radius / s.delta_min): _L * sp.log(1 / s.gamma_dec)})
    opened = opened.replace(s.phi, lambda radius: s.f_gap * s.phi_per_gap(radius))
    terms = sp.Add.make_args(opened)
    return sp.Add(*(per_gap(x * s.f_gap) if x.has(1 / s.f_gap) else x for x in terms))


def _goal(claim: Claim) -> Boolean:
    return implies(both(s.bounded, *claim.given), claim.conclusion)


def _near(premises: Sequence[Theorem], *formulas: Boolean) -> list[Theorem]:
    """The premises that speak of nothing beyond `formulas`, the step and the parameters."""
    spoken = sp.Tuple(*formulas).free_symbols | {s.radius}
    if spoken & {s.successful, s.next_gap, s.next_radius}:
        spoken |= {s.successful, s.model_sigma}
    spoken |= _OF_A_STEP | {*s.CONSTANTS.values()}
    return [each for each in premises if each.formula.free_symbols <= spoken]


def _names(goal: Boolean) -> set[str]:
    decided = (
        {s.successful, s.decrease, s.step_norm} if goal.has(s.next_gap, s.next_radius) else set()
    )
    return {each.name for each in (goal.free_symbols | decided) - {s.bounded}}
