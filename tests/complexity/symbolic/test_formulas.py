import math
from dataclasses import replace

import mpmath
import pytest
import sympy as sp
from matplotlib.mathtext import MathTextParser

import complexity
from complexity._theory.bound import MEANINGS

EDITIONS = ["printed", "corrected", "sharpened"]


@pytest.mark.parametrize("expand", [True, False])
@pytest.mark.parametrize("edition", EDITIONS)
def test_substituting_everything_gives_the_evaluated_bound(parameters, edition, expand):
    numbers = complexity.formulas(edition, expand=expand, eps=0.1, **vars(parameters))
    bound = complexity.evaluate(parameters, 0.1, edition)
    for name in MEANINGS:
        assert float(numbers[name]) == pytest.approx(float(getattr(bound, name)), rel=1e-12)


def test_a_partial_substitution_can_be_finished_later(parameters):
    given = {name: value for name, value in vars(parameters).items() if name != "mu"}
    psi = complexity.formulas(eps=0.1, **given)["psi"]
    (mu,) = psi.free_symbols
    expected = complexity.evaluate(replace(parameters, mu=0.01), 0.1).psi
    assert float(psi.subs(mu, 0.01)) == pytest.approx(float(expected), rel=1e-12)


def test_a_number_past_the_largest_float_keeps_its_digits(parameters):
    psi = complexity.formulas("sharpened", eps=1e-200, **vars(parameters))["psi"]
    assert abs(psi / complexity.evaluate(parameters, 1e-200, "sharpened").psi - 1) < 1e-12
    assert psi > 1e308


def test_an_exact_model_drops_its_terms_from_c0():
    assert str(complexity.formulas(kappa_ef=0, mu=2)["c0"]) == "Min(1/2, 1/kappa_H)"


def test_latex_is_in_the_papers_notation_and_can_be_typeset():
    formulas = complexity.formulas("sharpened", expand=False)
    assert formulas.latex("theta") == r"\theta = \left(1 - \alpha\right)^{2}"
    assert r"\Delta_{\max} \kappa_{\mathrm{eg}}" in formulas.latex("kappa_sigma")
    for name in formulas:
        assert MathTextParser("path").parse(f"${formulas.latex(name)}$").width > 0
    assert formulas._repr_latex_().count("&=") == len(formulas)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"beta": 1}, "a symbol must be one of"),
        ({"alpha": 1}, "0 < α < 1"),
        ({"eps": 0}, "ε > 0"),
        ({"mu": "1"}, "mu must be a finite number"),
        ({"delta": -1}, "delta must be positive"),
        ({"delta_0": 2, "delta_max": 1}, "Δ_0 ≤ Δ_max"),
        ({"gamma_inc": 2, "gamma_dec": 0.5}, "γ_inc·γ_dec > 1"),
        ({"gamma_inc": 4, "gamma_dec": 0.5, "delta_S": 0.4}, "δ_S < 1/"),
        ({"alpha": 0.1, "M": 1, "r": 2, "eps": 0.01}, "θ > 0"),
    ],
)
def test_values_that_break_a_hypothesis_are_refused(values, cause):
    with pytest.raises(ValueError, match=cause):
        complexity.formulas(**values)


def test_an_active_term_moves_its_constant_and_no_other_does(parameters):
    extrema = complexity.active_terms(parameters, 0.1).extrema
    (c0,) = (extremum for extremum in extrema if extremum.constant == "c0")
    assert c0.active == ("kappa_s*(1 - eta)/(delta_max*kappa_ef)",)
    assert float(c0.terms["1/kappa_H"]) == 0.1

    def value(**change):
        return complexity.evaluate(replace(parameters, **change), 0.1).c0

    assert value(kappa_H=11) == value(mu=1.1) == value() < value(kappa_ef=1.9)


def test_tied_terms_are_all_active(parameters):
    tied = replace(parameters, kappa_eh=30)
    assert len(complexity.active_terms(tied, 0.1).extrema[0].active) == 2


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("eps", [0.03, 1.0, 50.0])
def test_the_inverse_undoes_the_bound(parameters, edition, eps):
    k = complexity.evaluate(parameters, eps, edition).iterations
    assert float(complexity.guaranteed_accuracy(parameters, k, edition)) == pytest.approx(eps)


def test_no_number_of_iterations_passes_the_floor_unless_sharpened(parameters):
    floor = 4 * 1 * (3 - 1) * 0.05**2 / 0.95**4
    assert float(complexity.guaranteed_accuracy(parameters, 10**400)) == pytest.approx(floor)
    assert complexity.guaranteed_accuracy(parameters, 10**1200, "sharpened") < mpmath.mpf("1e-390")


def test_a_confidence_needs_enough_iterations(parameters):
    least = math.ceil(8 * 0.9 * math.log(1000) / (0.9 - 2 / 3) ** 2 - 1)
    assert complexity.guaranteed_accuracy(parameters, least, confidence=0.999) > 0
    with pytest.raises(complexity.HypothesisError, match=f"k ≥ {least} "):
        complexity.guaranteed_accuracy(parameters, least - 1, confidence=0.999)


def test_the_inverse_names_a_broken_hypothesis(parameters):
    with pytest.raises(complexity.HypothesisError, match="Lower delta_S"):
        complexity.guaranteed_accuracy(replace(parameters, delta_S=0.5), 1e20)


def test_formulas_are_sympy_expressions_in_the_parameters(parameters):
    psi = complexity.formulas()["psi"]
    assert isinstance(psi, sp.Expr)
    assert {x.name for x in psi.free_symbols} == {*vars(parameters), "eps"} - {"delta_S"}
