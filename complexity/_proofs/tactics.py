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
from .._theory.logic import both, eq, greatest, implies, le, least, lt, words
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
_ROUNDS_FOR_AN_AID = 4  # a lemma that merely might help must not use up the time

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
_GAP_FALLS = SumBound("f(x_k) ≤ f(x0)", (), sp.S.Zero, sp.S.Zero, s.f_gap, potential=s.gap)

# Z3 finds a case far sooner when most parameters are fixed.
_ORDINARY = {s.eta: sp.S.Half, s.kappa_s: sp.S.Half, s.kappa_H: 1, s.sketch_norm: 1, s.eps: 1}
_SPECIAL_CASES = (
    _ORDINARY | {s.alpha: sp.S.Half, s.r: 1, s.gamma_inc: 4, s.gamma_dec: sp.S.Half},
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
        The lemmas that were wanted on the way, and could not be had.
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
            f"{bound.text} follows by induction, with Φ = {words(potential_of(bound))}."
            for bound in claim.sums
        ]
        return theorems

    def can_be_met(self, claim: Claim) -> bool | None:
        """Whether some iteration meets all the premises and conditions; None if Z3 cannot say."""
        premises = self._everything(in_force(claim, self.edition))
        conditions = [bound.given for bound in claim.sums] or [(s.bounded, *claim.given)]
        for given in conditions:
            scripts = [self._script(premises, case, *given) for case in _SPECIAL_CASES]
            texts = {script.finish(): script is scripts[-1] for script in scripts}
            for attempt in count():
                answers = ((text, self.solver.ask(text, attempt).satisfiable) for text in [*texts])
                text, met = next((each for each in answers if each[1] is not None), ("", None))
                if met:
                    break
                if self.solver.expired or texts.pop(text, False):
                    return met
        return True

    def _induct(self, bound: SumBound, claim: Claim, rounds: float = math.inf) -> Theorem:
        potential = _defined_at_no_gap(potential_of(bound))
        goals = conditions_on(bound, potential)
        shown = [self._show(*each, rounds) for each in zip(goals, [claim] * 3, CONDITIONS)]
        if not bound.strict:
            return self.kernel.induction(bound, potential, shown)
        for index in (1, 2, 0):  # one strict condition makes the sum strict
            goal = conditions_on(bound, potential, index + 1)[index]
            try:
                shown[index] = self._show(goal, claim, f"{CONDITIONS[index]}, strictly", rounds)
                return self.kernel.induction(bound, potential, shown)
            except StuckError as error:
                stuck = error if index == 1 else stuck  # noqa: F821
        raise stuck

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
                    raise StuckError(step, True, found, _names(goal))
                if found is False:
                    cases.remove(case)
            if self.solver.expired or attempt + 1 >= rounds or not (routes or cases):
                break
        raise StuckError(step)

    def _counterexample(
        self, goal: Boolean, premises: Sequence[Theorem], case: Mapping[Any, Any], attempt: int
    ) -> dict[str, float] | bool | None:
        """Values at which `goal` fails; False if none will be found, and None if none was yet."""
        script = self._script(premises, case)
        script.deny(goal)
        text = script.finish()
        logs = {sp.log(x, evaluate=False): name for x, name in script.logs.items()}
        answer = self.solver.ask(text, attempt, script.unknowns | logs)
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
        if lemmas:
            lemmas += self._remember("aligned", implies(s.aligned, s.bounded))
            near = [*_near(base, goal, *(each.formula for each in lemmas)), *lemmas]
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
        for id in needs:
            if id not in self._made:
                self._made[id] = _theorems_of(self.edition)[id] = self._assume(id)
        errors = [axioms.ERRORS] * (assumed.FULLY_QUADRATIC.id in needs)
        return [*(x for id in needs for x in self._made[id]), *self._facts(needs, errors)]

    def _assume(self, id: str) -> list[Theorem]:
        try:
            return self.kernel.assume(id)
        except NotDeducedError as error:
            raise StuckError("that the method's test always has an outcome") from error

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
        if _GAP_FALLS not in self._made:
            self._made[_GAP_FALLS], route = [], [_Route(self._hypotheses(used))]
            with suppress(StuckError):
                shown = [
                    self._race(goal, route, (), "", _ROUNDS_FOR_AN_AID)
                    for goal in conditions_on(_GAP_FALLS, s.gap)
                ]
                self._keep(_GAP_FALLS, [self.kernel.induction(_GAP_FALLS, s.gap, shown)])
        return self._made[_GAP_FALLS]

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
        thresholds = [call.args[0] for call in sp.ordered(goal.atoms(s.phi_per_gap))]
        if lemma.sums and not (thresholds and goal.has(s.next_gap)):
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
                self.unproved += [lemma.id] * (lemma.id in CLAIMS)
        if not lemma.sums:
            return self._made[lemma]
        return [
            self.kernel.specialise(theorem, value, positive)
            for theorem in self._made[lemma]
            for value in filter(is_constant, thresholds)
            for positive in self._sign(value, claim)
            if positive.formula == lt(0, value)
        ]

    def _sign(self, constant: sp.Expr, claim: Claim) -> list[Theorem]:
        """That a constant is positive, or else that it is not negative, if either can be shown."""
        needs = in_force(claim, self.edition)
        conditions = [x for x in self._hypotheses(needs) if is_constant(x.formula)]
        earlier = [each for each in self._constants(constant) if each != constant]
        signs = [x for each in earlier for x in self._sign(each, claim)]
        routes = [_Route([*conditions, *signs], earlier), _Route(conditions)]
        for order in (lt, le):
            if found := self._remember((order, constant, needs), order(0, constant), routes):
                return found
        return []

    def _remember(
        self, key: Any, goal: Boolean, routes: Sequence[_Route] = (_Route(()),)
    ) -> list[Theorem]:
        if key not in self._made:
            self._made[key] = []
            with suppress(StuckError):
                self._keep(key, [self._race(goal, routes, (), "", _ROUNDS_FOR_AN_AID)])
        return self._made[key]

    def _keep(self, key: Any, theorems: list[Theorem]) -> None:
        self._made[key] = _theorems_of(self.edition)[key] = theorems


@lru_cache(maxsize=64)
def _theorems_of(edition: Edition) -> dict[Any, list[Theorem]]:
    """What was proved on the way in earlier proofs. A failure may be for lack of time: none is."""
    return {}


def potential_of(bound: SumBound) -> sp.Expr:
    """The potential that was given, or else C·gap/F."""
    return bound.C * s.gap / s.f_gap if bound.potential is None else bound.potential


def _defined_at_no_gap(potential: sp.Expr) -> sp.Expr:
    """The same potential, with F cancelled from φ(Δ)/F, and other terms over F as 0 at F = 0."""
    opened = potential.replace(s.phi, lambda radius: s.f_gap * s.phi_per_gap(radius))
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
    decided = {s.successful, s.decrease} if goal.has(s.next_gap, s.next_radius) else set()
    return {each.name for each in (goal.free_symbols | decided) - {s.bounded}}
