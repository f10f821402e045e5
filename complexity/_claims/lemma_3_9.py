"""Lemma 3.9. c1: the model sees σ."""

from collections.abc import Iterator

from .._audit import hypotheses as assumed
from .._audit.cases import Cases
from .._audit.run import Run
from .._proofs.step import Step, holds, lt
from .._search.families.one_iteration import ONE_ITERATION
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .lemma_3_4 import SIGMA_GAP
from .lemma_3_8 import SUBSPACE_SEES_SIGMA

MODEL_SEES_SIGMA = Inequality("c1·ε ≤ σᵐ", s.c1 * s.eps, s.model_sigma)


def _cases(run: Run) -> Iterator[Cases]:
    where = run.aligned & run.uncritical & run.trace.successful
    yield run.compare(MODEL_SEES_SIGMA, where, run.sigma_slack)


def _step(edition: Edition) -> Step:
    return Step(
        "Lemmas 3.4 and 3.8 and σᵐ ≥ μΔ imply σᵐ ≥ c1·ε.",
        (
            holds(SIGMA_GAP),
            lt(0, s.theta),
            holds(SUBSPACE_SEES_SIGMA),
            holds(rules.CRITICALITY_TEST),
        ),
        holds(MODEL_SEES_SIGMA),
    )


CLAIM = Claim(
    "lemma-3.9",
    subject="c1: the model sees σ",
    statement="If σ ≥ ε, a well-aligned successful iteration has σᵐ ≥ c1·ε.",
    needs=(*assumed.MODEL, assumed.ACCEPTANCE.id, THETA_POSITIVE.id),
    if_unmet=assumed.NEVER_ALIGNED.format("successful "),
    cases=_cases,
    step=_step,
    families=(ONE_ITERATION,),
    rests_on=("lemma-3.4", "lemma-3.8"),
)
