"""Lemmas 3.4, 3.5 and 3.8 to 3.13: what each needs, and where in a run it asserts something."""

from collections.abc import Iterator

import numpy as np

from wellaligned._support.arguments import Array

from .._theory import inequalities as rules
from .._theory.conditions import NET_GROWTH, THETA_POSITIVE
from . import hypotheses as assumed
from .cases import TIE, Cases, Mask
from .finding import Claim
from .run import Run

_MOST_THRESHOLDS = 32  # each threshold of Lemma 3.12 costs a pass over the run


def _sigma_gap(run: Run) -> Iterator[Cases]:
    yield run.compare(rules.SIGMA_GAP, run.bounded, _sigma_slack(run))


def _small_radius_succeeds(run: Run) -> Iterator[Cases]:
    yield run.compare(rules.FAILURE_NEEDS_RADIUS, run.bounded, run.doubt, run.trace.successful)


def _subspace_sees_sigma(run: Run) -> Iterator[Cases]:
    yield run.compare(rules.SUBSPACE_SEES_SIGMA, run.aligned & run.uncritical, _sigma_slack(run))


def _model_sees_sigma(run: Run) -> Iterator[Cases]:
    where = run.aligned & run.uncritical & run.trace.successful
    yield run.compare(rules.MODEL_SEES_SIGMA, where, _sigma_slack(run))


def _few_large_successes(run: Run) -> Iterator[Cases]:
    # The count grows with K and φ falls with Δ, so the last K and the radii themselves are the
    # hardest cases, and imply all others.
    counted = run.aligned & run.unfinished & run.trace.successful
    thresholds = np.unique(run.trace.radius[counted])

    def at_least(where: Mask) -> Array:
        radii = np.sort(run.trace.radius[where])
        return (len(radii) - np.searchsorted(radii, thresholds)).astype(float)

    last = np.full(thresholds.shape, np.sum(run.unfinished) - 1)
    doubtful = at_least(counted & run.doubtful)
    yield run.cases(
        rules.FEW_LARGE_SUCCESSES, last, doubtful, count=at_least(counted), delta=thresholds
    )


def _small_aligned_radius_succeeds(run: Run) -> Iterator[Cases]:
    where = run.aligned & run.uncritical
    yield run.compare(rules.ALIGNED_FAILURE_NEEDS_RADIUS, where, run.doubt, run.trace.successful)


def _radius_bookkeeping(run: Run) -> Iterator[Cases]:
    radius, success, given = run.trace.radius, run.trace.successful, run.parameters
    k = np.arange(len(radius), dtype=np.float64)
    # The proof sums changes of log Δ_k, which are continuous across the thresholds. So a radius
    # that lands on one may fall on either side, at a cost of one rounding error an iteration.
    slack = TIE * (k + 1)

    def compare(rule: rules.Inequality, left: Mask, right: Mask, delta: float) -> Cases:
        counts = {"count": np.cumsum(left), "other_count": np.cumsum(right)}
        return run.compare(rule, left | (k == k[-1]), slack, None, delta=delta, **counts)

    for delta in _thresholds(given.gamma_dec * radius[~success], given.delta_0):
        failures = ~success & (given.gamma_dec * radius >= delta)
        successes = success & (given.gamma_inc * radius >= delta)
        yield compare(rules.FEW_LARGE_FAILURES, failures, successes, delta)

    limit = min(given.delta_0, given.delta_max / given.gamma_inc)
    for delta in _thresholds(given.gamma_inc * radius[success] * (1 + TIE), limit):
        successes = success & (given.gamma_inc * radius < delta)
        failures = ~success & (given.gamma_dec * radius < delta)
        yield compare(rules.FEW_SMALL_SUCCESSES, successes, failures, delta)


def _thresholds(candidates: Array, limit: float) -> Array:
    """The values of Δ at which a count jumps, up to the lemma's limit and evenly thinned."""
    values = np.unique(np.append(candidates[candidates <= limit], limit))
    kept = np.linspace(0, len(values) - 1, min(len(values), _MOST_THRESHOLDS))
    return values[kept.round().astype(int)]


