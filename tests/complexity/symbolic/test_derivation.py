"""The derived orders, against slopes of the evaluated bound and against the paper's table."""

from dataclasses import replace

import mpmath
import pytest
import sympy as sp

import complexity
from complexity._symbolic.asymptotics import kappa_d
from complexity._symbolic.derivation import n
from complexity._theory.editions import CORRECTED
from complexity._theory.symbols import M, alpha, c1, eps, r

EDITIONS = ["printed", "corrected", "sharpened"]
SLOWER = complexity.variant(c1=CORRECTED.definitions["c1"] ** 2 * eps)
HALF = sp.S.Half


def test_the_order_is_the_papers_in_every_edition():
    assert {complexity.derive(edition).order for edition in EDITIONS} == {kappa_d**3 / eps**3}


@pytest.mark.parametrize("edition", ["printed", "corrected", SLOWER], ids=[*EDITIONS[:2], "slower"])
def test_the_order_is_the_slope_of_the_bound(parameters, edition):
    def log_bound(accuracy, kappa):
        kappas = dict.fromkeys(["kappa_ef", "kappa_eg", "kappa_eh", "kappa_H"], kappa)
        bound = complexity.evaluate(replace(parameters, r=1, **kappas), accuracy, edition)
        return float(mpmath.log10(bound.iterations))

    powers, base = complexity.derive(edition).order.as_powers_dict(), log_bound(1e-50, 1e8)
    assert log_bound(1e-49, 1e8) - base == pytest.approx(int(powers[eps]), abs=1e-6)
    assert log_bound(1e-50, 1e9) - base == pytest.approx(int(powers[kappa_d]), abs=1e-6)


@pytest.mark.parametrize(
    "change", [{}, {"delta_0": 1e-3}, {"delta_0": 10}, {"mu": 1e-4, "kappa_H": 1e3}], ids=str
)
@pytest.mark.parametrize("edition", ["printed", "sharpened"])
def test_the_cubic_law_ends_exactly_where_it_is_said_to(parameters, edition, change):
    given = replace(parameters, r=1, **change)  # so that θ does not move with ε
    _, limit = complexity.derive(edition).eps_range(complexity.evaluate(given, 1, edition))

    def scaled_phi(share):
        bound = complexity.evaluate(given, share * limit, edition)
        return float(bound.phi(bound.delta_min) * (share * limit) ** 3)

    assert scaled_phi(0.999) == pytest.approx(scaled_phi(1e-6), rel=1e-9)
    assert scaled_phi(1.001) > scaled_phi(1e-6) * 1.0005


def test_the_floor_is_where_the_theorem_stops_applying(parameters):
    derivation = complexity.derive("corrected")
    assert sp.simplify(derivation.floor - 4 * M * (r - 1) * alpha**2 / (1 - alpha) ** 4) == 0
    floor, _ = derivation.eps_range(complexity.evaluate(parameters, 1))
    assert complexity.evaluate(parameters, floor * 1.001).theta > 0
    with pytest.raises(complexity.HypothesisError):
        complexity.evaluate(parameters, floor * 0.999)
    assert complexity.derive("sharpened").floor == 0


def test_table_1_as_printed():
    table = complexity.derive("printed").table
    assert [*vars(table["full space"]).values()] == [n, 1, n**3, n**9 / eps**3, n**11 / eps**3]
    cost = n ** (9 * HALF) / eps**3
    assert [*vars(table["subspace"]).values()] == [1, n**HALF, n ** (3 * HALF), cost, cost]


@pytest.mark.parametrize(
    ("edition", "p", "iterations"),
    [
        ("corrected", M * r / eps, (n * M * r) ** (9 * HALF) / eps ** (15 * HALF)),
        ("sharpened", r, (n * r) ** (9 * HALF) / eps**3),
    ],
)
def test_table_1_with_the_p_that_the_hypotheses_need(edition, p, iterations):
    row = complexity.derive(edition).table["admissible"]
    assert (row.p, row.iterations, row.evaluations) == (p, iterations, p**2 * iterations)


def test_an_order_that_is_no_power_is_refused():
    with pytest.raises(ValueError, match="cannot be derived"):
        complexity.derive(complexity.variant(psi=sp.exp(1 / (c1 * eps))))
