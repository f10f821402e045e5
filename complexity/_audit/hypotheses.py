"""The hypotheses that only a run can show false."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import NET_GROWTH, THETA_POSITIVE
from .._theory.inequalities import Inequality
from .cases import TIE, Cases
from .run import Run

_FINITE = Inequality(
    "iterations that met a non-finite f ≤ 0",
    s.count,
    sp.S.Zero,
    "The theory needs f finite and smooth on all of Rⁿ: extend f, or lower delta_max.",
)
_ENVELOPE = Inequality(
    "λ_i/Λ_i ≤ 1", s.envelope_ratio, sp.S.One, "An eigenvalue passed its envelope: raise spectrum."
)
_ACTIVE = Inequality(
    "the share of the derivatives outside the active directions ≤ 0",
    s.inactive_share,
    sp.S.Zero,
    "f varies in more directions than were stated: raise active_dimension.",
)
_NOTHING_REFUSED = Inequality(
    "rejected steps that passed both tests ≤ 0", s.count, sp.S.Zero, rules.RATIO_TEST.remedy
)
_ITERATE_FOLLOWS = Inequality(
    "|f(x_(k+1)) − its value by the rule| ≤ 0",
    s.count,
    sp.S.Zero,
    "Move to the trial point on success, and stay on failure.",
)
_RADIUS_FOLLOWS = Inequality(
    "the factor between Δ_k and its value by the rule ≤ 1",
    s.count,
    sp.S.One,
    "Start from delta_0; then take min(γ_inc·Δ, Δ_max) on success, and γ_dec·Δ on failure.",
)


def _smoothness(run: Run) -> Iterator[Cases]:
    trace = run.trace
    descent = trace.f[0] - np.minimum(trace.f, trace.f_trial)
    yield run.compare(rules.BOUNDED_BELOW, slack=trace.value_noise, descent=descent)
    yield run.compare(rules.HESSIAN_BOUND, slack=run.rounding["curvature"])
    if trace.rank is not None:
        yield run.compare(rules.RANK_BOUND)
    if trace.envelope_ratio is not None:
        yield run.compare(_ENVELOPE)
    if trace.inactive_share is not None:
        yield run.compare(_ACTIVE)
    yield run.compare(_FINITE, count=~run.finite)
    if run.hessian_lipschitz is not None:
        yield run.compare(rules.HESSIAN_LIPSCHITZ, L_H=run.hessian_lipschitz)


def _fully_quadratic(run: Run) -> Iterator[Cases]:
    where = run.covered
    yield run.compare(rules.VALUE_ERROR, where, run.trace.value_noise)
    yield run.compare(rules.GRADIENT_ERROR, where, run.trace.gradient_noise)
    yield run.compare(rules.HESSIAN_ERROR, where, run.trace.hessian_noise)


def _bounded_model_hessians(run: Run) -> Iterator[Cases]:
    yield run.compare(rules.MODEL_HESSIAN_BOUND, run.covered, run.trace.hessian_noise)


def _good_steps(run: Run) -> Iterator[Cases]:
    yield run.compare(rules.SUFFICIENT_DECREASE, slack=run.rounding["predicted"])
    yield run.compare(rules.STEP_IN_REGION)


def _acceptance(run: Run) -> Iterator[Cases]:
    trace = run.trace
    tests = (
        (rules.RATIO_TEST, run.rounding["predicted"]),
        (rules.CRITICALITY_TEST, run.rounding["model_sigma"]),
    )
    passed = clearly = ~trace.successful
    for test, slack in tests:
        yield run.compare(test, trace.successful, slack)
        cases = run.compare(test)
        passed = passed & (cases.lhs < cases.rhs * (1 - TIE))
        clearly = clearly & (cases.lhs + slack < cases.rhs * (1 - TIE))
    yield run.compare(_NOTHING_REFUSED, ~trace.successful, np.where(clearly, 0, 1), count=passed)

    expected = np.append(trace.f[0], np.where(trace.successful, trace.f_trial, trace.f)[:-1])
    yield run.compare(_ITERATE_FOLLOWS, slack=trace.value_noise, count=np.abs(trace.f - expected))


def _radius_update(run: Run) -> Iterator[Cases]:
    radius, given = run.trace.radius, run.parameters
    grown = np.minimum(given.gamma_inc * radius, given.delta_max)
    following = np.where(run.trace.successful, grown, given.gamma_dec * radius)
    ratio = radius / np.append(given.delta_0, following[:-1])
    yield run.compare(_RADIUS_FOLLOWS, count=np.maximum(ratio, 1 / ratio))


_NEVER_BOUNDED = "No sketch had ‖P‖ ≤ P_max: raise p_max."

SMOOTHNESS = Claim(
    "assumption-3.2",
    subject="f_low, M, L_H and the rank",
    statement="f ≥ f_low and its Hessian is L_H-Lipschitz; at the iterates the Hessian has norm at "
    "most M and rank at most r.",
    cases=_smoothness,
)
FULLY_QUADRATIC = Claim(
    "definition-3.1",
    subject="fully quadratic models",
    statement="In the trust region the model's value, gradient and Hessian are within κ_ef·Δ³, "
    "κ_eg·Δ² and κ_eh·Δ of those of f in the subspace.",
    cases=_fully_quadratic,
    if_unmet=_NEVER_BOUNDED,
)
BOUNDED_MODEL_HESSIANS = Claim(
    "assumption-2.3",
    subject="κ_H: bounded model Hessians",
    statement="Every model Hessian has norm at most κ_H.",
    cases=_bounded_model_hessians,
    if_unmet=_NEVER_BOUNDED,
)
GOOD_STEPS = Claim(
    "assumption-3.3",
    subject="κ_s: steps that decrease the model",
    statement="The step gains a share κ_s of the Cauchy decrease, and of the decrease along "
    "negative curvature.",
    cases=_good_steps,
)
ACCEPTANCE = Claim(
    "acceptance-test",
    subject="Algorithm 2's test of a step",
    statement="The iterate moves to the trial point exactly when R ≥ η and σᵐ ≥ μΔ.",
    cases=_acceptance,
)
RADIUS_UPDATE = Claim(
    "radius-update",
    subject="Algorithm 2's radii",
    statement="The radius starts at Δ_0, grows by γ_inc (up to Δ_max) on success, and shrinks by "
    "γ_dec on failure.",
    cases=_radius_update,
)

HYPOTHESES = (
    SMOOTHNESS,
    FULLY_QUADRATIC,
    BOUNDED_MODEL_HESSIANS,
    GOOD_STEPS,
    ACCEPTANCE,
    RADIUS_UPDATE,
)

MODEL = (SMOOTHNESS.id, FULLY_QUADRATIC.id)
STEP = (BOUNDED_MODEL_HESSIANS.id, GOOD_STEPS.id, ACCEPTANCE.id)
TINY_RADIUS = "see the local audit, or run again with a tiny delta_0 and the taylor model."
NEVER_ALIGNED = "No {}iteration was both well aligned and at σ ≥ ε: raise p, or add runs."


def needs_of(claim: Claim) -> tuple[str, ...]:
    """The ids of the hypotheses that `claim` assumes."""
    if claim.needs is not None:
        return claim.needs
    theta = claim.mentions(s.aligned, s.theta, s.c1, s.c2, s.c4, s.delta_min, s.psi, s.phi)
    growth = claim.mentions(s.c5, s.psi)
    return (
        *MODEL,
        *STEP,
        RADIUS_UPDATE.id,
        *[THETA_POSITIVE.id] * theta,
        *[NET_GROWTH.id] * growth,
    )
