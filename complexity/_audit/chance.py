"""The two statements about probabilities: Assumption 3.7 and Theorem 3.15."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import mpmath
import numpy as np
from scipy.special import bdtrc

from .._theory.bound import ceiling, evaluate
from .._theory.conditions import OFTEN_ALIGNED
from .finding import Claim, Finding, Violation
from .lemmas import LEMMAS
from .run import Run

FALSE_ALARM = 1e-6
"""The chance that either test calls a true statement violated."""

# Both are about all runs at once, so neither has cases in a single run.
ALIGNMENT_RATE = Claim(
    "assumption-3.7",
    "δ_S: sketches are often aligned",
    "Whatever came before, a sketch is well aligned with probability at least 1 − δ_S.",
    (),
    lambda run: (),
)
THEOREM = Claim(
    "theorem-3.15",
    "the complexity bound",
    "Except with a probability that falls exponentially in ψ(ε), σ reaches ε within "
    "2ψ(ε)/(1 − δ_S − c5/(c5 + 1)) − 1 iterations.",
    (*LEMMAS[-1].needs, ALIGNMENT_RATE.id, OFTEN_ALIGNED.id),
    lambda run: (),
)


def judge_alignment_rate(runs: Sequence[Run]) -> Finding:
    """Test whether the runs had more misaligned sketches than δ_S allows."""
    total = sum(len(run.trace) for run in runs)
    misaligned = sum(int(np.sum(~run.aligned)) for run in runs)
    delta_S = runs[0].parameters.delta_S
    finding = partial(Finding, ALIGNMENT_RATE.id, ALIGNMENT_RATE.subject)
    seen = f"{misaligned} of {total} sketches were misaligned, and δ_S = {delta_S:.3g}."
    if delta_S >= 1:
        return finding(
            "not-applicable", note=f"{seen} That promises nothing, so nothing is tested."
        )
    # A run's length depends on its sketches. These levels sum to FALSE_ALARM over all lengths.
    allowed = _most_allowed(total, delta_S, FALSE_ALARM / (total * (total + 1)))
    if allowed >= total:
        return finding("inconclusive", undecided=total, note=f"{seen} Too few to test it.")
    if misaligned <= allowed:
        return finding("holds", total, misaligned / allowed if allowed else None)
    last = runs[-1].trace
    text = "misaligned sketches ≤ the most that chance explains"
    violation = Violation(text, last.seed, len(last) - 1, misaligned, allowed, {"delta_S": delta_S})
    tightness = misaligned / allowed if allowed else math.inf
    return finding("violated", total, tightness, 0, violation, f"{seen} Raise delta_S, or p.")


def judge_theorem(runs: Sequence[Run]) -> Finding:
    """Compare K_ε over the runs with the bound, and with the chance of passing it."""
    first = runs[0]
    bound = evaluate(first.parameters, first.eps, first.edition)
    limit = max(mpmath.ceil(bound.iterations), 0)
    times = [run.trace.hitting_time(first.eps) for run in runs]
    # A run that ended first shows only that K_ε is at least its length.
    least = [
        len(run.trace) if time is None else time for run, time in zip(runs, times, strict=True)
    ]
    late = sum(time > limit for time in least)
    unknown = sum(time is None and low <= limit for time, low in zip(times, least, strict=True))
    slowest = int(np.argmax(least))
    tightness = float(least[slowest] / limit) if limit else None
    finding = Finding(THEOREM.id, THEOREM.subject, "holds", len(runs) - unknown, tightness, unknown)

    chance = math.exp(max(bound.log_failure_probability, -700))
    if late > _most_allowed(len(runs), chance, FALSE_ALARM):
        values = {
            "late_runs": late,
            "log_failure_probability": float(bound.log_failure_probability),
        }
        seed, time = runs[slowest].trace.seed, least[slowest]
        violation = Violation("K_ε ≤ the bound", seed, time, time, float(limit), values)
        return replace(finding, verdict="violated", violation=violation)
    if late:
        note = f"{late} of {len(runs)} runs passed the bound, which chance can explain: add runs."
        return replace(finding, verdict="inconclusive", tightness=None, note=note)
    if unknown:
        note = (
            f"{unknown} of {len(runs)} runs ended before σ reached ε, and before the bound of "
            f"{ceiling(bound.iterations)} iterations: allow more iterations, or raise eps."
        )
        return replace(finding, verdict="inconclusive", note=note)
    return finding


def _most_allowed(trials: int, chance: float, level: float) -> int:
    """The least c with P[Binomial(trials, chance) > c] ≤ level."""
    return bisect_left(range(trials), True, key=lambda c: bdtrc(c, trials, chance) <= level)