def _few_aligned(run: Run) -> Iterator[Cases]:
    # The lemma stays true when any aligned iteration is counted as misaligned.
    doubtful = np.cumsum(run.aligned & run.doubtful).astype(float)
    count = np.cumsum(run.aligned)
    where = run.unfinished & (count > 0)
    yield run.compare(rules.FEW_ALIGNED, where, doubtful, count=count, k=np.arange(len(count)))


def _sigma_slack(run: Run) -> Array:
    """The error in computed eigenvalues of the subspace Hessian and of the model's."""
    trace = run.trace
    scale = trace.sketch_norm**2 * trace.hessian_norm + trace.model_hessian_norm
    return run.doubt + TIE * (scale + trace.subspace_sigma)


_MODEL = (assumed.SMOOTHNESS.id, assumed.FULLY_QUADRATIC.id)
_STEP = (assumed.BOUNDED_MODEL_HESSIANS.id, assumed.GOOD_STEPS.id, assumed.ACCEPTANCE.id)
_TINY_RADIUS = "run again with a tiny delta_0, and with the taylor model if rounding interferes."
_NEVER_ALIGNED = "No {}iteration was both well aligned and at σ ≥ ε: raise p, or add runs."

LEMMAS = (
    Claim(
        "lemma-3.4",
        "κ_σ: the model's criticality is accurate",
        "The criticality of the model is within κ_σ·Δ of that of f in the subspace.",
        _MODEL,
        _sigma_gap,
    ),
    Claim(
        "lemma-3.5",
        "c0: a small radius succeeds",
        "An iteration with Δ ≤ c0·σᵐ succeeds.",
        (assumed.FULLY_QUADRATIC.id, *_STEP),
        _small_radius_succeeds,
        "No radius was as small as c0·σᵐ: " + _TINY_RADIUS,
    ),
    Claim(
        "lemma-3.8",
        "θ: the subspace sees σ",
        "If σ ≥ ε, a well-aligned subspace has σ̂ ≥ min((1 − α)², θ)·ε.",
        (assumed.SMOOTHNESS.id, THETA_POSITIVE.id),
        _subspace_sees_sigma,
        _NEVER_ALIGNED.format(""),
    ),
    Claim(
        "lemma-3.9",
        "c1: the model sees σ",
        "If σ ≥ ε, a well-aligned successful iteration has σᵐ ≥ c1·ε.",
        (*_MODEL, assumed.ACCEPTANCE.id, THETA_POSITIVE.id),
        _model_sees_sigma,
        _NEVER_ALIGNED.format("successful "),
    ),
    Claim(
        "lemma-3.10",
        "φ: few successes at large radii",
        "While σ ≥ ε, at most φ(Δ, ε) well-aligned iterations succeed with a radius of at least Δ.",
        (*_MODEL, *_STEP, THETA_POSITIVE.id),
        _few_large_successes,
        _NEVER_ALIGNED.format("successful "),
    ),
    Claim(
        "lemma-3.11",
        "c2: no aligned failure at small radii",
        "While σ ≥ ε, no well-aligned iteration fails with a radius below c2·ε.",
        (*_MODEL, *_STEP, THETA_POSITIVE.id),
        _small_aligned_radius_succeeds,
        "No well-aligned iteration had a radius below c2·ε: " + _TINY_RADIUS,
    ),
    Claim(
        "lemma-3.12",
        "c3, c4: radius bookkeeping",
        "Failures at large radii number at most c3 for each success there, plus c4; successes at "
        "small radii at most 1/c3 for each failure there.",
        (assumed.RADIUS_UPDATE.id,),
        _radius_bookkeeping,
    ),
    Claim(
        "lemma-3.13",
        "ψ: few aligned iterations",
        "While σ ≥ ε, at most ψ(ε) + (K + 1)·c5/(c5 + 1) of the first K + 1 iterations are well "
        "aligned.",
        (*_MODEL, *_STEP, assumed.RADIUS_UPDATE.id, THETA_POSITIVE.id, NET_GROWTH.id),
        _few_aligned,
        _NEVER_ALIGNED.format(""),
    ),
)
