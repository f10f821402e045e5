"""Lemma 3.12. c3, c4: radius bookkeeping."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from wellaligned._support.arguments import Array

from .._audit import hypotheses as assumed
from .._audit.cases import TIE, Cases, Mask
from .._audit.run import Run
from .._proofs.step import LOGARITHM, Step, induction
from .._search.families.long_runs import PATTERNED_RUN
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition, greatest, least
from .._theory.inequalities import Inequality
from .._theory.logic import holds, le, lt, when

_MOST_THRESHOLDS = 32  # each threshold of Lemma 3.12 costs a pass over the run


FEW_LARGE_FAILURES = Inequality(
    "#(D(Δ/γ_dec) ∩ U) ≤ c3·#(D(Δ/γ_inc) ∩ S) + c4(Δ)",
    s.count,
    s.c3 * s.other_count + s.c4_at(s.delta),
)
FEW_SMALL_SUCCESSES = Inequality(
    "#(Dᶜ(Δ/γ_inc) ∩ S) ≤ #(Dᶜ(Δ/γ_dec) ∩ U)/c3", s.count, s.other_count / s.c3
)


def _cases(run: Run) -> Iterator[Cases]:
    radius, success, given = run.trace.radius, run.trace.successful, run.parameters
    k = np.arange(len(radius), dtype=np.float64)
    # The proof sums changes of log Δ_k, which are continuous across the thresholds. So a radius
    # that lands on one may fall on either side, at a cost of one rounding error an iteration.
    slack = TIE * (k + 1)

    def compare(rule: Inequality, left: Mask, right: Mask, delta: float) -> Cases:
        counts = {"count": np.cumsum(left), "other_count": np.cumsum(right)}
        return run.compare(rule, left | (k == k[-1]), slack, None, delta=delta, **counts)

    for delta in _thresholds(given.gamma_dec * radius[~success], given.delta_0):
        failures = ~success & (given.gamma_dec * radius >= delta)
        successes = success & (given.gamma_inc * radius >= delta)
        yield compare(FEW_LARGE_FAILURES, failures, successes, delta)

    limit = min(given.delta_0, given.delta_max / given.gamma_inc)
    for delta in _thresholds(given.gamma_inc * radius[success] * (1 + TIE), limit):
        successes = success & (given.gamma_inc * radius < delta)
        failures = ~success & (given.gamma_dec * radius < delta)
        yield compare(FEW_SMALL_SUCCESSES, successes, failures, delta)


def _thresholds(candidates: Array, limit: float) -> Array:
    """The values of Δ at which a count jumps, up to the lemma's limit and evenly thinned."""
    values = np.unique(np.append(candidates[candidates <= limit], limit))
    kept = np.linspace(0, len(values) - 1, min(len(values), _MOST_THRESHOLDS))
    return values[kept.round().astype(int)]


def _steps(edition: Edition) -> list[Step]:
    """Follow how far log Δ_k lies above log Δ, and then how far below."""
    level, edge = sp.Symbol("log_radius", real=True), sp.log(s.delta)
    first, top = sp.log(s.delta_0), sp.log(s.delta_max)
    rise, fall = sp.log(s.gamma_inc), -sp.log(s.gamma_dec)
    start = {level: first, s.count: 0, s.other_count: 0}

    def moves(on_success: sp.Symbol, on_failure: sp.Symbol, counts: Callable) -> list[dict]:
        return [
            {level: least(level + rise, top), on_success: on_success + when(counts(level + rise))},
            {level: level - fall, on_failure: on_failure + when(counts(level - fall))},
        ]

    above = induction(
        "By induction, with max(log(Δ_k/Δ), 0) as the potential, the first inequality holds.",
        [le(s.delta, s.delta_0)],
        (fall * s.count + greatest(level - edge, 0), rise * s.other_count + first - edge),
        start,
        moves(s.other_count, s.count, lambda new: le(edge, new)),
        holds(FEW_LARGE_FAILURES),
        [LOGARITHM],
    )
    below = induction(
        "With max(log(Δ/Δ_k), 0), so does the second.",
        [le(s.delta, s.delta_0), le(edge + rise, top)],
        (rise * s.count + greatest(edge - level, 0), fall * s.other_count),
        start,
        moves(s.count, s.other_count, lambda new: lt(new, edge)),
        holds(FEW_SMALL_SUCCESSES),
    )
    return [*above, *below]


CLAIM = Claim(
    "lemma-3.12",
    subject="c3, c4: radius bookkeeping",
    statement="Failures at large radii number at most c3 for each success there, plus c4; "
    "successes at small radii at most 1/c3 for each failure there.",
    needs=(assumed.RADIUS_UPDATE.id,),
    cases=_cases,
    local_cases=_cases,  # it has no constant of the problem to improve
    steps=_steps,
    families=(PATTERNED_RUN,),
)
