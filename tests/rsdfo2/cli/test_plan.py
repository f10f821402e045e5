"""`rsdfo2 plan`, for a function and for a Hessian."""

import numpy as np
import pytest
from scipy import sparse

import rsdfo2
import wellaligned
from benchmarks.real_problems import logistic_regression

VALUES = np.append(1 / np.arange(1.0, 40), -0.1)
MODEL = """
import numpy as np
from benchmarks.real_problems import logistic_regression
loss = logistic_regression(6)[0]
def wells(x): return np.sum((x**2 - 1) ** 2)
def slope(x): return np.sum(x)
def product(v): return v / np.arange(1, len(v) + 1)
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    np.save("H.npy", np.diag(VALUES))
    np.save("g.npy", np.full(40, 0.01))


def test_the_advice_for_a_function_is_borne_out_by_runs(cli):
    found = cli("plan", "model.py:loss", "--x0", 0, "--n", 6, "--eps", 1e-5, "--json").json
    fun, x0 = logistic_regression(6)
    best = rsdfo2.minimize(fun, x0, rng=0).fun

    def cost(p, mu):
        options = {"p": p, "mu": mu, "history": "values", "maxfev": 4000}
        runs = [rsdfo2.second_order(fun, x0, **options, rng=seed) for seed in range(3)]
        lowest = [np.minimum.accumulate(run.fun_history) for run in runs]
        return np.median([np.sum(values > best + 1e-9) for values in lowest])

    advised = cost(found["p"], found["mu"])
    assert 1 / 2 < advised / found["evaluations"] < 2
    assert advised < cost(4, 1) / 3
    assert (found["least_p"], found["curvature"]) == (None, 0)


def test_a_start_on_a_maximum_gets_advice_from_further_downhill(cli):
    found = cli("plan", "model.py:wells", "--x0", "0,0,0,0,0", "--json").json
    assert found["curvature"] == pytest.approx(4, rel=1e-3)
    assert found["least_p"] == 1
    assert "descent" in found["notes"][0]
    assert f"p = {found['p']} and μ = {found['mu']:g}" in found["advice"]


def test_an_indefinite_hessian_gives_the_p_that_sees_its_curvature(cli):
    found = cli("plan", "--hessian", "H.npy", "--gradient", "g.npy", "--json").json
    positive = VALUES[:-1]
    assert found["effective_dimension"] == pytest.approx(np.sum(positive / (positive + 0.1)))
    assert found["evaluations"] == min(each["evaluations"] for each in found["choices"])
    assert "indefinite" in " ".join(found["notes"])

    def sees(p):
        rng = np.random.default_rng(0)
        sketches = [wellaligned.draw("orthogonal", 40, p, rng) for _ in range(300)]
        return np.mean([np.linalg.eigvalsh(P.T * VALUES @ P)[0] <= -0.025 for P in sketches])

    assert sees(found["least_p"] - 4) < 0.8 < sees(found["least_p"])


def test_every_form_of_the_hessian_gives_one_plan(cli):
    values = 1 / np.arange(1.0, 41)
    np.savetxt("values.csv", values)
    sparse.save_npz("H.npz", sparse.diags(values).tocsr())
    forms = "values.csv", "H.npz", "model.py:product"
    plans = [cli("plan", "--hessian", form, "--gradient", "g.npy", "--json").json for form in forms]
    assert len({(each["p"], each["mu"], each["evaluations"]) for each in plans}) == 1
    alone = cli("plan", "--hessian", "values.csv")
    assert "estimates, not bounds" in alone.out
    assert "no --gradient" in alone.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["model.py:wells", "--x0", "1,1", "--eps", 1e-3], "σ ≤ ε already"),
        (["model.py:slope", "--x0", "1,1"], "too little curvature"),
    ],
)
def test_it_says_when_there_is_nothing_to_advise(cli, arguments, cause):
    found = cli("plan", *arguments, "--json").json
    assert found["p"] is None
    assert cause in found["advice"]


def test_a_degenerate_minimiser_is_named(cli):
    assert "degenerate" in cli("plan", "tail", "--json").json["reason"]


def test_an_envelope_serves_in_place_of_the_rank(cli):
    np.savetxt("envelope.csv", 1 / np.arange(1.0, 31) ** 2)
    found = cli("plan", "--spectrum", "envelope.csv", "--eps", 0.1, "--json").json
    assert found["editions"]["general"]["least"]["p"] < found["n"] == 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--n"),
        (["--n", 10, "--rank", 2], "--eps"),
        (["model.py:loss"], "--x0"),
        (["--gradient", "g.npy"], "--gradient"),
        (["saddle", "--hessian", "H.npy"], "--hessian"),
        (["--hessian", "H.npy", "--f-gap", 2], "--f-gap"),
        (["--hessian", "H.npy", "--model", "taylor"], "Taylor"),
        (["--hessian", "H.npy", "--sketch", "hashing"], "sketch"),
        (["--hessian", "H.npy", "--gradient", "g.npy", "--n", 7], "n = 7"),
        (["--hessian", "missing.npy"], "missing.npy"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    assert cli("plan", *arguments).refuses(cause)
