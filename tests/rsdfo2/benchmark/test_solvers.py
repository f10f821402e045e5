"""Each named solver is the solver that its name says, with the settings that it says."""

import contextlib
import importlib.util
import sys

import numpy as np
import pytest

import rsdfo2
from rsdfo2 import benchmark
from rsdfo2.benchmark import _adapters as naming
from rsdfo2.benchmark._adapters import Start, evaluate_size

PEERS = {"py-bobyqa": "pybobyqa", "rsdfoq": "rsdfoq"}
OPTIONAL = PEERS | {"newuoa": "nlopt"}
INSTALLED = [n for n in naming.NAMES if importlib.util.find_spec(OPTIONAL.get(n, "rsdfo2"))]


def test_every_solver_solves_an_easy_problem():
    problem = benchmark.problem_set(n=6)["ARGLALE"]
    campaign = benchmark.run(INSTALLED, problem, runs=2, budget=300)
    assert {run.solver for run in campaign.runs if run.status == "target"} == set(INSTALLED)
    repeated = {run.solver for run in campaign.runs if run.repeat}
    assert repeated == {"rsdfo-q", "first-order", "second-order", "rsdfoq"} & set(INSTALLED)


def test_a_run_of_ours_replays_from_its_seed():
    problem = benchmark.problem_set(n=12)["ARWHEAD"]
    (run,) = benchmark.run("rsdfo-q:p=n/4,q=p+2", problem, runs=1, budget=9, stop_at=None).runs
    result = rsdfo2.minimize(
        problem.fun, problem.x0, p=3, q=5, delta_0=0.1, maxfev=9 * 13, rng=run.seed
    )
    assert (run.best, run.evaluations) == (result.fun, result.nfev)


class EnoughError(BaseException):
    pass


@pytest.mark.parametrize("name", ["rsdfo-q", "cobyqa", "cobyla", "nelder-mead", *OPTIONAL])
def test_solvers_start_with_the_same_radius(name):
    if name not in INSTALLED:
        pytest.skip(f"{name} is not installed")
    x0, points = np.array([3.0, -20.0, 1.0]), []

    def fun(x):
        points.append(x.copy())
        if len(points) == 2:
            raise EnoughError
        return 0.0

    with contextlib.suppress(EnoughError):
        naming.build(name)(Start(x0.copy(), 50, 0))(fun)
    assert np.linalg.norm(points - x0, axis=1) == pytest.approx([0, 2.0])


@pytest.mark.parametrize("name", PEERS)
def test_a_missing_peer_says_how_to_install_it(cli, monkeypatch, name):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda m, *a: None if m == PEERS[name] else find(m, *a)
    )
    assert cli("benchmark", "--solver", name).refuses("pip install")


@pytest.mark.parametrize(
    ("text", "size"),
    [("7", 7), ("n", 25), ("n/10", 2), ("n/100", 1), ("2n+1", 51), ("3n/4-1", 17), ("2p+1", 9)],
)
def test_sizes_scale_with_the_problem(text, size):
    assert evaluate_size("q", text, n=25, p=4) == size


def test_newuoa_samples_along_the_axes_and_then_solves_a_quadratic():
    pytest.importorskip("nlopt")
    points = []

    def fun(x):
        points.append(x.copy())
        return np.sum([1, 10, 100] * (x - 0.05) ** 2)

    naming.build("newuoa")(Start(np.zeros(3), 300, 0))(fun)
    assert np.array(points[1:7]) == pytest.approx(0.1 * np.vstack([np.eye(3), -np.eye(3)]))
    assert points[-1] == pytest.approx(np.full(3, 0.05), abs=1e-7)
    assert len(points) < 300


def test_newuoa_is_held_to_the_limits_and_needs_two_variables():
    pytest.importorskip("nlopt")
    problem = benchmark.problem_set(n=12)["NONDQUAR"]
    (run,) = benchmark.run("newuoa", problem, budget=3, stop_at=None).runs
    assert (run.status, run.evaluations) == ("budget", 39)
    with pytest.raises(ValueError, match="at least 2 variables"):
        benchmark.run("newuoa", rsdfo2.Problem(sum, [1.0]))


def test_without_nlopt_the_message_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "nlopt", None)
    assert cli("benchmark", "--solver", "newuoa").refuses("'nlopt' extra")
