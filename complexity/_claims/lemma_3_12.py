"""Lemma 3.12. c3, c4: radius bookkeeping."""

from collections.abc import Callable

import sympy as sp

from .._proofs.step import LOGARITHM, Step, induction
from .._search.families.long_runs import PATTERNED_RUN
from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition, greatest, least
from .._theory.inequalities import Inequality
from .._theory.logic import holds, le, lt, when

FEW_LARGE_FAILURES = Inequality(
    "#(D(Δ/γ_dec) ∩ U) ≤ c3·#(D(Δ/γ_inc) ∩ S) + c4(Δ)",
    s.count,
    s.c3 * s.other_count + s.c4_at(s.delta),
)
FEW_SMALL_SUCCESSES = Inequality(
    "#(Dᶜ(Δ/γ_inc) ∩ S) ≤ #(Dᶜ(Δ/γ_dec) ∩ U)/c3", s.count, s.other_count / s.c3
)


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
    steps=_steps,
    families=(PATTERNED_RUN,),
)
