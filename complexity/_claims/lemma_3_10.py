"""Lemma 3.10. φ: few successes at large radii."""

from collections.abc import Iterator

import numpy as np

from wellaligned._support.arguments import Array

from .._audit import hypotheses as assumed
from .._audit.cases import Cases, Mask
from .._audit.local import alone
from .._audit.recorder import Recorder
from .._audit.run import Run
from .._proofs.step import GOOD_STEP, SUCCESS, Step, holds, le, lt
from .._search.families.long_runs import PATTERNED_RUN
from .._search.families.one_iteration import ONE_ITERATION
from .._search.instance import Instance
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .._theory.parameters import Parameters
from .lemma_3_9 import MODEL_SEES_SIGMA

FEW_LARGE_SUCCESSES = Inequality("#(A ∩ D(Δ) ∩ S) ≤ φ(Δ, ε)", s.count, s.phi(s.delta))


def _cases(run: Run) -> Iterator[Cases]:
    # The count grows with K and φ falls with Δ, so the last K and the radii themselves are the
    # hardest cases, and imply all others.
    counted = run.aligned & run.unfinished & run.trace.successful
    thresholds = np.unique(run.trace.radius[counted])

    def at_least(where: Mask) -> Array:
        radii = np.sort(run.trace.radius[where])
        return (len(radii) - np.searchsorted(radii, thresholds)).astype(float)

    last = np.full(thresholds.shape, np.sum(run.unfinished) - 1)
    doubtful = at_least(counted & run.doubtful)
    yield run.cases(FEW_LARGE_SUCCESSES, last, doubtful, count=at_least(counted), delta=thresholds)


def _local_cases(run: Run) -> Iterator[Cases]:
    local = alone(run, CLAIM)
    where = local.aligned & run.trace.successful
    yield local.compare(FEW_LARGE_SUCCESSES, where, count=1, delta=run.trace.radius)


def _step(edition: Edition) -> Step:
    return Step(
        "Lemma 3.9 and Assumptions 2.3 and 3.3 imply that a success with a radius of at least Δ "
        "lowers f by at least (f(x0) − f_low)/φ(Δ, ε), so that at most φ of them fit.",
        (
            *GOOD_STEP,
            SUCCESS,
            lt(0, s.c1),
            holds(MODEL_SEES_SIGMA),
            le(s.delta, s.radius),
            holds(rules.BOUNDED_BELOW, descent=s.count * s.decrease),
        ),
        holds(FEW_LARGE_SUCCESSES),
        # The value of c1 plays no part, unless a variant's φ has it written out.
        opaque=("c1",) if edition.definitions["phi"].has(s.c1) else (),
    )


def short_step() -> Instance:
    """One exact step that succeeds at a large radius, and gains less than the printed φ assumes."""
    x, one = np.array([0.1]), np.eye(1)
    recorder = Recorder()
    recorder.add(
        f=x[0] ** 2 / 2,
        gradient=x,
        hessian=one,
        sketch=one,
        radius=1.0,
        model=(x, one),
        step=-x,
        f_trial=0.0,
        successful=True,
    )
    parameters = Parameters(
        alpha=0.01,
        M=1,
        r=1,
        kappa_ef=0.001,
        kappa_eg=0.001,
        kappa_eh=0.001,
        kappa_H=1,
        f_gap=x[0] ** 2 / 2,
        delta_S=0,
        eta=0.5,
        mu=0.05,
        delta_max=1,
    )
    description = "f(x) = x²/2 from x0 = 0.1, with P = 1, the exact model and the exact step."
    return Instance(description, recorder.trace(), parameters, 0.1, 1.0)


CLAIM = Claim(
    "lemma-3.10",
    subject="φ: few successes at large radii",
    statement="While σ ≥ ε, at most φ(Δ, ε) well-aligned iterations succeed with a radius of at "
    "least Δ.",
    needs=(*assumed.MODEL, *assumed.STEP, THETA_POSITIVE.id),
    if_unmet=assumed.NEVER_ALIGNED.format("successful "),
    cases=_cases,
    local_cases=_local_cases,
    step=_step,
    families=(ONE_ITERATION, PATTERNED_RUN),
    rests_on=("lemma-3.9",),
    witness=short_step,
)
