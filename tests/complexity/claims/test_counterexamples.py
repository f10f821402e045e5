"""The stored witnesses: their figures, their own hypotheses, and the real loop's view of them."""

from dataclasses import fields, replace
from itertools import islice

import numpy as np
import pytest

import complexity
from complexity._claims.counterexamples import (
    hidden_curvature,
    judge_counterexample,
    long_valley,
    short_step,
)
from complexity._theory.editions import PRINTED
from complexity._theory.lemmas import CLAIMS
from rsdfo2._solvers.loop import Parts, Rules, iterate
from rsdfo2._solvers.models import Model, TaylorModel
from rsdfo2._solvers.oracle import Oracle


@pytest.mark.parametrize(
    ("edition", "verdict", "phi"), [("printed", "violated", 0.208), ("corrected", "holds", 2.17)]
)
def test_lemma_3_10(edition, verdict, phi):
    evidence = complexity.counterexample("lemma-3.10", edition)
    assert evidence.verdict == verdict
    assert 1 / evidence.tightness == pytest.approx(phi, rel=2e-3)


@pytest.mark.parametrize(
    ("edition", "verdict"),
    [("printed", "violated"), ("corrected", "violated"), ("sharpened", "not-applicable")],
)
def test_remark_1(edition, verdict):
    assert complexity.counterexample("remark-1", edition).verdict == verdict


@pytest.mark.parametrize(
    ("build", "claim", "change", "broken"),
    [
        (short_step, "lemma-3.10", {"kappa_s": 0.9}, "assumption-3.3"),
        (short_step, "lemma-3.10", {"f_gap": 0.001}, "assumption-3.2"),
        (short_step, "lemma-3.10", {"mu": 1.0}, "acceptance-test"),
        (hidden_curvature, "remark-1", {"alpha": 0.09}, "assumption-3.7"),
        (hidden_curvature, "remark-1", {"gamma_dec": 0.6}, "radius-update"),
    ],
)
def test_a_witness_that_misses_a_hypothesis_refutes_nothing(build, claim, change, broken):
    instance = build()
    spoiled = replace(instance, parameters=replace(instance.parameters, **change))
    evidence = judge_counterexample(spoiled, CLAIMS[claim], PRINTED)
    assert evidence.verdict == "not-applicable"
    assert broken in evidence.summary


def test_a_run_that_moves_does_not_refute_remark_1():
    assert judge_counterexample(short_step(), CLAIMS["remark-1"], PRINTED).verdict == "inconclusive"


def assert_the_real_loop_agrees(instance, fun, x0, P, build, length):
    rules = Rules(**{f.name: getattr(instance.parameters, f.name) for f in fields(Rules)})
    parts = Parts(draw=lambda: P, build=build, accept=rules.accept, update=rules.update)
    run = list(islice(iterate(Oracle(fun), np.array(x0), rules.delta_0, parts), length))
    columns = {"f": "f", "trial_f": "f_trial", "radius": "radius", "criticality": "model_sigma"}
    for ours, theirs in {**columns, "successful": "successful"}.items():
        seen = np.array([getattr(iteration, ours) for iteration in run], float)
        np.testing.assert_allclose(seen, getattr(instance.trace, theirs)[:length], 1e-12, 1e-30)


def test_algorithm_2_takes_the_short_step():
    model = TaylorModel(lambda x: x, lambda x: np.eye(1))
    assert_the_real_loop_agrees(short_step(), lambda x: x @ x / 2, [0.1], np.eye(1), model, 1)


def test_algorithm_2_stays_at_the_hidden_saddle():
    model = TaylorModel(
        lambda x: np.array([x[0], -0.01 * np.sin(x[1])]),
        lambda x: np.diag([1, -0.01 * np.cos(x[1])]),
    )

    def fun(x):
        return x[0] ** 2 / 2 + 0.01 * np.cos(x[1])

    P = np.array([[0.19], [1.0]])
    assert_the_real_loop_agrees(hidden_curvature(), fun, [0.0, 0.0], P, model, 100)


def test_algorithm_2_creeps_along_the_valley():
    def fun(x):
        return x[0] ** 2 / 2 + 2.5e-7 * x[1] ** 2 / 2

    def model(x, f, P, radius):
        return Model(np.array([0, 2.5e-7 * x[1]]), np.eye(2))

    assert_the_real_loop_agrees(long_valley(), fun, [10.0, 2e4], np.eye(2), model, 500)
