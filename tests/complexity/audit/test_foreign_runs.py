"""The audit of another solver's runs, with the constants measured and a user's own claims."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import wellaligned
from complexity import Claim, Trace, audit
from complexity import symbols as s
from complexity._audit.trace import COLUMNS

POOR_RATIO = s.decrease < s.eta * s.predicted


@pytest.fixture(scope="module")
def trace(foreign_run):
    return foreign_run()


def test_what_is_not_given_is_measured_and_tests_nothing(trace):
    found = audit(trace, eps=1e-3)
    rules = found.parameters
    assert found.ok
    assert (rules.delta_0, rules.gamma_inc, rules.gamma_dec) == pytest.approx((2, 3, 0.6))
    assert rules.eta >= 0.3
    assert rules.mu >= 0.2
    assert found["lemma-3.9"].verdict == found["acceptance-test"].verdict == "holds"
    for id in "definition-3.1", "assumption-3.2", "assumption-3.7", "theorem-3.15":
        assert found[id].verdict == "not-applicable"
        assert "measured" in found[id].note


def test_a_constant_that_is_given_is_held_to(trace):
    assert audit(trace, {"eta": 0.3}, mu=0.2).ok
    assert audit(trace, gamma_dec=0.5)["radius-update"].verdict == "violated"
    assert audit(trace, M=1)["assumption-3.2"].verdict == "violated"
    with pytest.raises(ValueError, match="kappa_ef"):
        audit(trace, kappa=1)


@pytest.mark.parametrize("given", [{}, {"eta": 0.3, "mu": 0.2}])
def test_an_uphill_step_is_not_ok_and_heads_the_page(foreign_run, given):
    found = audit(foreign_run(uphill=True, iterations=10), given)
    assert not found.ok
    assert "rule is false: acceptance-test" in str(found).splitlines()[1]
    assert found.local["lemma-3.9"].verdict == "not-applicable"


def fresh(P, rng):
    return wellaligned.draw("orthogonal", 6, 2, rng)


def rotated(P, rng):
    return P @ np.linalg.qr(rng.standard_normal((2, 2))).Q


def drifting(P, rng):
    return np.sqrt(3) * np.linalg.qr(P + 0.1 * rng.standard_normal(P.shape)).Q


@pytest.mark.parametrize(
    "following",
    [
        lambda P, rng: P,
        rotated,
        drifting,
        lambda P, rng: P if rng.random() < 0.3 else fresh(P, rng),
    ],
)
def test_sketches_that_depend_on_the_past_establish_nothing(foreign_run, following):
    def judged(draw):
        trace = foreign_run(draw=lambda P, rng: fresh(P, rng) if P is None else draw(P, rng))
        fitted = audit(trace, eps=1e-9, alpha=0.999).parameters
        return audit(trace, replace(fitted, delta_S=0.3), 1e-9, "general")

    assert judged(fresh)["assumption-3.7"].verdict == "holds"  # false alarms: 2 in a million
    found = judged(following)
    assert found["assumption-3.7"].verdict in ("inconclusive", "violated")
    assert found["theorem-3.15"].verdict == "not-applicable"
    if found["assumption-3.7"].verdict == "inconclusive":
        assert "depend on the past" in found["assumption-3.7"].note


@pytest.mark.parametrize(
    ("conclusion", "given", "verdict"),
    [
        (s.decrease >= s.eta * s.predicted, [s.successful], "holds"),
        (s.decrease - s.eta * s.predicted >= 0, [s.successful], "holds"),
        (s.decrease >= s.eta * s.predicted, [~s.successful], "violated"),
        ((s.decrease > 0) & (s.model_sigma >= s.mu * s.radius), [s.successful], "holds"),
        (POOR_RATIO | (s.model_sigma < s.mu * s.radius), [~s.successful], "holds"),
        (abs(s.decrease - s.predicted) <= s.kappa_eg * s.radius**3, [], "holds"),  # by Taylor
        (s.hessian_error <= s.kappa_eh * s.radius, [], "holds"),
        (s.successful >> (s.decrease > 0), [], "holds"),
        (sp.Eq(s.sigma, sp.Max(s.gradient_norm, s.curvature)), [], "holds"),
        (sp.Eq(s.sigma, s.gradient_norm), [], "violated"),
        (s.model_curvature > 0, [], "violated"),
        (s.successful, [s.aligned], "violated"),
        (s.successful, [s.model_curvature <= 0], "violated"),
        (~s.successful, [s.decrease <= 0], "holds"),
        (s.radius <= 1, [s.successful, s.decrease < 0], "not-applicable"),
    ],
    ids=str,
)  # fmt: skip
def test_a_claim_of_ones_own_in_both_audits(trace, conclusion, given, verdict):
    found = audit(trace, claims=[Claim("mine", conclusion, given)])
    assert found["mine"].verdict == found.local["mine"].verdict == verdict
    assert found.ok == (verdict != "violated")


def test_a_claims_cases_and_tightness_match_a_plain_loop(trace):
    found = audit(trace, eta=0.3, claims=Claim("mine", s.step_norm <= 2 * s.radius, ~s.successful))
    ratios = [
        trace.step_norm[k] / 2 / trace.radius[k] for k in range(100) if not trace.successful[k]
    ]
    assert (found["mine"].checked, found["mine"].tightness) == (len(ratios), max(ratios))


@pytest.mark.parametrize("name", ["lemma-3.9", "acceptance-test"])
def test_a_claim_may_not_hide_another_finding(trace, name):
    with pytest.raises(ValueError, match="another name"):
        audit(trace, claims=[Claim(name, s.radius <= 1)])


def test_a_check_says_which_column_it_lacks(trace):
    found = audit(
        replace(trace, centre_hessian_error=None, separation=None),
        r=6,
        edition="sharpened",
        alpha=0.5,
        delta_S=0.5,
    )
    assert "centre_hessian_error is missing" in found.local["lemma-3.4"].note
    assert "separation is missing" in found["lemma-3.9"].note
    assert found["lemma-3.4"].verdict == "holds"


def test_noise_that_hides_sigma_leaves_the_theorem_open(trace):
    parameters = replace(audit(trace, eps=0.5, alpha=0.9).parameters, delta_S=0.3)
    assert audit(trace, parameters, 0.5, "general")["theorem-3.15"].verdict == "holds"
    hidden = audit(replace(trace, sigma_noise=1.0), parameters, 0.5, "general")["theorem-3.15"]
    assert (hidden.verdict, hidden.checked) == ("inconclusive", 0)


def test_a_saved_trace_opens_whole(trace, tmp_path):
    before, path = replace(trace, separation=np.inf, rank=None), tmp_path / "trace.json"
    before.save(path)
    after = Trace.load(path)
    assert after.seed == before.seed
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))
    path.write_text(json.dumps({"format": 1, "kind": "trace", "trace": {"f": [1]}}))
    with pytest.raises(ValueError, match="damaged"):
        Trace.load(path)


def test_a_trace_of_format_1_still_opens():
    opened = Trace.load(Path(__file__).with_name("trace-format-1.json"))
    assert audit(opened).local["lemma-3.9"].verdict == "holds"
