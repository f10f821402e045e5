"""Profiles of runs whose costs are known in closed form."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from rsdfo2 import Problem, benchmark, figures
from tests.rsdfo2.benchmark import toys


@pytest.fixture(scope="module")
def campaign():
    solvers = {"halving": toys.halving, "_$lucky$": toys.lucky, "shrinking": toys.shrinking}
    problems = [toys.bowl(1, "a"), toys.bowl(7, "b"), toys.bowl(2, "impossible", f_low=-100)]
    return benchmark.run(solvers, problems, runs=4, budget=5)


def needed(ratio, tau):
    return 1 + math.ceil(math.log(tau) / math.log(ratio))


@pytest.mark.parametrize("tau", [0.1, 1e-3])
def test_a_data_profile_counts_evaluations_in_units_of_n_plus_1(campaign, tau):
    profile = campaign.data_profile(tau)
    for solver, ratio in ("halving", 0.25), ("shrinking", 0.64):
        costs = [needed(ratio, tau) / (n + 1) for n in (7, 1)]
        costs = [cost if cost <= 5 else np.inf for cost in costs]
        assert profile.values[solver].tolist() == np.repeat([*costs, np.inf], 4).tolist()


def test_a_performance_profile_measures_against_the_best_run_of_any_solver(campaign):
    even = [r.problem for r in campaign.runs if r.solver == "_$lucky$" and r.seed % 2 == 0]
    least = [2 if problem in even else 3 for problem in "ab"]
    assert 2 in least
    profile = campaign.performance_profile(0.1)
    expected = sorted([7 / least[0], 7 / least[1], np.inf] * 4)
    assert profile.values["shrinking"].tolist() == expected
    assert profile.solved("_$lucky$", 1) == (even.count("a") + even.count("b")) / 12
    assert profile.solved("halving") == 2 / 3


def test_run_time_is_taken_at_the_evaluation_that_solves(campaign):
    runs = [r for r in campaign.runs if r.solver == "halving" and r.problem != "impossible"]
    seconds = sorted(run.history[2, 1] for run in runs)
    assert campaign.data_profile(0.1, "seconds").values["halving"][:8].tolist() == seconds
    ratios = campaign.performance_profile(0.1, "seconds").values
    assert min(values[0] for values in ratios.values()) == 1


def test_without_f_low_the_least_value_found_stands_in():
    problem = Problem(lambda x: 5 + x @ x, [1.0])
    campaign = benchmark.run([toys.halving, toys.idle], problem, runs=1, budget=2)
    # f_min = 5 + 1/64, and the third value, 5 + 1/16, is 1/21 of the way back to f(x0).
    assert [campaign.cost(campaign.runs[0], tau) for tau in (0.048, 0.047)] == [3, 4]
    assert campaign.data_profile(0.1).solved("idle") == 0
    assert "least value that any run found" in str(campaign)


def test_questions_that_the_runs_cannot_answer_are_refused(campaign):
    with pytest.raises(ValueError, match="say nothing of τ = 1e-05"):
        campaign.data_profile(1e-5)
    with pytest.raises(ValueError, match="cost must be"):
        campaign.performance_profile(0.1, "iterations")
    with pytest.raises(ValueError, match="no solver 'x'"):
        campaign.data_profile(0.1).solved("x")
    with pytest.raises(ValueError, match="no problem has all its runs"):
        benchmark.run(toys.idle, toys.bowl(), only=[]).data_profile(0.1)


def test_the_figure_draws_the_profile_and_keeps_names_as_text(campaign):
    ax = Figure().add_subplot()
    assert figures.profile(campaign.data_profile(0.1), ax) is ax
    steps, shares = ax.lines[0].get_data()
    assert list(steps[1:]) == [3 / 8] * 4 + [3 / 2] * 4 + [5]
    assert list(shares) == [0] + [1 / 3] * 4 + [2 / 3] * 5
    assert ax.get_legend().get_texts()[1].get_text() == r"_\$lucky\$"


@pytest.mark.parametrize(
    "fun",
    [lambda x: 7.0, lambda x: 0.0, lambda x: (x[0] - 1) ** 2, lambda x: 1 + 4e-16 * x[0]],
    ids=["flat", "zero", "uphill", "rounding"],
)
def test_without_f_low_a_problem_on_which_no_run_descends_is_unsolved(fun):
    problems = [Problem(fun, [1.0], name="stuck"), toys.bowl()]
    campaign = benchmark.run([toys.halving, toys.idle], problems, runs=1, budget=5)
    for profile in campaign.data_profile(0.1), campaign.performance_profile(0.1, "seconds"):
        assert (profile.solved("halving"), profile.solved("idle")) == (0.5, 0)
    assert "No run got below f(x0) on stuck" in str(campaign)
