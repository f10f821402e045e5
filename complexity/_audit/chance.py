"""Exact binomial tests of the two statements about chance: Assumption 3.7 and Theorem 3.15."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import mpmath
import numpy as np
from scipy.special import bdtrc, ndtri

from wellaligned._support.arguments import Array

from .._theory.bound import ceiling, evaluate
from .._theory.hypotheses import ALIGNMENT_RATE
from .._theory.lemmas import THEOREM
from .finding import Finding, Violation, unjudged
from .fitting import misalignments
from .run import AuditedRun
from .trace import Trace

FALSE_ALARM = 1e-6
"""The chance that either test calls a true statement violated."""

_UNPROBED = "The column sketch_probe is missing, so dependence on the past was not looked for."
_SAME = 1e-10  # two draws from a continuous law almost never agree this closely
_FEW_REPEATS = 0.01  # a sparse sketch in few dimensions does repeat now and then


def judge_alignment_rate(runs: Sequence[AuditedRun]) -> Finding:
    """Test whether the runs had more misaligned sketches than δ_S allows."""
    setting = runs[0].parameters.alpha, runs[0].p_max, runs[0].eps, runs[0].edition
    drawn = np.concatenate([misalignments(run.trace, *setting) for run in runs])
    total, misaligned = drawn.size, int(drawn.sum())
    delta_S = runs[0].parameters.delta_S
    finding = partial(Finding, ALIGNMENT_RATE.id, ALIGNMENT_RATE.subject)
    seen = f"{misaligned} of {total} sketches were misaligned, and δ_S = {delta_S:.3g}."
    if delta_S >= 1:
        return finding(
            "not-applicable", note=f"{seen} That promises nothing, so nothing is tested."
        )
    # A run's length depends on its sketches. These levels sum to FALSE_ALARM over all lengths.
    allowed = most_allowed(total, delta_S, FALSE_ALARM / max(total * (total + 1), 1))
    if misaligned <= allowed and (reason := dependence(runs)):
        return finding("inconclusive", undecided=total, note=f"Not established. {reason} {seen}")
    if allowed >= total:
        return finding("inconclusive", undecided=total, note=f"{seen} Too few to test it.")
    if misaligned <= allowed:
        note = _UNPROBED if any(run.trace.sketch_probe is None for run in runs) else ""
        return finding("holds", total, misaligned / allowed if allowed else None, note=note)
    last = runs[-1].trace
    text = "misaligned sketches ≤ the most that chance explains"
    violation = Violation(text, last.seed, len(last) - 1, misaligned, allowed, {"delta_S": delta_S})
    tightness = misaligned / allowed if allowed else math.inf
    return finding("violated", total, tightness, 0, violation, f"{seen} Raise delta_S, or p.")


def judge_theorem(runs: Sequence[AuditedRun]) -> Finding:
    """Compare K_ε over the runs with the bound, and with the chance of passing it."""
    if reason := dependence(runs):
        return unjudged(
            THEOREM, f"It needs {ALIGNMENT_RATE.id}, which is not established. {reason}"
        )
    first = runs[0]
    bound = evaluate(first.parameters, first.eps, first.edition)
    limit = max(mpmath.ceil(bound.iterations), 0)
    least, most = zip(*(run.hitting_range for run in runs), strict=True)
    late = sum(time > limit for time in least)
    unknown = sum(low <= limit < high for low, high in zip(least, most, strict=True))
    slowest = int(np.argmax(least))
    tightness = float(least[slowest] / limit) if limit else None
    finding = Finding(THEOREM.id, THEOREM.subject, "holds", len(runs) - unknown, tightness, unknown)

    chance = math.exp(max(bound.log_failure_probability, -700))  # still a normal float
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


def dependence(runs: Sequence[AuditedRun | Trace]) -> str:
    """Why the sketches cannot be taken for independent draws, or "" if they can.

    A count of aligned sketches says nothing of the chance *given the past* unless they are.
    """
    traces = (each if isinstance(each, Trace) else each.trace for each in runs)
    columns = [trace.sketch_probe for trace in traces if trace.sketch_probe is not None]
    probes = np.concatenate([[], *(column[np.isfinite(column)] for column in columns)])
    ordered = np.sort(probes)
    repeats = int(np.sum(np.diff(ordered) <= _SAME * ordered[1:]))
    if repeats > _FEW_REPEATS * len(probes):
        seen = f"{repeats} of {len(probes)} subspaces repeat an earlier one"
    elif len(probes) > 2 and _serial_score(probes) > -ndtri(FALSE_ALARM / 2):
        seen = "each subspace resembles the one before"
    else:
        return ""
    return f"The sketches depend on the past: {seen}. Draw each one afresh."


def _serial_score(values: Array) -> float:
    """The correlation of successive ranks, in standard deviations under independence."""
    ranks = np.argsort(np.argsort(values)) - (len(values) - 1) / 2
    return float(abs(ranks[1:] @ ranks[:-1]) / (ranks @ ranks) * np.sqrt(len(values)))


def most_allowed(trials: int, chance: float, level: float) -> int:
    """The least c with P[Binomial(trials, chance) > c] ≤ level."""
    return bisect_left(range(trials), True, key=lambda c: bdtrc(c, trials, chance) <= level)
