import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

import rsdfo2

SOURCE = """
import numpy as np, rsdfo2
calls = 0
number = 3

def bowl(x):
    print("chatter")
    return ((x - 0.7) ** 2).sum(axis=0)

def failing(error):
    def fun(x):
        global calls
        if (calls := calls + 1) > 20:
            raise error
        return ((x - 0.7) ** 2).sum()
    return fun

units = lambda x: (x[0] / 2e11 - 1) ** 2 + (x[1] / 1e-3 - 1) ** 2
first = lambda n, p, rng: np.eye(n, p)
crash, interrupt = failing(KeyError("[bold]mesh")), failing(KeyboardInterrupt())
broken, undefined = lambda x: 1 / 0, lambda x: np.nan
problem = rsdfo2.Problem(bowl, [0, 0], grad=lambda x: 2 * x - 1.4, hess=lambda x: 2 * np.eye(2))
bad_gradient = rsdfo2.Problem(bowl, [0, 0], grad=broken, hess=broken)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("own.py").write_text(SOURCE)


@pytest.mark.parametrize("name", ["rsdfo-q", "second-order", "first-order"])
def test_a_user_s_function(cli, name):
    arguments = "minimize", "own.py:bowl", "--x0", "-1,2,3", "--method", name, "--history", "--json"
    outcome = cli(*arguments)
    result = outcome.json
    assert (outcome.status, result["success"], result["method"]) == (0, True, name)
    assert result["x"] == pytest.approx([0.7] * 3, abs=1e-6)
    assert outcome.err.count("chatter") == len(result["fun_history"]) == result["nfev"]
    assert cli(*arguments, "--vectorized").json == result != cli(*arguments, "--seed", 1).json


def test_the_papers_options_reach_rsdfo_q(cli):
    options = {"p": 2, "sampling": "random", "secondary": "exact", "maxfev": 60}
    flags = [f"--{name}={value}" for name, value in options.items()]
    result = cli("minimize", "scipy.optimize:rosen", "--x0", 0, "--n", 6, *flags, "--json").json
    assert result["fun"] == rsdfo2.minimize(rosen, np.zeros(6), rng=0, **options).fun


def test_a_built_in_problem_as_a_table(cli):
    outcome = cli("minimize", "saddle", "--n", 50, "--rank", 2, "--p", 3, "--maxfev", 25)
    assert "rsdfo-q on saddle, n = 50" in outcome.out
    assert "25 (0 failed)" in outcome.out
    assert "maxfev, was reached" in outcome.out


@pytest.mark.parametrize("name", ["second-order", "first-order"])
def test_a_problem_brings_its_start_and_derivatives(cli, name):
    result = cli("minimize", "own.py:problem", "--method", name, "--model", "taylor", "--json").json
    assert result["fun"] < 1e-14
    assert result["njev"] > 0


def test_every_way_to_give_the_start(cli):
    np.save("start.npy", [2, 2])
    Path("start.txt").write_text("2\n2.0\n")
    for x0 in [["2,2"], ["[2, 2]"], ["2", "--n", 2], ["start.npy"], ["start.txt"]]:
        result = cli("minimize", "own.py:bowl", "--maxfev", 1, "--json", "--x0", *x0).json
        assert result["x"] == [2, 2]


@pytest.mark.parametrize(("name", "status"), [("crash", 2), ("interrupt", 130)])
def test_a_run_that_is_cut_short_keeps_its_best_point(cli, name, status):
    outcome = cli("minimize", f"own.py:{name}", "--x0", 0, "--n", 9, "--out", "a/r.json", "--json")
    saved = json.loads(Path("a/r.json").read_text())
    assert (outcome.status, saved["nfev"], saved["success"]) == (status, 20, False)
    assert saved["fun"] == outcome.json["fun"] < 9 * 0.49
    assert ("KeyError: '[bold]mesh'" in outcome.err) == (name == "crash")
    resumed = cli("minimize", "own.py:bowl", "--x0", "a/r.json", "--maxfev", 1, "--json")
    assert resumed.json["fun"] == saved["fun"]


def test_a_result_saved_in_format_1_still_opens(cli):
    sample = Path(__file__).with_name("minimize-format-1.json")
    result = cli("minimize", "scipy.optimize:rosen", "--x0", sample, "--maxfev", 1, "--json").json
    assert result["fun"] == pytest.approx(json.loads(sample.read_text())["fun"])


def test_no_finite_value_is_still_strict_json(cli):
    result = cli("minimize", "own.py:undefined", "--x0", 1, "--json").json
    assert (result["fun"], result["success"]) == (None, False)


def test_a_derivative_that_raises(cli):
    outcome = cli("minimize", "own.py:bad_gradient", "--method=second-order", "--model=taylor")
    assert outcome.status == 2
    assert "error: jac raised ZeroDivisionError: division by zero (at " in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere", "saddle"),
        ("own.py:number", "function or a Problem"),
        ("own.py:bowl", "needs a start"),
        ("own.py:bowl --x0 1,two", "neither a list of numbers nor a file"),
        ("own.py:bowl --x0 own.py", "cannot read numbers"),
        ("own.py:bowl --x0 1,nan", "finite"),
        ("own.py:bowl --x0 1,2 --n 3", "2 entries"),
        ("own.py:bowl --x0 1 --rank 3", "--rank"),
        ("own.py:bowl --x0 1 --method second-order --model taylor", "needs jac"),
        ("own.py:problem --x0 1,2,3", "2 variables"),
        ("own.py:broken --x0 1", "ZeroDivisionError"),
        ("saddle --method newton", "method must be"),
        ("saddle --p 0", "p must be"),
        ("saddle --sketch gaussian", "no option 'sketch'"),
        ("saddle --out .", "folder"),
        ("own.py:bowl --x0 1,2 --x-scale 1,2,3", "x_scale has 3 entries"),
        ("own.py:bowl --x0 1,2 --x-scale 0", "x_scale must be positive"),
    ],
)
def test_bad_input(cli, arguments, cause):
    assert cli("minimize", *arguments.split()).refuses(cause)


@pytest.mark.parametrize("x_scale", ["1e11,1e-3", "sizes.txt", "jac"])
def test_x_scale(cli, x_scale):
    Path("sizes.txt").write_text("1e11\n1e-3\n")
    arguments = "own.py:units", "--x0", "1e11,2e-3", "--method", "first-order", "--maxfev", 900
    result = cli("minimize", *arguments, "--x-scale", x_scale, "--json").json
    assert result["success"]
    assert result["x"] == pytest.approx([2e11, 1e-3])


def test_a_sketch_of_one_s_own_and_the_parameters_reach_the_method(cli):
    flags = "--method=second-order --p=1 --sketch=own.py:first --delta-0=0.25 --mu=0.5 --maxfev=4"
    result = cli("minimize", "own.py:bowl", "--x0", "0,0", *flags.split(), "--json").json
    assert result["x"] == [0.25, 0]


def test_a_result_of_another_kind_is_kept_and_nothing_is_run(cli):
    Path("kept.json").write_text(text := '{"format": 1, "kind": "campaign"}')
    outcome = cli("minimize", "own.py:bowl", "--x0", 0, "--out", "kept.json")
    assert outcome.refuses("campaign")
    assert "chatter" not in outcome.err
    assert Path("kept.json").read_text() == text


def test_the_result_is_saved_before_it_is_printed(cli, monkeypatch):
    monkeypatch.setattr("rsdfo2._cli._output.print_tables", lambda tables: 1 / 0)
    assert cli("minimize", "own.py:bowl", "--x0", 0, "--out", "r.json").status == 2
    assert json.loads(Path("r.json").read_text())["success"]


def test_without_the_check_algorithm_1_stays_on_a_saddle_and_says_so(cli):
    command = ("minimize", "saddle", "--method", "first-order", "--model", "taylor", "--no-check")
    document = cli(*command, "--json").json
    assert (any(document["x"]), document["nfev"]) == (False, document["nit"] + 1)
    assert "check=False" in document["message"]
    assert "converged, not checked" in cli(*command).out
    assert r"\begin{tabular}" in cli(*command, "--latex").out
