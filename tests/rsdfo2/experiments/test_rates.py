"""Rates, the theorem's curves and the breakdown by lemma, against the runs and the formulas."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import complexity
import rsdfo2
from benchmarks.real_problems import logistic_regression
from rsdfo2 import experiments, problems
from rsdfo2.experiments import Rates

QUICK = {"model": "taylor", "runs": 5, "rng": 0}


@pytest.fixture(scope="module")
def report():
    return rsdfo2.verify(problems.saddle(60, rank=2), p=24, eps=1e-3, edition="sharpened", **QUICK)


@pytest.fixture(scope="module")
def rates(report):
    return Rates.from_report(report)


def test_curves_and_times_are_those_of_the_runs(report, rates):
    for run, trace in enumerate(report.traces):
        assert rates.best[run].tolist() == [min(trace.sigma[: int(k) + 1]) for k in rates.k]
        first = [next(k for k, s in enumerate(trace.sigma) if s <= e) for e in rates.scaling.values]
        assert rates.scaling.times[:, run].tolist() == first


def test_the_cost_of_an_iteration_is_what_the_oracle_counted():
    report = rsdfo2.verify(problems.saddle(10), p=4, runs=1, maxiter=5, rng=0)
    assert set(np.diff(report.traces[0].evaluations)) == {Rates.from_report(report).cost}


def test_the_curve_is_the_theorem_with_the_runs_constants(report, rates):
    curve = rates.guarantees[0]
    assert (curve.edition, curve.floor, curve.eps[0]) == ("sharpened", 0, report.eps)
    for eps, iterations in zip(curve.eps[::40], curve.iterations[::40], strict=True):
        bound = complexity.evaluate(report.parameters, eps, "sharpened")
        assert iterations == pytest.approx(float(bound.iterations))


def test_the_corrected_edition_stops_at_its_floor(rates):
    curve = rates.guarantees[1]
    assert curve.edition == "corrected"
    assert curve.floor == pytest.approx(
        4 * curve.alpha**2 / (1 - curve.alpha) ** 4
    )  # M = r − 1 = 1
    assert curve.eps.min() > curve.floor > rates.eps
    assert curve.delta_S < 1 / 3


def test_the_factors_multiply_to_the_distance(report, rates):
    distance = float(report.bound.iterations) / math.prod(report.hitting_times) ** (1 / 5)
    assert math.prod(rates.losses.factors.values()) == pytest.approx(distance)
    assert min(rates.losses.factors.values()) >= 1


def test_a_slack_constant_is_charged_to_its_own_lemma(report, rates):
    def growth(**slack):
        looser = Rates.from_report(replace(report, parameters=replace(report.parameters, **slack)))
        return {id: f / rates.losses.factors[id] for id, f in looser.losses.factors.items()}

    given = report.parameters
    for id, slack in [
        ("lemma-3.4", {"kappa_eg": 10 * given.kappa_eg}),
        ("lemma-3.5", {"kappa_ef": 30 * given.kappa_ef}),
        ("lemma-3.10", {"f_gap": 10 * given.f_gap}),
        ("lemma-3.14", {"delta_S": 0.33}),
    ]:
        grown = growth(**slack)
        assert grown.pop(id) > 9
        assert list(grown.values()) == pytest.approx([1] * 7, rel=0.5)


def test_failures_from_rounding_are_not_charged_to_a_lemma():
    rates = experiments.rates(problems.saddle(20, rank=2), p=4, eps=1e-30, runs=2, rng=0)
    assert min(rates.losses.factors.values()) >= 1


def test_runs_that_end_early_are_censored_and_kept():
    rates = experiments.rates(problems.tail(q=1), eps=0.02, maxiter=40, **QUICK)
    scaling = rates.scaling
    assert scaling.times.shape == (8, 5)
    assert scaling.times[0].tolist() == [40] * 5
    assert scaling.censored[0].all()
    assert not scaling.censored[-1].any()
    assert scaling.fit.points == np.sum(~scaling.median_censored)
    assert "≥ 40" in str(rates)
    assert "at most" in str(rates.losses)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"hessian_lipschitz": None}, {}, "measured: hessian_lipschitz"),
        ({"hessian_bound": 0.5}, {}, "M is understated"),
        ({}, {"sketch": "hashing"}, "no bound"),
        ({}, {"p": 1}, "no bound"),
    ],
)
def test_no_bound_is_shown_where_the_theorem_does_not_apply(change, options, cause):
    problem = replace(problems.saddle(20, rank=2), **change)
    rates = experiments.rates(problem, **QUICK | {"runs": 2, "maxiter": 30}, **options)
    assert rates.losses is None
    assert np.isnan(rates.scaling.bound).all()
    assert "sharpened" not in [curve.edition for curve in rates.guarantees]
    assert cause in " ".join(rates.remarks)


def test_the_bound_grows_as_n_to_the_4_5_and_the_runs_do_not():
    seen = []
    result = experiments.dimension_scaling(
        problems.saddle, [1600, 100, 400], p=8, progress=lambda *at: seen.append(at), **QUICK
    )
    assert result.values.tolist() == [100, 400, 1600]
    assert math.log(result.bound[2] / result.bound[1], 4) == pytest.approx(4.5, abs=0.05)
    assert abs(result.fit.exponent) < 0.5
    assert seen[-1] == (15, 15)


def test_the_forecast_and_the_worst_case_come_from_the_report(report, rates):
    assert rates.forecast is report.forecast
    assert rates.worst_case == rates.losses.worst_case == report.worst_case.iterations
    assert rates.losses.observed < rates.worst_case < rates.losses.bound
    assert "an estimate" in str(rates)


def test_a_plain_function_gets_a_forecast_and_no_bound():
    fun, x0 = logistic_regression(5)
    rates = experiments.rates(fun, x0=x0, p=3, mu=0.05, runs=3, rng=0)
    assert 2 / 3 <= rates.forecast.iterations / rates.scaling.median[0] <= 1.5
    assert (rates.scaling.edition, rates.guarantees, rates.worst_case) == ("general", (), None)


def test_an_envelope_gives_the_general_editions_curve():
    values = 1 / np.arange(1.0, 11) ** 3
    bowl = rsdfo2.Problem(
        lambda x: values @ x**2 / 2,
        np.ones(10),
        grad=lambda x: values * x,
        hess=lambda x: np.diag(values),
        f_low=0,
        hessian_bound=1,
        hessian_lipschitz=0,
        spectrum=values,
    )
    rates = experiments.rates(bowl, p=6, eps=0.02, edition="general", **QUICK)
    assert rates.guarantees[0].edition == "general"
    assert math.prod(rates.losses.factors.values()) > 1


def test_a_report_of_format_1_has_rates_and_no_forecast():
    saved = Path(__file__).parents[1] / "verification" / "report-format-1.json"
    report = rsdfo2.Report.load_all(saved)[0]
    rates = Rates.from_report(report)
    assert rates.best.shape[0] == len(report.traces)
    assert rates.forecast is None
