"""Theorem 3.15: the complexity bound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import mpmath
import numpy as np

from .._audit.chance import ALIGNMENT_RATE, FALSE_ALARM, dependence, most_allowed
from .._audit.finding import Finding, Violation, unjudged
from .._audit.hypotheses import needs_of
from .._audit.run import Run
from .._search.families.long_runs import DESCENT
from .._theory.bound import ceiling, evaluate
from .._theory.claim import Claim
from .._theory.conditions import OFTEN_ALIGNED
from . import lemma_3_13
from .deductions import DEDUCTIONS


def _judge(runs: Sequence[Run]) -> Finding:
    """Compare K_ε over the runs with the bound, and with the chance of passing it."""
    if reason := dependence(runs):
        return unjudged(CLAIM, f"It needs {ALIGNMENT_RATE.id}, which is not established. {reason}")
    first = runs[0]
    bound = evaluate(first.parameters, first.eps, first.edition)
    limit = max(mpmath.ceil(bound.iterations), 0)
    least, most = zip(*(run.hitting_range for run in runs), strict=True)
    late = sum(time > limit for time in least)
    unknown = sum(low <= limit < high for low, high in zip(least, most, strict=True))
    slowest = int(np.argmax(least))
    tightness = float(least[slowest] / limit) if limit else None
    finding = Finding(CLAIM.id, CLAIM.subject, "holds", len(runs) - unknown, tightness, unknown)

    chance = math.exp(max(bound.log_failure_probability, -700))
    if late > most_allowed(len(runs), chance, FALSE_ALARM):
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
    if any(run.hitting_range[0] < len(run.trace) < run.hitting_range[1] for run in runs):
        note = "The error in σ hides whether it reached ε: raise eps, or give better derivatives."
        return replace(finding, verdict="inconclusive", note=note)
    if unknown:
        note = (
            f"{unknown} of {len(runs)} runs ended before σ reached ε, and before the bound of "
            f"{ceiling(bound.iterations)} iterations: allow more iterations, or raise eps."
        )
        return replace(finding, verdict="inconclusive", note=note)
    return finding


CLAIM = Claim(
    "theorem-3.15",
    subject="the complexity bound",
    statement="Except with a probability that falls exponentially in ψ(ε), σ reaches ε within "
    "2ψ(ε)/(1 − δ_S − c5/(c5 + 1)) − 1 iterations.",
    needs=(*needs_of(lemma_3_13.CLAIM), ALIGNMENT_RATE.id, OFTEN_ALIGNED.id),
    over_runs=_judge,
    deduction=DEDUCTIONS["theorem-3.15"],
    families=(DESCENT,),
    rests_on=("lemma-3.13", "lemma-3.14"),
    witness=lemma_3_13.long_valley,
)
