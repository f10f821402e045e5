"""The local audit is tight, never raises a false alarm, and can fail."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import complexity
import rsdfo2
from benchmarks.real_problems import PROBLEMS

FORMULAS = complexity.formulas("general", expand=False)
LARGER, SMALLER = sp.Rational(5, 4), sp.Rational(4, 5)


@pytest.fixture(scope="module")
def traces():
    """Ordinary runs on plain functions of full rank."""
    made = (PROBLEMS[name](6) for name in ("phase_retrieval", "small_net", "matrix_factorisation"))
    return [rsdfo2.verify(fun, x0, p=2, runs=4, maxiter=60, rng=0).traces for fun, x0 in made]


def verdicts(traces, claim, edition):
    return {complexity.audit(each, edition=edition).local[claim].verdict for each in traces}


@pytest.mark.parametrize("edition", ["corrected", "sharpened", "general"])
def test_every_lemma_gets_a_close_verdict_from_real_cases(traces, edition):
    for each in traces:
        local = complexity.audit(each, edition=edition).local
        assert local["lemma-3.8"].verdict != "violated"
        for number in 4, 5, 9, 10, 11, 12, 13:
            finding = local[f"lemma-3.{number}"]
            assert finding.verdict == "holds", finding
            assert 0.1 <= finding.tightness <= 1, finding


def test_lemma_3_4_is_judged_at_the_errors_of_each_centre(traces):
    expected = max(
        np.max(
            np.abs(t.subspace_sigma - t.model_sigma)
            / np.maximum(t.centre_gradient_error, t.centre_hessian_error)
        )
        for t in traces[0]
    )
    found = complexity.audit(traces[0]).local["lemma-3.4"]
    assert found.tightness == pytest.approx(expected, rel=1e-3)
    assert found.checked == sum(map(len, traces[0]))


@pytest.mark.parametrize(
    ("constant", "factor", "claim"),
    [
        ("kappa_sigma", SMALLER, "lemma-3.4"),
        ("c0", LARGER, "lemma-3.5"),
        ("c1", LARGER, "lemma-3.9"),
        ("phi", SMALLER, "lemma-3.10"),
        ("c2", LARGER, "lemma-3.11"),
        ("c4_at", SMALLER, "lemma-3.12"),
        ("psi", sp.Rational(1, 4), "lemma-3.13"),
    ],
    ids=str,
)
def test_ordinary_runs_refute_a_constant_that_is_too_strong(traces, constant, factor, claim):
    mutant = complexity.variant("general", **{constant: factor * FORMULAS[constant]})
    assert "violated" in verdicts(traces, claim, mutant)


def test_ordinary_runs_refute_the_printed_phi(traces):
    assert "violated" in verdicts(traces, "lemma-3.10", "printed")


@pytest.mark.parametrize("edition", ["corrected", "sharpened"])
def test_lemma_3_8_is_judged_at_each_sketchs_own_alpha(edition):
    runs = rsdfo2.verify(rsdfo2.problems.saddle(12, rank=1), p=3, runs=4, rng=0).traces
    finding = complexity.audit(runs, edition=edition).local["lemma-3.8"]
    assert finding.verdict == "holds"
    assert finding.tightness > 0.9


def test_curvature_within_the_noise_refutes_nothing():
    (trace,) = rsdfo2.verify(rsdfo2.problems.saddle(12, rank=1), p=3, runs=1, rng=0).traces
    shifted = replace(trace, curvature=trace.curvature + 2)
    for noise, refuted in (0.0, True), (1e3, False):
        found = complexity.audit(replace(shifted, sigma_noise=noise), edition="sharpened")
        assert (found.local["lemma-3.8"].verdict == "violated") == refuted
