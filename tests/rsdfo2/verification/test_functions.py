"""`verify` on what users bring: a plain function, a variant, an envelope, a lemma."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import complexity
import rsdfo2
import wellaligned
from benchmarks.real_problems import phase_retrieval
from complexity import symbols as s
from rsdfo2 import Problem, Report, verify, write_report

FUN, X0 = phase_retrieval(6)
QUICK = {"p": 2, "runs": 2, "rng": 0}
FALSE = complexity.Claim(
    "<i>mine</i>", s.decrease >= s.eta * s.kappa_s * s.model_sigma * s.radius, given=[s.successful]
)


def opening(report):
    return " ".join(str(report.details()).split())


@pytest.fixture(scope="module")
def report():
    return verify(FUN, x0=X0, **QUICK)


def test_a_bare_function_gets_verdicts_in_the_general_edition(report):
    assert (report.edition, report.ok) == ("general", True)
    assert report.claims["lemma-3.9"].verdict == report.local["lemma-3.11"].verdict == "holds"
    assert "definition of alignment" in report.claims["lemma-3.8"].note
    assert report.hypotheses["assumption-3.2"].verdict == "not-applicable"


def test_the_report_says_what_was_not_checked_and_what_to_try(report):
    assert "weak evidence" in opening(report)
    assert "Weak evidence" in report.claims["lemma-3.10"].note
    assert "Not checked: theorem-3.15" in opening(report)
    assert "differences" in opening(report)
    assert "state f_low, hessian_bound, hessian_lipschitz, spectrum" in opening(report)


def test_a_report_that_checked_little_is_no_clean_bill_of_health(tmp_path):
    report = verify(Problem(FUN, X0), **QUICK)
    assert report.edition == "corrected"
    assert "This is only a partial check" in opening(report)
    assert 'Use edition="general"' in opening(report)
    assert 'class="reply inconclusive"' in write_report(report, tmp_path).read_text("utf-8")


def test_a_false_lemma_of_ones_own_is_caught_saved_and_stays_text(tmp_path):
    report = verify(FUN, X0, claims=[FALSE], **QUICK)
    assert report.local[FALSE.id].verdict == "violated"
    assert not report.ok
    report.save(tmp_path / "saved.json")
    opened = Report.load(tmp_path / "saved.json")
    assert (opened.local, opened.forecast) == (report.local, report.forecast)
    page = write_report(opened, tmp_path).read_text("utf-8")
    assert "&lt;i&gt;mine" in page
    assert "<i>" not in page
    assert FALSE.statement in page


def wells(**known):
    """Its Hessian is diagonal, and its i-th largest eigenvalue is at most the i-th depth."""
    depths = 1 / np.arange(1, 13) ** 2
    return Problem(
        lambda x: depths @ np.cos(x),
        np.zeros(12),
        grad=lambda x: -depths * np.sin(x),
        hess=lambda x: np.diag(-depths * np.cos(x)),
        **{"f_low": -2, "hessian_bound": 1, "hessian_lipschitz": 1, "spectrum": depths} | known,
    )


def test_an_envelope_gives_delta_s_in_advance_and_the_theorem_a_verdict():
    report = verify(wells(), p=8, eps=0.05, edition="general", runs=10, rng=0)
    assert report.measured == ()
    assert report.claims["theorem-3.15"].verdict == "holds"
    hardest = np.append(wells().spectrum[:-1], -0.05)
    law = wellaligned.estimate(
        "orthogonal", gradient=np.zeros(12), hessian=np.diag(hardest), p=8, alpha=report.alpha,
        definition="general", rng=0, confidence=1 - 1e-6,
    )  # fmt: skip
    assert 1 - report.delta_S <= law.interval[1]


def test_a_false_envelope_is_named():
    report = verify(wells(spectrum=[0.1]), p=8, edition="general", runs=1, rng=0)
    assert not report.ok
    assert "spectrum" in report.hypotheses["assumption-3.2"].note


def test_a_variant_is_verified_saved_and_drawn(tmp_path):
    c1 = complexity.formulas("general", expand=False)["c1"]
    timid = complexity.variant("general", name="timid", c1=c1 * sp.exp(-s.mu) / sp.pi)
    report = verify(wells(), p=8, eps=0.05, edition=timid, runs=1, rng=0)
    assert (report.edition, report.ok) == ("timid", True)
    assert report.bound.c1 == complexity.evaluate(report.parameters, 0.05, timid).c1
    report.save(tmp_path / "saved.json")
    opened = Report.load(tmp_path / "saved.json")
    assert opened.bound.iterations == pytest.approx(report.bound.iterations)
    assert "timid edition" in write_report(opened, tmp_path).read_text("utf-8")


def test_a_problem_can_start_elsewhere():
    problem = replace(wells(), f_low=None)
    assert verify(problem, np.ones(12), runs=1, maxiter=1).traces[0].f[0] == problem.fun(
        np.ones(12)
    )


def test_the_report_opens_with_five_answers_on_one_screen(report):
    lines = str(report).splitlines()
    assert len(lines) <= 30
    assert [line[:2] for line in lines if line[1:2] == "."] == ["1.", "2.", "3.", "4.", "5."]
    assert "Does the theory apply here? Yes" in str(report)
    assert "tightness" not in str(report)
    assert "tightness" in str(report.details())


@pytest.mark.parametrize(
    ("fun", "cause"),
    [
        (lambda x: abs(x[0]) + x[1] ** 2, "kink"),
        (lambda x: x @ x + 1e-3 * np.sin(1e13 * x.sum()), "Noise"),
    ],
)
def test_the_theory_is_not_said_to_apply_to_a_rough_function(fun, cause):
    text = str(verify(fun, [0.7, 1], eps=1e-5, **QUICK))
    assert "Does the theory apply here? No" in text
    assert cause in text


def test_anyones_traces_get_the_figures_and_the_page(report, tmp_path):
    assert rsdfo2.figures.convergence(report.traces).lines
    page = write_report(complexity.audit(report.traces, eps=0.01), tmp_path)
    assert "of your solver" in page.read_text("utf-8")
