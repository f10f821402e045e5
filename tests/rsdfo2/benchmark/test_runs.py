"""Evaluations are counted outside the solver, and no solver can stop the others."""

import io

import numpy as np
import pytest

from rsdfo2 import Problem, benchmark
from rsdfo2.benchmark import _child as counter
from tests.rsdfo2.benchmark import toys


@pytest.fixture(scope="module")
def campaign():
    rogues = [toys.raising, toys.exiting, toys.dying, toys.hanging, toys.dawdling, toys.misshapen]
    others = [toys.vandal, toys.halving, toys.idle, toys.stubborn, toys.told]
    return benchmark.run([*rogues, *others], toys.bowl(), runs=1, budget=20, time_limit=0.5)


@pytest.fixture(scope="module")
def runs(campaign):
    return {run.solver: run for run in campaign.runs}


@pytest.mark.parametrize(
    ("solver", "status", "message"),
    [
        ("raising", "crashed", "ZeroDivisionError: [bold]$x$"),
        ("exiting", "crashed", "SystemExit: 3"),
        ("dying", "crashed", "died of signal 9"),
        ("hanging", "timeout", "was killed"),
    ],
)
def test_trouble_is_recorded_with_the_evaluations_made_before_it(runs, solver, status, message):
    run = runs[solver]
    assert (run.status, run.evaluations, run.best) == (status, 1, 0.75)
    assert message in run.message


def test_a_slow_solver_is_stopped_at_its_next_evaluation(runs):
    run = runs["dawdling"]
    assert (run.status, run.message) == ("timeout", "")
    assert 1 <= run.evaluations <= 10


def test_a_run_ends_at_the_target_with_its_exact_history(runs):
    run = runs["halving"]  # 4^-5 is the first power below 1e-3
    assert (run.status, run.evaluations) == ("target", 6)
    assert run.history[:, [0, 2]].tolist() == [[k + 1, 3 / 4**k] for k in range(6)]
    assert 0 < run.history[0, 1] < run.history[-1, 1] <= run.seconds


def test_the_budget_holds_against_a_solver_that_swallows_the_stop(runs):
    assert (runs["stubborn"].status, runs["stubborn"].evaluations) == ("budget", 20 * 4)


def test_a_solver_cannot_change_the_start_of_the_next(runs):
    assert runs["vandal"].best == 0.75
    assert (runs["idle"].status, runs["idle"].best) == ("returned", 3)


def test_a_point_of_the_wrong_shape_is_a_crash_and_no_success(runs):
    assert (runs["misshapen"].status, runs["misshapen"].best) == ("crashed", np.inf)


def test_a_callable_gets_the_keywords_that_it_names(runs):
    assert runs["told"].best == pytest.approx(80**2 + 0.1**2, rel=1e-15)


def test_the_table_shows_crashes_as_plain_text(campaign):
    assert "raising crashed on bowl: ZeroDivisionError: [bold]$x$" in str(campaign)


def test_the_cpu_clock_ignores_waiting_and_still_ends_a_hang():
    solvers = [toys.dawdling, toys.hanging]
    slept, hung = benchmark.run(
        solvers, toys.bowl(), runs=1, budget=3, time_limit=0.3, clock="cpu"
    ).runs
    assert (slept.status, slept.evaluations) == ("budget", 12)  # in 0.55 s on the wall
    assert (hung.status, hung.evaluations, hung.seconds) == ("timeout", 1, 1.3)


def test_values_that_are_not_finite_are_counted_but_never_the_best():
    values = {1.0: 1.0, 0.5: np.nan, 0.25: -np.inf, 0.125: 0.5}
    problem = Problem(lambda x: values.get(x[0], np.inf), [1.0], f_low=0.0)
    (run,) = benchmark.run(toys.halving, problem, runs=1, budget=3).runs
    assert (run.status, run.evaluations) == ("budget", 6)
    assert run.history[:, [0, 2]].tolist() == [[1, 1.0], [4, 0.5]]


def test_a_run_depends_on_its_seed_and_on_nothing_else_in_the_campaign():
    solvers = [toys.searching, toys.unseeded]
    alone = benchmark.run(solvers, toys.bowl(), runs=2, rng=5)
    among = benchmark.run(solvers, [toys.bowl(name="other"), toys.bowl()], runs=2, rng=5, workers=2)
    other = benchmark.run(solvers, toys.bowl(), runs=2, rng=6)
    assert toys.timeless(among.runs[4:]) == toys.timeless(alone.runs)
    assert len({run.best for run in [*alone.runs, *other.runs]}) == 8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"solvers": []}, "at least one solver"),
        ({"solvers": "newton"}, "no solver 'newton'"),
        ({"solvers": [7]}, "a name or a callable"),
        ({"solvers": [lambda fun, x0: 0, lambda fun, x0: 1]}, "two solvers are called <lambda>"),
        ({"solvers": lambda fun: 0}, "solver\\(fun, x0\\)"),
        ({"solvers": "cobyqa:p=3"}, "no option 'p'"),
        ({"solvers": "first-order:p"}, "option=value"),
        ({"solvers": "first-order:p=n**2"}, "like n/10"),
        ({"solvers": "first-order:p=n/0"}, "like n/10"),
        ({"solvers": "first-order:p=4"}, "cannot run on bowl: p must"),
        ({"solvers": "first-order:pp=1"}, "no option 'pp'"),
        ({"solvers": "first-order:maxfev=1"}, "sets maxfev itself"),
        ({"problems": []}, "at least one problem"),
        ({"problems": "cfmr"}, "Problem objects"),
        ({"problems": [toys.bowl(), toys.bowl()]}, "two problems are called bowl"),
        ({"problems": toys.bowl(f_low=4)}, "above f\\(x0\\)"),
        ({"problems": Problem(lambda x: np.nan, [0])}, "f\\(x0\\) = nan"),
        ({"problems": Problem(lambda x: x, [0, 1])}, "one real number"),
        ({"runs": 0}, "runs must"),
        ({"budget": 1.5}, "budget must"),
        ({"time_limit": 0}, "time_limit must"),
        ({"time_limit": 1e12}, "time_limit must"),
        ({"clock": "sun"}, "clock must"),
        ({"stop_at": 1}, "stop_at must"),
        ({"workers": 0}, "workers"),
        ({"only": ["cobyqa"]}, "only names 'cobyqa'"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_touched(tmp_path, change, cause):
    arguments = {"solvers": toys.halving, "problems": toys.bowl(), "directory": tmp_path}
    with pytest.raises(ValueError, match=cause):
        benchmark.run(**arguments | change)
    assert not list(tmp_path.iterdir())


def test_each_evaluation_sets_the_kernels_timer_by_the_runs_own_clock(monkeypatch):
    readings, timers = iter([100.0, 102.0, 109.5]), []
    monkeypatch.setitem(counter.CLOCKS, "cpu", lambda: next(readings))
    monkeypatch.setattr(counter.signal, "setitimer", lambda _, seconds: timers.append(seconds))
    fun = counter.CountedObjective(sum, 1, counter.Limits(9, 10.0, "cpu", 0.0), io.BytesIO())
    assert [fun([1.0]), fun([2.0])] == [1, 2]
    assert timers == [9, 1.5]
