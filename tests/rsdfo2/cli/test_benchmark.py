import csv
import shutil
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parents[1] / "benchmark" / "campaign-format-1"
OWN = """
import rsdfo2

def halving(fun, x0):
    print("chatter")
    while True:
        fun(x0)
        x0 = x0 / 2

bowl = rsdfo2.Problem(lambda x: x @ x, [1, 1, 1], f_low=0)
formula = [rsdfo2.Problem(lambda x: x @ x, [1], f_low=0, name="=1+1")]
"""


def test_own_solvers_and_problems_run_beside_the_sets(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)
    document = cli(
        *("benchmark", "--solver", "own.py:halving", "--solver", "l-bfgs-b", "--n", 6),
        *("--problem", "power,ARWHEAD", "--problem", "own.py:bowl", "--problem", "own.py:formula"),
        *("--tau", 0.01, "--workers", 1, "--out", "out", "--json"),
    ).json
    runs = {(run["solver"], run["problem"]): run for run in document["runs"]}
    assert {problem for _, problem in runs} == {"ARWHEAD", "POWER", "bowl", "=1+1"}
    assert runs["own.py:halving", "bowl"]["evaluations_to_0.01"] == 5
    assert runs["own.py:halving", "ARWHEAD"]["evaluations_to_0.01"] is None
    assert document["profiles"][0]["solvers"]["own.py:halving"] == {
        "within": [3 / 7, 5 / 4, 5 / 2],
        "solved": [0.25, 0.5, 0.75],
    }
    rows = list(csv.DictReader(Path("out/runs.csv").read_text().splitlines()))
    assert [int(row["evaluations"]) for row in rows] == [r["evaluations"] for r in runs.values()]
    assert rows[-1]["problem"] == "'=1+1"


def test_profiles_are_redrawn_from_the_saved_runs(cli, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    outcome = cli("benchmark", "--redraw", "--out", folder, "--tau", 0.5)
    assert outcome.status == 0
    assert "Data profile at τ = 0.5" in outcome.out
    assert "ZeroDivisionError: [bold]$x$" in outcome.out
    for cost in "evaluations", "seconds":
        assert (folder / f"profiles-{cost}.png").read_bytes().startswith(b"\x89PNG")


def test_the_tables_are_printed_as_latex(cli):
    assert r"\begin{tabular}" in cli("benchmark", "--list", "--latex").out


def test_a_set_is_listed(cli):
    assert "The builtin set: 18 problems" in cli("benchmark", "--list").out
    listed = cli("benchmark", "--list", "--set", "cfmr", "--problem", "POWER,BOX", "--json").json
    assert listed["problems"]["POWER"]["f_x0"] == 5050**2
    assert list(listed["left_out"]) == ["BOX"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--set", "large"), "builtin, cfmr"),
        (("--set", "cfmr", "--n", 50), "fixed sizes"),
        (("--n", 2), "n must"),
        (("--problem", "ROSENBR"), "no problem ROSENBR"),
        (("--problem", "math:pi"), "Problem objects"),
        (("--solver", "math:pi"), "must be a function"),
        (("--solver", "cobyqa", "--solver", "cobyqa"), "two solvers"),
        (("--solver", "rsdfo-q:p"), "option=value"),
        (("--solver", "rsdfo-q:p=2n"), "p must"),
        (("--solver", "rsdfo-q:p=__import__('os')"), "like n/10"),
        (("--tau", 1e-5), "say nothing of τ"),
        (("--tau", "nan"), "tau must"),
        (("--stop-at", -1), "stop_at must"),
        (("--redraw",), "needs --out"),
        (("--redraw", "--out", "nowhere"), "holds no campaign"),
        (("--out", SAMPLE), "other settings"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    assert cli("benchmark", *arguments).refuses(cause)
