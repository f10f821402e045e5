import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import mpmath
import pytest

from complexity import HypothesisError, Parameters, evaluate, formulas
from complexity._theory.editions import EDITIONS
from complexity._theory.values import Values

CASES = json.loads(Path(__file__).with_name("constants.json").read_text())["cases"]
USUAL = Parameters(**CASES[0]["parameters"])
TWELVE_DIGITS = 1e-11


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("case", CASES)
def test_all_three_routes_match_the_reference(case, edition):
    inputs = {**case["parameters"], "eps": case["eps"]}
    bound = evaluate(Parameters(**case["parameters"]), case["eps"], edition)
    floats = Values(EDITIONS[edition], inputs)
    expressions = formulas(edition)
    for name, expected in case[edition.replace("general", "sharpened")].items():
        formula = expressions[name]
        symbolic = formula.xreplace({s: inputs[s.name] for s in formula.free_symbols})
        for value in getattr(bound, name), floats[name], symbolic:
            assert float(value) == pytest.approx(expected, rel=TWELVE_DIGITS, abs=0), name


def test_the_correction_changes_phi_only_when_mu_is_below_kappa_h():
    def phi(edition, mu):
        return evaluate(replace(USUAL, mu=mu), 0.1, edition).phi(0.5)

    assert phi("corrected", USUAL.kappa_H) == phi("printed", USUAL.kappa_H)
    assert float(phi("corrected", 1.0) / phi("printed", 1.0)) == pytest.approx(0.25 / 0.05)


def test_the_two_forms_of_the_theorem_meet_at_the_threshold():
    bound = evaluate(USUAL, 0.1)
    first_form = bound.log_failure_probability_at(bound.iterations)
    assert float(first_form / bound.log_failure_probability) == pytest.approx(1)
    assert bound.log_failure_probability_at(10**14) < first_form
    with pytest.raises(HypothesisError, match="raise k"):
        bound.log_failure_probability_at(1000)


def test_a_bound_past_the_largest_double_keeps_its_order():
    coarse, fine = (evaluate(USUAL, eps, "sharpened").iterations for eps in (1e-100, 1e-200))
    assert float(mpmath.log10(fine / coarse)) == pytest.approx(300)


def test_exact_models_have_a_bound():
    bound = evaluate(replace(USUAL, kappa_ef=0, kappa_eg=0, kappa_eh=0), 0.1)
    assert float(bound.c0) == pytest.approx(1 / USUAL.kappa_H)


@pytest.mark.parametrize(
    ("changes", "eps", "message"),
    [
        ({}, 0.0, "ε > 0.*positive eps"),
        ({"alpha": 1}, 0.1, "0 < α < 1.*choose alpha"),
        ({}, 0.01, "θ > 0.*eps above 0.0246"),
        ({"delta_S": 1 / 3}, 0.1, r"δ_S < 1/\(1 \+ c5\).*larger subspace"),
        ({"gamma_inc": 2}, 0.1, "γ_inc·γ_dec > 1.*raise gamma_inc"),
        ({"gamma_inc": 10, "gamma_dec": 0.1}, 0.1, "γ_inc·γ_dec > 1"),
        ({"kappa_H": 0.5}, 0.1, "Assumption 2.3"),
        ({"delta_0": 3}, 0.1, "Δ_0 ≤ Δ_max"),
    ],
)
def test_a_broken_hypothesis_is_named_with_its_remedy(changes, eps, message):
    with pytest.raises(HypothesisError, match=message):
        evaluate(replace(USUAL, **changes), eps)


@pytest.mark.parametrize("changes", [{"M": math.nan}, {"mu": "1"}, {"r": 2.5}, {"eta": None}])
def test_what_is_no_number_is_refused(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        replace(USUAL, **changes)


def test_the_sharpened_edition_needs_no_net_growth():
    assert evaluate(replace(USUAL, gamma_inc=2), 0.1, "sharpened").c5 == 1


def test_a_bound_shows_the_ceiling_and_survives_pickling():
    bound = evaluate(Parameters(**CASES[2]["parameters"]), CASES[2]["eps"], "printed")
    assert "2,044,873" in str(bound)
    assert pickle.loads(pickle.dumps(bound)).phi(1.0) == bound.phi(1.0)


def test_rank_is_another_name_for_r():
    values = vars(USUAL).copy()
    assert Parameters(rank=values.pop("r"), **values) == USUAL
    assert formulas(rank=1)["theta"] == formulas(r=1)["theta"]
    with pytest.raises(ValueError, match="only one"):
        Parameters(rank=1, **vars(USUAL))
