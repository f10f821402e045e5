"""The forecast in a report: where it starts, when it declines, and what it advises."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.real_problems import logistic_regression
from rsdfo2 import Problem, problems
from rsdfo2._solvers.loop import Rules
from rsdfo2._verification.outlook import Outlook, outlook
from rsdfo2._verification.runner import Setup
from wellaligned._support import storage

QUARTIC = Problem(
    lambda x: np.sum(x**4), np.ones(3), grad=lambda x: 4 * x**3, hess=lambda x: np.diag(12 * x**2)
)


def observed(problem, p, eps, *, mu=1.0, runs=1, maxiter=400, sketch="orthogonal"):
    settings = {"sketch": sketch, "model": "interpolation", "maxiter": maxiter}
    setup = Setup(problem=problem, p=p, eps=eps, rules=Rules(mu=mu), **settings)
    return setup, [setup.run(seed) for seed in range(runs)]


@pytest.fixture(scope="module")
def logistic():
    return observed(Problem(*logistic_regression(5)), 3, 1e-4, mu=0.5, runs=3)


def test_it_starts_on_the_median_run_and_ends_near_it(logistic):
    setup, traces = logistic
    found = outlook(setup, traces)
    trace = traces[found.run]
    assert len(trace) == np.median([len(each) for each in traces])
    assert (found.k[0], found.sigma[0]) == pytest.approx((found.start, trace.sigma[found.start]))
    assert found.start < len(trace) / 2
    assert 2 / 3 <= found.iterations / trace.hitting_time(setup.eps) <= 1.5
    assert found.evaluations == 1 + 10 * found.iterations
    assert Outlook(**json.loads(storage.dumps({"it": found}))["it"]) == found


def test_the_mu_that_it_names_is_faster(logistic):
    setup, traces = logistic
    found = outlook(setup, traces)
    assert found.limited_by == "mu"
    assert f"with μ = {found.better_mu:g}" in found.advice[0]
    faster = replace(setup, rules=Rules(mu=found.better_mu))
    assert len(trace := faster.run(0)) < len(traces[0]) / 1.5
    assert outlook(faster, [trace]).limited_by == "p"


def test_a_forecast_beyond_the_runs_says_so(logistic):
    setup = replace(logistic[0], maxiter=len(logistic[1][0]) * 3 // 4)
    found = outlook(setup, [setup.run(0)])
    assert found.iterations > setup.maxiter
    assert "ended early" in found.advice[0]


def test_it_waits_until_the_saddle_is_left():
    setup, (trace,) = observed(problems.saddle(2000, rank=2), 4, 1e-5)
    found = outlook(setup, [trace])
    assert trace.curvature[0] > 0.5
    assert not trace.curvature[found.start :].any()


def test_a_curve_of_minimisers_does_not_slow_the_forecast():
    ring = Problem(
        lambda x: (x @ x - 1) ** 2 / 4,
        np.full(6, 0.1),
        grad=lambda x: (x @ x - 1) * x,
        hess=lambda x: (x @ x - 1) * np.eye(6) + 2 * np.outer(x, x),
    )
    setup, traces = observed(ring, 1, 1e-8, runs=3)
    found = outlook(setup, traces)
    assert 1 / 2 <= found.iterations / len(traces[found.run]) <= 2


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (QUARTIC, {"mu": 1e-4}, "degenerate"),
        (problems.tail(2), {"maxiter": 300}, "degenerate"),
        (replace(QUARTIC, x0=np.zeros(3)), {}, "ends where it starts"),
        (problems.saddle(20, rank=12), {"maxiter": 12}, "indefinite"),
        (problems.saddle(20, rank=1), {"sketch": "hashing"}, "sketches only"),
    ],
)
def test_it_says_why_it_does_not_apply(problem, options, cause):
    found = outlook(*observed(problem, 2, 1e-5, **options))
    assert (found.applies, found.k, found.iterations) == (False, (), None)
    assert cause in found.sentences[0]


def test_the_steps_show_that_mu_is_at_fault_even_without_a_forecast():
    held, free = (outlook(*observed(QUARTIC, 2, 1e-7, mu=mu, maxiter=150)) for mu in (1, 1e-7))
    assert (held.applies, held.limited_by, held.better_mu) == (False, "mu", 0.1)
    assert (free.limited_by, free.advice) == (None, ())


def test_it_never_raises(logistic):
    setup, traces = logistic
    rng = np.random.default_rng(0)
    noisy = replace(setup.problem, fun=lambda x: setup.problem.fun(x) + rng.normal())
    assert "cannot be repeated" in outlook(replace(setup, problem=noisy), traces).reason
    broken = replace(setup.problem, hess=lambda x: np.eye(5) * (1 / int(not x.any())))
    assert "ZeroDivisionError" in outlook(replace(setup, problem=broken), traces).reason
