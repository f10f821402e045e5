"""The search among specimens, which weighs hundreds for each one that it has audited."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import partial, reduce
from itertools import compress
from typing import Any

import numpy as np
from sympy.logic.boolalg import Boolean

from ..._audit.fitting import HAIR
from ..._audit.hypotheses import needs_of
from ..._theory.claim import Claim
from ..._theory.conditions import THETA_POSITIVE
from ..._theory.editions import Edition
from ..._theory.iteration import assumed_of_parameters
from ..._theory.logic import holds, negation
from ..._theory.parameters import Parameters
from ..._theory.specimen import ADMISSIBLE, NUMBERS, with_measures
from ..._theory.values import Values
from ..instance import Instance
from ..margins import margin
from ..rounding import PLAIN, Numbers, first, rounded, rounder, simplify
from ..showing import as_instance
from .family import Attempt, Family, mutate
from .specimens import KNOBS, realise

# Most lemmas have several edges, and the easiest would draw a single climber away from the rest.
_CLIMBERS, _MOVES, _GENERATIONS, _FROZEN = 100, 4, 25, 0.25
_DEFAULTS = {f.name: (f.default,) for f in fields(Parameters) if f.default is not MISSING}


@dataclass(frozen=True, eq=False)
class OneIteration(Family):
    """Single iterations of every kind, steered towards those that break the lemma `aim`."""

    aim: Claim

    def refutation(self, edition: Edition) -> list[Boolean]:
        """What a specimen must satisfy to be a witness."""
        assumed = assumed_of_parameters(needs_of(self.aim), edition)
        return [*ADMISSIBLE, *assumed, *self.aim.given, negation(self.aim.conclusion)]

    def climb(self, edition: Edition, attempt: Attempt, examples: int, seed: int) -> None:
        """Each example is the best of a generation, in which every climber tries a few moves."""
        rng, aims, everyone = np.random.default_rng(seed), self._aims(), np.arange(_CLIMBERS)
        shape, pursued = (_MOVES, _CLIMBERS, len(KNOBS)), everyone % len(aims)
        for tried in range(examples):
            if not tried % _GENERATIONS:
                moves, frozen = rng.random(shape), rng.random(shape[1:]) < _FROZEN
                best, records = moves[0], np.full(_CLIMBERS, -np.inf)
            choices = {name: knob.at(moves[..., i]) for i, (name, knob) in enumerate(KNOBS.items())}
            truth = _truth(edition, self._realise(edition, choices))
            scores = np.zeros(shape[:2])
            for index, (given, goal) in enumerate(aims):
                unmet = [np.where(room < 0, 5 - room, 0) for room in map(truth, given)]
                scores = np.where(pursued == index, truth(goal) - sum(unmet), scores)

            shown = np.where(pursued == tried % len(aims), scores, -np.inf)
            shown = np.where(scores > HAIR, 10 - moves[..., :3].sum(-1), shown)
            leader = np.unravel_index(np.argmax(shown), shown.shape)
            chosen = {name: values[leader].item() for name, values in choices.items()}
            if attempt(self.build(edition, chosen)) > 1:
                return
            move, score = moves[scores.argmax(0), everyone], scores.max(0)
            best = np.where((score >= records)[:, None], move, best)
            records = np.maximum(score, records)
            moves = np.where(frozen, best, mutate(np.broadcast_to(best, shape), rng))

    def _aims(self) -> list[tuple[Sequence[Boolean], Boolean]]:
        """Conditions to keep, each with a goal to push towards. Any that is reached refutes it."""
        aims = [(self.aim.given, negation(self.aim.conclusion))]
        for each in self.aim.demands:
            if each.unless is not None and each.inequality.rhs != 0:
                given = (*each.given, negation(each.unless))
                aims.append((given, negation(holds(each.inequality))))
        return aims

    def _realise(self, edition: Edition, choices: Mapping[str, Any]) -> Numbers:
        return _realise(self.aim, edition, choices)

    def shrink(
        self, edition: Edition, instance: Instance, breaks: Callable[[Instance], bool]
    ) -> Instance:
        """Plain choices bring the numbers near 1, and then the numbers themselves are rounded."""
        select = partial(self._select, edition, breaks, partial(self._realise, edition))
        choices = simplify(instance.choices, lambda name, x: KNOBS[name].simpler(x), select)
        return self.tidy(edition, self._realise(edition, choices), breaks) or instance

    def tidy(
        self, edition: Edition, numbers: Numbers, breaks: Callable[[Instance], bool]
    ) -> Instance | None:
        """The specimen with rounder numbers, or None if it is no witness."""
        select = partial(self._select, edition, breaks, _as_a_first_iteration)

        def simpler(name: str, value: float) -> list[float]:
            candidates = rounder(value, [*_DEFAULTS.get(name, ()), *PLAIN])
            if name == "kappa_s":
                return [each for each in candidates if each <= max(value, 1)]
            return [each for each in candidates if name not in ("r", "copies") or not each % 1]

        exact = {name: float(numbers[name]) for name in map(str, NUMBERS) if name != "delta_0"}
        # Numbers that must agree, such as g and Pᵀ∇f, can only be rounded together.
        together = [{name: rounded(x, digits) for name, x in exact.items()} for digits in (1, 2, 4)]
        if not (start := select([*together, exact])):
            return None
        return as_instance(edition, _as_a_first_iteration(simplify(start, simpler, select)))

    def _select(
        self,
        edition: Edition,
        breaks: Callable[[Instance], bool],
        numbers_of: Callable[[Numbers], Numbers],
        candidates: Sequence[Numbers],
    ) -> Numbers | None:
        stacked = {name: np.array([each[name] for each in candidates]) for name in candidates[0]}
        truth = _truth(edition, numbers_of(stacked))
        passed = reduce(np.minimum, map(truth, self.refutation(edition))) >= 0
        confirmed = first(lambda each: breaks(as_instance(edition, numbers_of(each))))
        return confirmed([*compress(candidates, passed)])


def one_iteration(aim: Claim) -> OneIteration:
    def builder(edition: Edition, **choices: float) -> Instance:
        return as_instance(edition, _realise(aim, edition, choices))

    return OneIteration(builder, KNOBS, aim)


def _realise(aim: Claim, edition: Edition, choices: Mapping[str, Any]) -> Numbers:
    return realise(edition, choices, THETA_POSITIVE.id in needs_of(aim))


def _as_a_first_iteration(numbers: Numbers) -> Numbers:
    return numbers | {"delta_0": numbers["radius"]}


def _truth(edition: Edition, numbers: Numbers) -> Callable[[Boolean], Any]:
    edition = with_measures(edition)
    return partial(margin, values=Values(edition, numbers), edition=edition)
