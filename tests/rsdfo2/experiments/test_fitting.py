"""Exponents and their intervals, on data whose law is known."""

import numpy as np
import pytest
from scipy.stats import binom, linregress

from rsdfo2.experiments._fitting import power_law

X = np.array([1.0, 2, 4, 8, 16])


def sample(rng, runs=20):
    """Times with median 10·x², where a slow run is slow at every x, as with K_ε at several ε."""
    return 10 * X[:, None] ** 2 * rng.lognormal(0, 0.3, runs) * rng.lognormal(0, 0.3, (5, runs))


def fit(times, budget=np.inf):
    return power_law(X, np.minimum(times, budget), times > budget, seed=0)


def test_the_line_is_scipys_through_the_log_medians():
    times = sample(np.random.default_rng(0))
    line = linregress(np.log(X), np.log(np.median(times, axis=1)))
    assert fit(times).exponent == pytest.approx(line.slope)
    assert fit(times).factor == pytest.approx(np.exp(line.intercept))


@pytest.mark.parametrize("budget", [np.inf, 3000])
def test_the_interval_covers_the_true_exponent(budget):
    rng, trials = np.random.default_rng(0), 60
    intervals = np.array([fit(sample(rng), budget).interval for _ in range(trials)])
    covered = np.sum((intervals[:, 0] <= 2) & (intervals[:, 1] >= 2))
    assert covered >= binom.ppf(1e-3, trials, 0.95)  # a false alarm once in a thousand
    assert np.median(intervals[:, 0]) > 1.8


def test_censoring_a_minority_changes_nothing_where_dropping_it_would():
    times = sample(np.random.default_rng(0))
    budget = np.quantile(times[-1], 0.6)
    assert fit(times, budget).exponent == fit(times).exponent
    assert np.median(times[-1][times[-1] <= budget]) < 0.95 * np.median(times[-1])


def test_an_interval_stays_open_while_censoring_could_hide_the_median():
    times = sample(np.random.default_rng(0))
    low, high = fit(times, np.quantile(times[-1], 0.6)).interval
    assert low <= fit(times).interval[0]
    assert high == np.inf


def test_an_unknown_median_stays_out_of_the_fit():
    times = sample(np.random.default_rng(0))
    assert fit(times, np.quantile(times[-1], 0.3)).points == 4
    assert fit(times, np.quantile(times[1], 0.3)) is None


def test_a_run_that_stopped_early_leaves_the_median_unknown():
    times = np.outer(X, [1.0, 2, 3])
    early = np.zeros(times.shape, bool)
    early[:, 0] = True
    assert power_law(X, times, early, seed=0) is None


def test_few_runs_give_no_interval_and_times_of_zero_no_nan():
    assert fit(sample(np.random.default_rng(0), runs=4)).interval is None
    times = np.outer(X, [0.0, 0, 1, 2, 3])
    assert fit(times).exponent == pytest.approx(1)
    assert fit(times).interval == (-np.inf, np.inf)
