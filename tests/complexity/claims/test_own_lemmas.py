"""A user's lemma is searched, proved and tested like any other."""

import re

import hypothesis
import pytest
import sympy as sp

import complexity
from complexity import Claim, strategies
from complexity import symbols as s
from complexity._claims.proving import by_kernel
from complexity._theory.editions import CORRECTED

S, A = s.successful, s.aligned
GAIN = s.eta * s.kappa_s * s.model_sigma
LENGTH = sp.Min(s.radius, s.radius**2, s.model_sigma / s.kappa_H)

TRUE = [
    Claim("gain", s.decrease >= GAIN * LENGTH, given=[S]),
    Claim("ratio", s.decrease / s.predicted >= s.eta, given=[S]),
    Claim("either", (s.decrease < s.eta * s.predicted) | (s.model_sigma < s.mu * s.radius), [~S]),
    Claim("small", S, given=[A, s.radius <= s.delta_min]),
    Claim("seen", s.subspace_sigma <= sp.Max(s.sketch_norm, s.sketch_norm**2) * s.sigma),
    Claim("root", sp.sqrt(s.decrease) >= sp.sqrt(s.eta * s.predicted), given=[S]),
    Claim("taylor", abs(s.decrease - s.predicted) <= s.kappa_eg * s.radius**3),
]
FALSE = [
    Claim("long steps", s.decrease >= GAIN * s.radius, given=[S]),
    Claim("by a thousandth", s.decrease >= 1.001 * GAIN * LENGTH, given=[S]),
    Claim("misaligned", s.model_sigma >= s.c1 * s.eps, given=[S]),
    Claim("fails when flat", s.decrease < s.eta * s.predicted, given=[~S]),
    Claim("fails on its ratio", s.model_sigma < s.mu * s.radius, given=[~S]),
    Claim("below eps", ~S, given=[s.sigma < s.eps, s.sigma > 0]),
    Claim("cubic", s.hessian_error <= s.centre_hessian_error),
    Claim("two columns", s.model_hessian_norm <= s.model_curvature, [s.model_curvature > 0]),
    Claim("later", s.radius <= s.delta_0),
]
LONG_STEPS = FALSE[0]


def named(claim):
    return claim.id


@pytest.mark.parametrize("claim", TRUE, ids=named)
def test_a_true_lemma_is_proved_and_never_broken(claim):
    pytest.importorskip("z3")
    proof = complexity.prove(claim, timeout=120)
    assert (proof.verdict, proof.basis) == ("holds", "proof")
    assert not complexity.search(claim, examples=10).refutes


@pytest.mark.parametrize("claim", FALSE, ids=named)
def test_a_false_lemma_is_broken_by_a_run_that_meets_every_hypothesis(claim):
    found = complexity.search(claim, examples=25)
    assert (found.verdict, found.basis) == ("violated", "search")
    assert found.instance.audit(claims=[claim])[claim.id].verdict == "violated"
    assert {finding.verdict for finding in found.hypotheses.values()} == {"holds"}


@pytest.mark.parametrize("claim", FALSE, ids=named)
def test_z3_proves_no_false_lemma(claim):
    pytest.importorskip("z3")
    assert by_kernel(claim, CORRECTED, 120).gap


def test_a_witness_is_small_and_round_and_can_be_replayed():
    found = complexity.search(LONG_STEPS, rng=3)
    assert "n = 1, p = 1" in found.instance.description
    assert all(f"{name} = " in str(found) for name in ("f(x)", "P", "g", "H", "step", "kappa_H"))
    assert all(float(f"{x:.2g}") == x for x in vars(found.instance.parameters).values())
    assert not re.search(r"\d{4}", found.instance.description)
    again = eval(found.replay, {"complexity": complexity, "claim": LONG_STEPS})
    assert again.violation == found.violation


def test_z3_writes_out_a_run_that_is_too_rare_for_a_search():
    pytest.importorskip("z3")
    narrow = [s.radius >= 2, s.radius <= 2.001, s.model_sigma >= 7, s.model_sigma <= 7.001]
    claim = Claim("narrow", S, given=narrow)
    proof = complexity.prove(claim)
    assert proof.refutes
    assert "Z3 solved for" in proof.summary
    assert proof.instance.audit(claims=[claim])["narrow"].verdict == "violated"


def test_z3_refutes_a_lemma_that_is_false_only_at_a_tie():
    pytest.importorskip("z3")
    proof = complexity.prove(Claim("strict", s.model_sigma > s.mu * s.radius, given=[S]))
    trace = proof.instance.trace
    assert proof.refutes
    assert trace.successful[0]
    assert trace.model_sigma[0] == proof.instance.parameters.mu * trace.radius[0]


def test_conditions_that_no_iteration_meets_prove_nothing():
    pytest.importorskip("z3")
    claim = Claim("empty", s.radius >= 5, given=[S, s.decrease < 0])
    assert complexity.prove(claim).verdict == "not-applicable"
    assert complexity.search(claim, examples=5).verdict == "not-applicable"


def test_a_failing_property_test_soon_shows_a_short_witness():
    calls = []

    # On a CI server Hypothesis would add its own advice on reproducing the failure.
    @hypothesis.settings(derandomize=True, database=None, deadline=None, print_blob=False)
    @hypothesis.given(strategies.instances(LONG_STEPS))
    def holds(instance):
        calls.append(instance)
        strategies.check(instance, LONG_STEPS)

    with pytest.raises(AssertionError) as caught:
        holds()
    shown = "\n".join([str(caught.value), *caught.value.__notes__])
    assert all(f"{name} = " in shown for name in ("P", "g", "H", "eta"))
    assert len(shown) < 900
    assert calls[0] is calls[-1]  # the first example left nothing to shrink
