"""Lemma 3.11. c2: no aligned failure at small radii."""

from collections.abc import Iterator

from .._audit import hypotheses as assumed
from .._audit.cases import Cases
from .._audit.run import Run
from .._proofs.step import Step, holds, lt
from .._search.families.one_iteration import ONE_ITERATION, SMALL_RADIUS
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .lemma_3_4 import SIGMA_GAP
from .lemma_3_5 import FAILURE_NEEDS_RADIUS
from .lemma_3_8 import SUBSPACE_SEES_SIGMA

ALIGNED_FAILURE_NEEDS_RADIUS = Inequality("c2·ε ≤ Δ on aligned failure", s.c2 * s.eps, s.radius)


def _cases(run: Run) -> Iterator[Cases]:
    where = run.aligned & run.uncritical
    yield run.compare(ALIGNED_FAILURE_NEEDS_RADIUS, where, run.doubt, run.trace.successful)


def _step(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4, 3.5 and 3.8 imply that an aligned failure has Δ ≥ c2·ε.",
        (holds(SIGMA_GAP), lt(0, s.theta), holds(SUBSPACE_SEES_SIGMA), holds(FAILURE_NEEDS_RADIUS)),
        holds(ALIGNED_FAILURE_NEEDS_RADIUS),
    )


CLAIM = Claim(
    "lemma-3.11",
    subject="c2: no aligned failure at small radii",
    statement="While σ ≥ ε, no well-aligned iteration fails with a radius below c2·ε.",
    needs=(*assumed.MODEL, *assumed.STEP, THETA_POSITIVE.id),
    if_unmet="No well-aligned iteration had a radius below c2·ε: " + assumed.TINY_RADIUS,
    cases=_cases,
    step=_step,
    families=(ONE_ITERATION, SMALL_RADIUS),
    rests_on=("lemma-3.4", "lemma-3.5", "lemma-3.8"),
)
