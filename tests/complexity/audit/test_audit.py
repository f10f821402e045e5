import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from complexity import Parameters, Recorder, audit
from complexity._audit.chance import FALSE_ALARM
from complexity._audit.trace import COLUMNS
from complexity._theory import symbols
from complexity._theory.editions import CORRECTED

PARAMETERS = Parameters(
    alpha=0.01, M=1, r=1, kappa_ef=1e-3, kappa_eg=1e-3, kappa_eh=1e-3, kappa_H=1, f_gap=0.005,
    delta_S=0, eta=0.5, mu=0.05, delta_0=1, delta_max=1,
)  # fmt: skip


def newton_step():
    """f = x²/2 from x = 0.1, with an exact model: one step to the minimiser."""
    recorder, one = Recorder(seed=7), np.ones((1, 1))
    recorder.add(
        f=0.005, gradient=[0.1], hessian=one, sketch=one, radius=1.0, model=([0.1], one),
        step=[-0.1], f_trial=0.0, successful=True,
    )  # fmt: skip
    return recorder.trace()


def repeated(length, **columns):
    step = newton_step()
    kept = [name for name in COLUMNS if getattr(step, name) is not None]
    return replace(step, **{name: getattr(step, name).repeat(length) for name in kept} | columns)


def test_one_step_refutes_the_printed_lemma_3_10_and_not_the_corrected():
    printed, corrected = (
        audit(newton_step(), PARAMETERS, 0.1, e) for e in ("printed", "corrected")
    )
    assert "violated" not in {finding.verdict for finding in printed.hypotheses.values()}
    violation = printed["lemma-3.10"].violation
    assert printed["lemma-3.10"].verdict == "violated"
    assert (violation.seed, violation.iteration, violation.lhs) == (7, 0, 1)
    assert violation.rhs == pytest.approx(0.208, abs=5e-4)
    assert violation.values == {"count": 1, "delta": 1}
    assert corrected["lemma-3.10"].verdict == "holds"
    assert 1 / corrected["lemma-3.10"].tightness == pytest.approx(2.17, abs=5e-3)
    assert "fails at iteration 0 of seed 7" in str(printed)


def test_a_claim_whose_hypotheses_were_never_met_does_not_hold():
    findings = audit(newton_step(), PARAMETERS, eps=0.2)
    for id in "lemma-3.5", "lemma-3.8", "lemma-3.9", "lemma-3.10", "lemma-3.11", "lemma-3.13":
        finding = findings[id]
        assert (finding.verdict, finding.checked, finding.tightness) == ("not-applicable", 0, None)
        assert finding.note


def test_a_failure_that_rounding_could_explain_refutes_nothing():
    noisy = replace(newton_step(), value_error=2e-3, value_noise=2e-3)
    findings = audit(noisy, PARAMETERS, 0.1, "printed")
    assert (findings["definition-3.1"].verdict, findings["definition-3.1"].undecided) == (
        "holds",
        1,
    )
    assert (findings["lemma-3.10"].verdict, findings["lemma-3.10"].checked) == ("inconclusive", 0)

    findings = audit(replace(noisy, value_noise=0), PARAMETERS, 0.1, "printed")
    assert findings["definition-3.1"].verdict == "violated"
    assert findings["lemma-3.10"].verdict == "not-applicable"


def test_a_bound_attained_up_to_rounding_holds_with_tightness_one():
    findings = audit(replace(newton_step(), hessian_norm=1 + 4e-16), PARAMETERS, 0.1)
    assert (findings["assumption-3.2"].verdict, findings["assumption-3.2"].tightness) == (
        "holds",
        1,
    )
    findings = audit(replace(newton_step(), hessian_norm=1 + 1e-8), PARAMETERS, 0.1)
    assert findings["assumption-3.2"].verdict == "violated"
    assert "1.00000001" in str(findings)


def test_the_model_constants_are_not_claimed_beyond_p_max():
    wild = replace(newton_step(), sketch_norm=5, hessian_error=1)
    assert audit(wild, PARAMETERS, 0.1, p_max=4)["definition-3.1"].verdict == "not-applicable"
    assert audit(wild, PARAMETERS, 0.1, p_max=5)["definition-3.1"].verdict == "violated"


@pytest.mark.parametrize(("gamma_inc", "gamma_dec"), [(4, 0.5), (1.25, 0.9), (10, 0.1), (3, 1 / 3)])
def test_radii_on_the_thresholds_never_break_the_bookkeeping(gamma_inc, gamma_dec):
    parameters = replace(PARAMETERS, gamma_inc=gamma_inc, gamma_dec=gamma_dec, delta_0=0.3)
    traces = []
    for pattern in itertools.product([False, True], repeat=6):
        radius = [0.3]
        for success in pattern[:-1]:
            radius.append(min(gamma_inc * radius[-1], 1) if success else gamma_dec * radius[-1])
        traces.append(repeated(6, radius=radius, successful=pattern))
    finding = audit(traces, parameters, 0.1)["lemma-3.12"]
    assert (finding.verdict, finding.undecided) == ("holds", 0)
    assert finding.tightness == pytest.approx(1)

    smaller_c4 = CORRECTED.variant(c4_at=0.9 * CORRECTED.definitions["c4_at"])
    assert audit(traces, parameters, 0.1, smaller_c4)["lemma-3.12"].verdict == "violated"


def test_the_alignment_rate_is_rejected_exactly_beyond_the_binomial_quantile():
    allowed = int(binom.isf(FALSE_ALARM / (400 * 401), 400, 0.1))
    for misaligned, verdict in (allowed, "holds"), (allowed + 1, "violated"):
        trace = repeated(400, gradient_ratio=np.arange(400) >= misaligned)
        findings = audit(trace, replace(PARAMETERS, delta_S=0.1), 0.1)
        assert findings["assumption-3.7"].verdict == verdict
    too_few = audit(newton_step(), replace(PARAMETERS, delta_S=0.1), 0.1)
    assert too_few["assumption-3.7"].verdict == "inconclusive"
    no_promise = audit(repeated(400), replace(PARAMETERS, delta_S=1), 0.1)
    assert no_promise["assumption-3.7"].verdict == "not-applicable"


@pytest.mark.parametrize(
    ("eps", "bound", "log_chance", "verdict"),
    [
        (0.1, 5, -50, "holds"),
        (0.05, 5, -50, "inconclusive"),  # the run ends first
        (0.05, 0, -50, "violated"),
        (0.05, 0, math.log(0.1), "inconclusive"),  # one late run is no surprise
    ],
)
def test_the_theorem_is_judged_on_hitting_times(eps, bound, log_chance, verdict):
    zero = 0 * symbols.eps
    edition = CORRECTED.variant(iterations=zero + bound, log_failure_probability=zero + log_chance)
    assert audit(newton_step(), PARAMETERS, eps, edition)["theorem-3.15"].verdict == verdict


def test_without_net_growth_only_the_sharpened_lemma_3_13_applies():
    parameters = replace(PARAMETERS, gamma_inc=2)
    corrected = audit(newton_step(), parameters, 0.1)
    assert corrected["net-growth"].verdict == "violated"
    assert corrected["lemma-3.13"].verdict == corrected["often-aligned"].verdict == "not-applicable"
    assert audit(newton_step(), parameters, 0.1, "sharpened")["lemma-3.13"].verdict == "holds"


@pytest.mark.parametrize("trace", [[], None, "run"])
def test_what_is_no_trace_is_refused(trace):
    with pytest.raises(ValueError, match="Trace"):
        audit(trace, PARAMETERS, 0.1)
