import math

import numpy as np
import pytest

import complexity
import wellaligned
from complexity._planning.tuning import a_priori, tune
from complexity._theory.models import error_multiples

PROBLEM = {"r": 2, "M": 3.0, "L_H": 2.0, "f_gap": 1.0, "model": "interpolation"}
SETTING = {
    **PROBLEM,
    "n": 1000,
    "p": 20,
    "eps": 0.1,
    "sketch": "orthogonal",
    "edition": "sharpened",
}


def iterations(setting, alpha, p_max):
    """The bound by the public route, one choice at a time."""
    definition = "sharpened" if setting["edition"] == "sharpened" else "printed"
    shape = {"n": setting["n"], "p": setting["p"], "rank": setting["r"]}
    laws = wellaligned.exact(
        setting["sketch"], **shape, alpha=alpha, p_max=p_max, definition=definition
    )
    chosen = {"alpha": alpha, "p_max": p_max, "delta_S": 1 - laws.lower_bound}
    parameters = a_priori(p=setting["p"], **PROBLEM, **chosen)
    try:
        return complexity.evaluate(parameters, setting["eps"], setting["edition"]).iterations
    except complexity.HypothesisError:
        return math.inf


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"sketch": "gaussian"},
        {"edition": "printed", "p": 300},
        {"edition": "corrected", "p": 300, "sketch": "gaussian"},
        {"edition": "corrected", "p": 999},
        {"eps": 1e-150},  # the bound passes 1e308
    ],
)
def test_no_other_choice_gives_a_better_bound(change):
    setting = SETTING | change
    best = tune(**setting)
    least = complexity.evaluate(best.parameters, setting["eps"], setting["edition"]).iterations
    assert float(iterations(setting, best.alpha, best.p_max) / least) == pytest.approx(1)
    alphas = [*np.geomspace(1e-4, 0.95, 20), *(best.alpha * np.linspace(0.9, 1.1, 10))]
    for alpha in alphas:
        for p_max in best.p_max + np.array([-0.03, 0, 0.03]):
            assert iterations(setting, alpha, p_max) > least / 1.002


def test_given_choices_stand_and_set_the_model_constants():
    found = tune(**SETTING, alpha=0.3, p_max=8, delta_max=5, mu=2)
    kappas = [c * 8**3 * 2 for c in error_multiples("interpolation", 20)]
    parameters = found.parameters
    assert (found.alpha, found.p_max, parameters.mu) == (0.3, 8, 2)
    assert [parameters.kappa_ef, parameters.kappa_eg, parameters.kappa_eh] == pytest.approx(kappas)
    assert parameters.kappa_H == pytest.approx(8**2 * 3 + kappas[2] * 5)


def test_the_whole_space_is_always_aligned():
    found = tune(**SETTING | {"p": 1000, "edition": "printed", "eps": 1e-300})
    assert (found.delta_S, found.p_max) == (0, 1)


def test_a_flat_problem_has_a_finite_bound():
    found = tune(**SETTING | {"M": 0, "L_H": 0, "f_gap": 0})
    assert 0 < complexity.evaluate(found.parameters, 0.1, "sharpened").iterations < 100


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"p": 1}, "δ_S < .*larger subspace"),
        ({"edition": "corrected"}, "δ_S < .*larger subspace"),
        ({"edition": "corrected", "alpha": 0.3}, "θ > 0"),
        ({"edition": "corrected", "gamma_inc": 2}, "raise gamma_inc"),
        ({"sketch": "hashing"}, "Assumption 3.7"),
        ({"sketch": lambda n, p, rng: np.eye(n, p)}, "Assumption 3.7"),
        ({"p_max": 7}, "raise p_max"),
        ({"alpha": 1}, "0 < α < 1"),
        ({"eps": 0}, "ε > 0"),
        ({"L_H": -1}, "L_H ≥ 0"),
    ],
)
def test_broken_hypotheses_are_named(change, cause):
    with pytest.raises(complexity.HypothesisError, match=cause):
        tune(**SETTING | change)
