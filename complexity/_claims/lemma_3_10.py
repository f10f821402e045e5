"""Lemma 3.10. φ: few successes at large radii."""

import sympy as sp

from .._proofs.premises import hypotheses
from .._proofs.step import Step, induction
from .._search.families.long_runs import PATTERNED_RUN
from .._search.families.one_iteration import one_iteration
from .._theory import hypotheses as assumed
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .._theory.logic import holds, le, lt
from . import lemma_3_9
from .counterexamples import short_step

FEW_LARGE_SUCCESSES = Inequality("#(A ∩ D(Δ) ∩ S) ≤ φ(Δ, ε)", s.count, s.phi(s.delta))

_NEEDS = (*assumed.MODEL, *assumed.STEP, THETA_POSITIVE.id)
_OF_ONE_ITERATION = Claim(
    "lemma-3.10", s.phi(s.radius) >= 1, given=lemma_3_9.CLAIM.given, needs=_NEEDS
)


def _steps(edition: Edition) -> list[Step]:
    gain = sp.Symbol("least_gain", nonnegative=True)
    counted = {s.count: s.count + 1, s.descent: s.descent + gain + abs(s.decrease)}
    summed = induction(
        "By induction, the gains sum to at most f(x0) − f_low.",
        [holds(rules.BOUNDED_BELOW)],
        (s.count * gain, s.descent),
        {s.count: 0, s.descent: 0},
        [counted, {s.descent: s.descent + abs(s.decrease)}],
        holds(rules.BOUNDED_BELOW, descent=s.count * gain),
    )
    success = [*hypotheses(assumed.STEP, edition), s.successful]
    return [
        Step("No success raises f.", success, le(0, s.decrease)),
        *summed,
        Step("c1 > 0.", hypotheses(_NEEDS, edition), lt(0, s.c1)),
        Step(
            "By Lemma 3.9 and Assumptions 2.3 and 3.3, a counted iteration lowers f by at least "
            "(f(x0) − f_low)/φ(Δ, ε).",
            (
                *success,
                lt(0, s.c1),
                lemma_3_9.CLAIM.conclusion,
                le(s.delta, s.radius),
                holds(rules.BOUNDED_BELOW, descent=s.count * s.decrease),
            ),
            holds(FEW_LARGE_SUCCESSES),
            # The value of c1 plays no part, unless a variant's φ has it written out.
            opaque=("c1",) if edition.definitions["phi"].has(s.c1) else (),
        ),
    ]


CLAIM = Claim(
    "lemma-3.10",
    subject="φ: few successes at large radii",
    statement="While σ ≥ ε, at most φ(Δ, ε) well-aligned iterations succeed with a radius of at "
    "least Δ.",
    needs=_NEEDS,
    steps=_steps,
    families=(one_iteration(_OF_ONE_ITERATION), PATTERNED_RUN),
    rests_on=("lemma-3.9",),
    witness=short_step,
)
