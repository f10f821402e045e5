"""Theorem 3.15: the complexity bound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import mpmath
import numpy as np
import sympy as sp

from .._audit.chance import ALIGNMENT_RATE, FALSE_ALARM, dependence, most_allowed
from .._audit.finding import Finding, Verdict, Violation, unjudged
from .._audit.hypotheses import needs_of
from .._audit.run import Run
from .._proofs.signs import lowest_terms
from .._search.families.long_runs import DESCENT
from .._theory import symbols as s
from .._theory.bound import ceiling, evaluate
from .._theory.claim import Claim
from .._theory.conditions import OFTEN_ALIGNED
from .._theory.editions import Edition
from . import lemma_3_13, lemma_3_14
from .lemma_3_13 import FEW_ALIGNED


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


def _deduce(edition: Edition) -> tuple[Verdict, str]:
    """If σ > ε up to k, Lemma 3.13 puts #A below the threshold of Lemma 3.14."""
    bound, first_form, second_form = (
        edition.definitions[name]
        for name in ("iterations", "log_failure_probability_at", "log_failure_probability")
    )
    # The lemma's δ is free: take the one at which the two counts meet when k is the threshold.
    spare = (lemma_3_14.THRESHOLD - FEW_ALIGNED.rhs).subs(s.k, bound)
    shortfall = lowest_terms(
        -spare.subs(lemma_3_14.shortfall, 0) / spare.diff(lemma_3_14.shortfall)
    )
    later = {s.k: bound + sp.Symbol("beyond", nonnegative=True), lemma_3_14.shortfall: shortfall}
    margins = [
        shortfall,
        1 - shortfall,
        lemma_3_14.THRESHOLD - FEW_ALIGNED.rhs,
        first_form - lemma_3_14.EXPONENT,
        second_form - first_form,
    ]
    if all(lowest_terms(each.subs(later)).is_nonnegative for each in margins):
        return "holds", (
            "For every k past the threshold, Lemma 3.13 puts #A in the tail that Lemma 3.14 "
            "bounds, for a δ between 0 and 1, and both of the theorem's "
            "probabilities follow."
        )
    return "inconclusive", "The theorem's formulas could not be derived from Lemmas 3.13 and 3.14."


CLAIM = Claim(
    "theorem-3.15",
    subject="the complexity bound",
    statement="Except with a probability that falls exponentially in ψ(ε), σ reaches ε within "
    "2ψ(ε)/(1 − δ_S − c5/(c5 + 1)) − 1 iterations.",
    needs=(*needs_of(lemma_3_13.CLAIM), ALIGNMENT_RATE.id, OFTEN_ALIGNED.id),
    over_runs=_judge,
    deduction=_deduce,
    families=(DESCENT,),
    rests_on=("lemma-3.13", "lemma-3.14"),
    witness=lemma_3_13.long_valley,
)
