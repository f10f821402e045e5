"""The search for an instance that violates a claim, steered towards where the claim is tight."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wellaligned._support.arguments import choice
from wellaligned._support.extras import require
from wellaligned._support.parallel import Progress

from .._audit.evidence import Evidence, replay_call
from .._audit.finding import Verdict
from .._theory.claim import Claim
from .._theory.editions import Edition
from .families.family import Attempt, Family
from .instance import Trial, put_to_trial

_BLIND_SHARE = 0.3
_KINDS = {"numpy": "search", "hypothesis": "hypothesis"}


def hunt(
    claim: Claim, edition: Edition, examples: int, engine: str, seed: int, progress: Progress | None
) -> Evidence:
    explore = _climb if choice("engine", engine, _KINDS) == "numpy" else _hypothesis_engine()
    tally = _Tally()
    for family in claim.families:

        def attempt(choices: Mapping[str, Any], family: Family = family) -> float:
            trial = put_to_trial(family.build(edition, choices), claim, edition)
            tally.add(trial)
            if progress:
                progress(tally.tried, examples * len(claim.families))
            return trial.closeness

        explore(family, attempt, examples, seed)
        if tally.closest.finding.violation:
            break

    closest = tally.closest
    return Evidence(
        claim.id,
        edition.name,
        _KINDS[engine],
        *tally.conclusion(),
        tally.checked,
        closest.closeness if tally.checked else None,
        closest.finding.violation,
        closest.instance,
        closest.hypotheses,
        replay_call("search", claim.id, edition, examples=examples, engine=engine, rng=seed),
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
