"""The test of each hypothesis that one iteration can show false.

These are Assumptions 2.3, 3.2 and 3.3, Definition 3.1, and the two rules of the method.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import sympy as sp

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.logic import ORDERS, Inequality, both, conjuncts, greatest, least, when
from .._theory.method import Method, is_algorithm_2
from .._theory.notation import text
from .finding import Cases
from .run import AuditedRun

_FINITE = Inequality(
    "(iterations at which f was NaN or infinite at some point) ≤ 0",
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
_ITERATE_FOLLOWS = Inequality(
    "|f(x_(k+1)) − its value by the rule| ≤ 0",
    s.count,
    sp.S.Zero,
    "Move to the trial point on success, and stay on failure.",
)
_OTHER_RULES = " If the solver has other rules, state them as a complexity.Method."


def _smoothness(run: AuditedRun) -> Iterator[Cases]:
    trace = run.trace
    descent = trace.f[0] - np.minimum(trace.f, trace.f_trial)
    yield run.compare(assumed.BOUNDED_BELOW, slack=trace.value_noise, descent=descent)
    yield run.compare(assumed.HESSIAN_BOUND, slack=run.rounding("curvature"))
    if trace.rank is not None:
        yield run.compare(assumed.RANK_BOUND)
    if trace.envelope_ratio is not None:
        yield run.compare(_ENVELOPE)
    if trace.inactive_share is not None:
        yield run.compare(_ACTIVE)
    yield run.compare(_FINITE, count=~run.finite)
    if run.hessian_lipschitz is not None:
        yield run.compare(assumed.HESSIAN_LIPSCHITZ, L_H=run.hessian_lipschitz)


def _fully_quadratic(run: AuditedRun) -> Iterator[Cases]:
    yield run.compare(assumed.VALUE_ERROR, run.covered, run.trace.value_noise)
    yield run.compare(assumed.GRADIENT_ERROR, run.covered, run.trace.gradient_noise)
    yield run.compare(assumed.HESSIAN_ERROR, run.covered, run.trace.hessian_noise)


def _bounded_model_hessians(run: AuditedRun) -> Iterator[Cases]:
    yield run.compare(assumed.MODEL_HESSIAN_BOUND, run.covered, run.trace.hessian_noise)


def _good_steps(run: AuditedRun) -> Iterator[Cases]:
    yield run.compare(assumed.SUFFICIENT_DECREASE, slack=run.rounding("predicted"))
    yield run.compare(assumed.STEP_IN_REGION)


def _acceptance(run: AuditedRun) -> Iterator[Cases]:
    trace = run.trace
    *on_success, on_failure = _tests_of(run.edition.method)
    # The solver's own arithmetic may have broken a tie the other way.
    for test in on_success:
        yield run.with_error(run.compare(test, trace.successful), trust_ties=False)
    refused = ~trace.successful & np.isfinite(trace.f_trial)
    yield run.with_error(run.compare(on_failure, refused), trust_ties=False)
    expected = np.append(trace.f[0], np.where(trace.successful, trace.f_trial, trace.f)[:-1])
    yield run.compare(_ITERATE_FOLLOWS, slack=trace.value_noise, count=np.abs(trace.f - expected))


@lru_cache(maxsize=64)
def _tests_of(method: Method) -> list[Inequality]:
    """What each accepted step must meet, and last what each rejected one must."""
    remedy = f"Accept a step exactly when {text(method.accept)}." + _OTHER_RULES * is_algorithm_2(
        method
    )
    parts = [*conjuncts(method.accept)]
    tests = [
        Inequality(text(each), each.lts, each.gts, remedy, isinstance(each, sp.Lt | sp.Gt))
        for each in parts
        if isinstance(each, ORDERS)
    ]
    if others := [each for each in parts if not isinstance(each, ORDERS) and each != sp.true]:
        failed = when(both(*others), 0, 1)
        tests.append(
            Inequality("accepted steps that failed the test ≤ 0", failed, sp.S.Zero, remedy)
        )
    passed = when(method.accept)
    return [
        *tests,
        Inequality("rejected steps that passed the test ≤ 0", passed, sp.S.Zero, remedy),
    ]


def _radius_update(run: AuditedRun) -> Iterator[Cases]:
    first, later = _radii_of(run.edition.method)
    k = np.arange(len(run.trace))
    yield run.compare(first, k == 0)
    yield run.with_error(run.compare(later, k < k[-1]), trust_ties=False)


@lru_cache(maxsize=64)
def _radii_of(method: Method) -> tuple[Inequality, Inequality]:
    """The first radius and each later one, as max(Δ, rule) ≤ min(Δ, rule)."""

    def equal(reading: str, *sides: sp.Expr, remedy: str) -> Inequality:
        return Inequality(reading, greatest(*sides), least(*sides), remedy)

    remedy = f"Take the next radius by the rule of {method.name}, up to Δ_max."
    if is_algorithm_2(method):
        remedy = "Take min(γ_inc·Δ, Δ_max) on success, and γ_dec·Δ on failure." + _OTHER_RULES
    by_rule = least(method.next_radius, s.delta_max)
    return (
        equal("the first radius = Δ_0", s.radius, s.delta_0, remedy="Start from delta_0."),
        equal("the next radius = its value by the rule", s.next_radius, by_rule, remedy=remedy),
    )


HYPOTHESES: dict[Claim, Callable[[AuditedRun], Iterator[Cases]]] = {
    assumed.SMOOTHNESS: _smoothness,
    assumed.FULLY_QUADRATIC: _fully_quadratic,
    assumed.BOUNDED_MODEL_HESSIANS: _bounded_model_hessians,
    assumed.GOOD_STEPS: _good_steps,
    assumed.ACCEPTANCE: _acceptance,
    assumed.RADIUS_UPDATE: _radius_update,
}
"""Each of these hypotheses, with its cases on a run."""
