import math

import pytest
from scipy import optimize

import complexity
import wellaligned
from complexity._planning import least_dimensions, plan
from complexity._planning.tuning import tune

PROBLEM = {"n": 70, "r": 2, "M": 1.0, "L_H": 1.0, "f_gap": 1.0, "eps": 0.5}


def evaluations_by_p(setting):
    """Tune every p in turn."""
    found = {}
    for p in range(1, setting["n"] + 1):
        try:
            parameters = tune(**setting, p=p).parameters
        except complexity.HypothesisError:
            continue
        bound = complexity.evaluate(parameters, setting["eps"], setting["edition"])
        calls = (p + 1) * (p + 2) // 2 if setting["model"] == "interpolation" else 1
        found[p] = float(bound.iterations * calls)
    return found


@pytest.mark.parametrize(
    ("sketch", "edition", "model", "n"),
    [
        ("orthogonal", "corrected", "interpolation", 70),
        ("gaussian", "printed", "interpolation", 70),
        ("gaussian", "sharpened", "interpolation", 150),
        ("orthogonal", "sharpened", "taylor", 30),
    ],
)
def test_against_a_search_of_every_p(sketch, edition, model, n):
    setting = PROBLEM | {"sketch": sketch, "edition": edition, "model": model, "n": n}
    every, found = evaluations_by_p(setting), plan(**setting).editions[edition]
    assert list(every) == list(range(found.least.p, n + 1))
    assert float(found.least.evaluations) == pytest.approx(every[found.least.p])
    assert float(found.best.evaluations) == pytest.approx(min(every.values()), rel=2e-3)


def test_the_least_p_is_where_the_exact_bound_passes_two_thirds():
    r, eps = 5, 0.01
    alpha = optimize.brentq(lambda a: (1 - a) ** 4 - 4 * (r - 1) * a**2 / eps, 0, 1)
    p = least_dimensions(n=10**9, r=r, eps=eps, M=1, sketch="gaussian").p["printed"][0][0]
    below, at = (
        wellaligned.exact("gaussian", n=10**9, p=size, rank=r, alpha=alpha).lower_bound
        for size in (p - 1, p)
    )
    assert below <= 2 / 3 < at
    assert 1642 < p < 1.1 * 1642  # 1,642 serves a gradient orthogonal to the eigenvectors


def test_only_the_sharpened_edition_is_free_of_eps():
    found = least_dimensions(n=10**4, r=[1, 3], eps=[0.1, 0.01, 1e-5], M=1, sketch="gaussian")
    assert found.p["sharpened"] == ((1, 1, 1), (3, 3, 3))
    assert found.p["corrected"] == found.p["printed"]
    single, (coarse, fine, finest) = found.p["printed"]
    assert single == (1, 1, 1)
    assert 5 < fine / coarse < 10
    assert finest is None
    assert "none" in str(found)


def test_where_no_p_serves_the_reachable_eps_is_sharp():
    setting = PROBLEM | {"sketch": "gaussian", "edition": "corrected"}
    found = plan(**setting | {"eps": 1e-4})
    entry = found.editions["corrected"]
    assert entry.least is entry.best is None
    assert f"reaches ε = {entry.reachable_eps:g}" in str(found)
    assert plan(**setting | {"eps": entry.reachable_eps}).editions["corrected"].least.p >= 69
    assert plan(**setting | {"eps": 0.99 * entry.reachable_eps}).editions["corrected"].least is None


def test_an_obstacle_that_no_eps_removes_is_named():
    editions = plan(**PROBLEM, gamma_inc=2).editions
    assert "raise gamma_inc" in editions["corrected"].obstacle
    assert editions["corrected"].reachable_eps is None
    assert editions["sharpened"].least.p == 2


def test_a_planned_sketch_is_aligned_as_often_as_promised():
    design = plan(**PROBLEM | {"n": 10**9}, sketch="gaussian", edition="corrected")
    least = design.editions["corrected"].least
    choice = {"p": least.p, "alpha": least.alpha, "p_max": least.p_max}
    found = wellaligned.estimate("gaussian", n=10**9, rank=2, **choice, confidence=1 - 1e-6, rng=0)
    assert found.interval[1] > 1 - least.delta_S > 2 / 3


def test_the_command_gives_the_librarys_plan(cli):
    flags = "--n 1e9 --rank 5 --eps 0.01 --M 2 --L-H 3 --f-gap 4 --mu 2 --edition sharpened"
    expected = plan(n=10**9, r=5, eps=0.01, M=2, L_H=3, f_gap=4, mu=2, edition="sharpened")
    best = cli("plan", *flags.split(), "--json").json["editions"]["sharpened"]["best"]
    assert best["evaluations"] == float(expected.editions["sharpened"].best.evaluations)
    assert best["evaluations_per_iteration"] == math.comb(best["p"] + 2, 2)
    assert f"{best['p']:,}" in cli("plan", *flags.split()).out


def test_a_bound_past_1e308_keeps_its_digits(cli):
    outcome = cli("plan", "--n", 20, "--rank", 2, "--eps", 1e-150, "--json")
    for entry in outcome.json["editions"].values():
        assert int(entry["best"]["iterations"].partition("e+")[2]) > 450


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--eps 0", "ε > 0"),
        ("--rank 11", "rank r must be"),
        ("--n 0", "n must be"),
        ("--M -1", "M ≥ 0"),
        ("--L-H nan", "L_H"),
        ("--sketch hashing", "gaussian or the orthogonal"),
        ("--model cubic", "model must be"),
        ("--edition second", "edition must be"),
        ("--gamma-dec 2", "γ_dec"),
    ],
)
def test_refusals(cli, flags, cause):
    assert cli("plan", "--n", 10, "--rank", 2, "--eps", 0.1, *flags.split()).refuses(cause)


def test_an_unknown_option_is_named():
    with pytest.raises(ValueError, match="gamma"):
        plan(**PROBLEM, gamma=2)
