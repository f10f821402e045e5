"""The search for an instance that violates a claim, steered towards where the claim is tight."""

from collections.abc import Callable
from functools import partial

from wellaligned._support.arguments import choice
from wellaligned._support.extras import require
from wellaligned._support.parallel import Progress

from .._audit.evidence import Evidence, replay_call
from .._audit.finding import Verdict
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from .families.family import Attempt, Family
from .families.long_runs import PATTERNED_RUN
from .families.one_iteration import one_iteration
from .instance import Instance, Trial, breaks, put_to_trial

_KINDS = {"numpy": "search", "hypothesis": "hypothesis"}


def families_of(claim: Claim) -> tuple[Family, ...]:
    """Those that can bring `claim` to its edge."""
    if claim.conclusion is None:
        return claim.families
    # Only a later iteration can have a radius other than Δ_0.
    later = claim.mentions(s.delta_0, s.delta_min, s.c4, s.c4_at, s.psi)
    return (one_iteration(claim), *[PATTERNED_RUN] * later)


def hunt(
    claim: Claim, edition: Edition, examples: int, engine: str, seed: int, progress: Progress | None
) -> Evidence:
    explore = _climb if choice("engine", engine, _KINDS) == "numpy" else _hypothesis_engine()
    families, tally = families_of(claim), _Tally()

    def attempt(instance: Instance) -> float:
        trial = put_to_trial(instance, claim, edition)
        tally.add(trial)
        if progress:
            progress(tally.tried, examples * len(families))
        return trial.score

    for family in families:
        explore(family, claim, edition, attempt, examples, seed)
        if (closest := tally.closest).finding.violation:
            witness = family.shrink(edition, closest.instance, partial(breaks, claim, edition))
            closest = put_to_trial(witness, claim, edition)
            break

    return Evidence(
        claim.id,
        edition.name,
        _KINDS[engine],
        *tally.conclusion(),
        tally.checked,
        closest.closeness if tally.checked and closest.closeness else None,
        closest.finding.violation,
        closest.instance,
        closest.hypotheses,
        replay_call("search", claim, edition, examples=examples, engine=engine, rng=seed),
        tally.undecided,
    )


class _Tally:
    """What a search has seen. It keeps one trial, since a run can be long."""

    closest: Trial

    def __init__(self) -> None:
        self.tried = self.checked = self.undecided = 0

    def add(self, trial: Trial) -> None:
        if not self.tried or trial.closeness > self.closest.closeness:
            self.closest = trial
        self.tried += 1
        self.checked += trial.finding.checked
        self.undecided += trial.finding.undecided

    def conclusion(self) -> tuple[Verdict, str]:
        if self.closest.finding.violation:
            return "violated", f"Instance {self.tried} broke the claim, and was then simplified."
        if self.checked:
            return "holds", f"None of {self.tried} instances broke the claim."
        verdict: Verdict = "inconclusive" if self.undecided else "not-applicable"
        return verdict, f"None of {self.tried} instances met the hypotheses and was decided."


def _climb(
    family: Family, claim: Claim, edition: Edition, attempt: Attempt, examples: int, seed: int
) -> None:
    family.climb(edition, attempt, examples, seed)


def _hypothesis_engine() -> Callable[[Family, Claim, Edition, Attempt, int, int], None]:
    require("hypothesis", "dev")
    from .properties import explore

    return explore
