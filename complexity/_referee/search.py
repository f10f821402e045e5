"""The search for an instance that violates a claim, steered towards where the claim is tight."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import require
from wellaligned._support.parallel import Progress

from .._audit.finding import Verdict
from .._theory.editions import Edition, resolve
from .evidence import Evidence, replay_call
from .instances.family import Family
from .instances.instance import Trial, put_to_trial
from .instances.long_runs import DESCENT, PATTERNED_RUN, WASTEFUL_RUN
from .instances.one_iteration import ONE_ITERATION, SMALL_RADIUS

FAMILIES = {
    "lemma-3.4": (ONE_ITERATION,),
    "lemma-3.5": (ONE_ITERATION, SMALL_RADIUS),
    "lemma-3.8": (ONE_ITERATION,),
    "lemma-3.9": (ONE_ITERATION,),
    "lemma-3.10": (ONE_ITERATION, PATTERNED_RUN),
    "lemma-3.11": (ONE_ITERATION, SMALL_RADIUS),
    "lemma-3.12": (PATTERNED_RUN,),
    "lemma-3.13": (DESCENT, WASTEFUL_RUN, PATTERNED_RUN),
    "theorem-3.15": (DESCENT,),
}

Attempt: TypeAlias = Callable[[Mapping[str, Any]], float]
"""Builds and judges one instance, and returns its closeness; above 1, the search is over."""

_BLIND_SHARE = 0.3
_KINDS = {"numpy": "search", "hypothesis": "hypothesis"}


def search(
    claim: str,
    edition: str | Edition = "corrected",
    *,
    examples: int = 300,
    engine: str = "numpy",
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Evidence:
    """Look for a run that meets the hypotheses of a claim and violates it; stop at the first.

    Args:
        claim: "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.13", or "theorem-3.15".
        edition: "printed", "corrected", "sharpened", or a `variant`.
        examples: The most instances to try from each family that suits the claim.
        engine: "numpy" climbs from random draws; "hypothesis" needs the `dev` extra.
        rng: A seed or a generator.
        progress: Called with the instances tried, and the most that will be.
    """
    families = FAMILIES[choice("claim", claim, FAMILIES)]
    edition, examples, seed = resolve(edition), integer("examples", examples), root_seed(rng)
    explore = _climb if choice("engine", engine, _KINDS) == "numpy" else _hypothesis_engine()
    tally = _Tally()
    for family in families:

        def attempt(choices: Mapping[str, Any], family: Family = family) -> float:
            trial = put_to_trial(family.build(edition, choices), claim, edition)
            tally.add(trial)
            if progress:
                progress(tally.tried, examples * len(families))
            return trial.closeness

        explore(family, attempt, examples, seed)
        if tally.closest.finding.violation:
            break

    closest = tally.closest
    return Evidence(
        claim,
        edition.name,
        _KINDS[engine],
        *tally.conclusion(),
        tally.checked,
        closest.closeness if tally.checked else None,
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
            return "violated", f"Instance {self.tried} met the hypotheses and broke the claim."
        if self.checked:
            return "holds", f"None of {self.tried} instances broke the claim."
        verdict: Verdict = "inconclusive" if self.undecided else "not-applicable"
        return verdict, f"None of {self.tried} instances met the hypotheses and was decided."


def _climb(family: Family, attempt: Attempt, examples: int, seed: int) -> None:
    """Draw blindly at first; then redraw a few choices at a time, and keep what does no worse."""
    rng = np.random.default_rng(seed)
    names = list(family.knobs)
    best: dict[str, Any] = {}
    record = 0.0
    for tried in range(examples):
        blind = tried < _BLIND_SHARE * examples or not record
        redrawn = names if blind else rng.permutation(names)[: rng.integers(1, 5)].tolist()
        choices = best | {name: family.knobs[name].draw(rng) for name in redrawn}
        if (closeness := attempt(choices)) >= record:
            best, record = choices, closeness
        if record > 1:
            return


def _hypothesis_engine() -> Callable[[Family, Attempt, int, int], None]:
    require("hypothesis", "dev")
    from .properties import explore

    return explore
