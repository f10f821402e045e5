"""`rsdfo2 rates`."""

import shutil

import pytest

from rsdfo2 import experiments
from rsdfo2._verification.runner import Setup
from tests.rsdfo2.experiments.test_files import SAMPLES

QUICK = ("--n", 20, "--rank", 1, "-p", 3, "--runs", 5, "--eps", 0.01, "--model", "taylor")


def test_the_json_has_the_fits_and_depends_on_the_seed_alone(cli):
    document = cli("rates", *QUICK, "--sizes", "10,40", "--json").json
    assert document["dimensions"]["values"] == [10, 40]
    assert len(document["dimensions"]["fit"]["interval"]) == 2
    assert document["losses"]["bound"] == pytest.approx(document["scaling"]["bound"][0])
    again, other = (cli("rates", *QUICK, "--sizes", "none", "--json", "--seed", s) for s in (0, 1))
    assert again.json == document | {"dimensions": None}
    assert other.json["best"] != document["best"]


def test_the_algorithms_parameters_reach_the_runs(cli):
    settings = ("--model", "taylor", "--mu", 0.75, "--delta-0", 0.125, "--eps", 0.0625)
    document = cli("rates", "staircase", *settings, "--runs", 1, "--sizes", "none", "--json").json
    assert document["scaling"]["median"] == [3 * 8**3 + 1]


def test_out_saves_the_results_and_their_figures(cli, tmp_path):
    outcome = cli("rates", *QUICK, "--sizes", "none", "--out", tmp_path, "--format", "svg")
    assert outcome.status == 0
    assert "Where the proof loses" in outcome.out
    assert experiments.load(tmp_path / "rates.json").best.shape[0] == 5
    drawn = {path.stem for path in tmp_path.glob("*.svg")}
    assert {"iterations", "evaluations-bound", "scaling-eps", "losses"} < drawn


def test_from_redraws_without_running(cli, tmp_path, monkeypatch):
    monkeypatch.delattr(Setup, "parts")
    shutil.copy(SAMPLES / "losses.json", tmp_path / "rates.json")
    assert cli("rates", "--from", tmp_path, "--format", "pdf,PNG").status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"rates.json", "losses.pdf", "losses.png"}


def test_a_users_own_problem_runs_without_a_bound(cli, tmp_path):
    source = tmp_path / "mine.py"
    source.write_text(
        "import numpy as np, rsdfo2\n"
        "bowl = rsdfo2.Problem(lambda x: x @ x, [1, 2], grad=lambda x: 2 * x,\n"
        "                      hess=lambda x: 2 * np.eye(2), name='[red]bowl')\n"
    )
    outcome = cli("rates", f"{source}:bowl", "--runs", 2)
    assert "[red]bowl" in outcome.out
    assert "has no bound" in outcome.out
    assert cli("rates", f"{source}:bowl", "--sizes", "5,10").refuses("built-in")


def test_a_plain_function_runs_with_a_sketch_of_ones_own(cli, tmp_path):
    source = tmp_path / "mine.py"
    source.write_text(
        "import numpy as np\n"
        "def loss(x): return np.sum(np.cosh(x))\n"
        "def signs(n, p, rng): return rng.choice([-1, 1], (n, p)) / p**0.5\n"
    )
    command = "rates", f"{source}:loss", "--x0", "1,2,3", "-p", 2, "--runs", 2, "--json"
    usual, own = cli(*command).json, cli(*command, "--sketch", f"{source}:signs").json
    assert usual["scaling"]["edition"] == "general"
    assert usual["forecast"]["sigma"][-1] == usual["eps"]
    assert own["best"] != usual["best"]
    assert "sketches only" in own["forecast"]["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing"], "one of saddle"),
        (["--eps", 0], "eps"),
        (["--runs", 0], "runs"),
        (["--format", "gif"], "png, svg, pdf"),
        (["--sizes", "1e3,x"], "--sizes"),
        (["--sizes", "2,100", "-p", 5], "--sizes"),
        (["--from", "missing.json"], "missing.json"),
        (["--from", SAMPLES / "rates.json", "--runs", 3], "--runs would have no effect"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    assert cli("rates", *arguments).refuses(cause)
