"""The checks bite: a constant that is made too strong is caught."""

import pytest
import sympy as sp

import complexity
import rsdfo2
from benchmarks import mutation_score
from complexity import symbols as s
from complexity._claims.proving import by_kernel
from complexity._theory.lemmas import CLAIMS

FORMULAS = complexity.formulas(expand=False)
LARGER, SMALLER = sp.Rational(5, 4), sp.Rational(4, 5)

# The constant, the direction in which it claims more, and the lemma that then says too much.
MUTANTS = [
    ("kappa_sigma", SMALLER, "lemma-3.4"),
    ("c0", LARGER, "lemma-3.5"),
    ("theta", LARGER, "lemma-3.8"),
    ("c1", LARGER, "lemma-3.9"),
    ("phi", SMALLER, "lemma-3.10"),
    ("c2", LARGER, "lemma-3.11"),
    ("c3", SMALLER, "lemma-3.12"),
    ("c3", LARGER, "lemma-3.12"),  # its second inequality divides by c3
    ("c4_at", SMALLER, "lemma-3.12"),
    ("c4", SMALLER, "lemma-3.13"),
    ("c5", SMALLER, "lemma-3.13"),
    ("psi", SMALLER, "lemma-3.13"),
]


@pytest.mark.parametrize(("constant", "factor", "claim"), MUTANTS, ids=str)
def test_search_finds_a_run_that_breaks_the_mutant_alone(constant, factor, claim):
    mutant = complexity.variant(**{constant: factor * FORMULAS[constant]})
    found = complexity.search(claim, mutant)
    assert found.refutes
    assert found.instance.audit("corrected")[claim].verdict != "violated"


@pytest.mark.parametrize(("constant", "factor", "claim"), MUTANTS, ids=str)
def test_z3_finds_the_gap_in_a_mutant_that_is_one_in_a_thousand_too_strong(constant, factor, claim):
    pytest.importorskip("z3")
    mutant = complexity.variant(**{constant: (1 + (factor - 1) / 250) * FORMULAS[constant]})
    hard = claim in ("lemma-3.10", "lemma-3.13")  # Z3 sticks at the step, and may find no values
    found = by_kernel(CLAIMS[claim], mutant, 2 if hard else 120)
    assert found.failed_step
    assert found.gap or hard


def test_a_variant_whose_proof_sticks_does_not_hold_though_no_run_breaks_it(monkeypatch):
    pytest.importorskip("z3")
    monkeypatch.setattr("complexity._claims.proving._EXAMPLES", 2)
    mutant = complexity.variant(phi=(1 - sp.Rational(1, 10**12)) * FORMULAS["phi"])
    found = complexity.prove("lemma-3.10", mutant, timeout=1)
    assert found.gap or found.refutes


def test_c3_capped_at_8_is_violated():
    capped = complexity.variant(c3=sp.Min(FORMULAS["c3"], 8))
    ruling = rsdfo2.claims(capped, only="lemma-3.12", examples=40).claims["lemma-3.12"]
    assert ruling.verdict == "violated"
    given = ruling.witness.instance.parameters
    assert given.gamma_inc * given.gamma_dec**8 > 1


def test_c0_needs_its_last_term():
    shorter = sp.Min(1 / s.mu, 1 / s.kappa_H, s.kappa_s * (1 - s.eta) / (s.kappa_ef * s.delta_max))
    found = complexity.search("lemma-3.5", complexity.variant(c0=shorter))
    assert found.refutes
    assert found.instance.parameters.delta_max < 1  # or the term that is left would be the less


def test_a_theta_that_is_right_up_to_rank_100_is_violated():
    capped = complexity.variant(theta=FORMULAS["theta"].subs(s.r, sp.Min(s.r, 100)))
    assert complexity.search("lemma-3.8", capped).instance.trace.rank[0] > 100


def test_the_sharpened_c5_needs_c3():
    careless = complexity.variant("sharpened", c5=1 / s.c3)
    assert complexity.search("lemma-3.13", careless, examples=20).refutes


def test_a_sample_of_the_mutation_table():
    pytest.importorskip("z3")
    table = [each for each in mutation_score.mutants("general") if each[0] != "lemma-3.13"]
    fates = [mutation_score.fate(lemma, variant) for lemma, _, variant in table[::19]]
    assert set(fates) == {"proved", "broken"}


def test_the_sharpened_theta_needs_the_sharpened_alignment():
    mixed = complexity.variant("corrected", theta=complexity.formulas("sharpened")["theta"])
    assert complexity.search("lemma-3.8", mixed).refutes


def test_a_variant_knows_symbols_by_name():
    alpha, kappa_sigma, mu = sp.symbols("alpha kappa_sigma mu")
    same = complexity.variant(
        "sharpened", name="mine", c1=(1 - alpha) ** 2 / (1 + kappa_sigma / mu)
    )
    found = complexity.search("lemma-3.9", same, examples=10)
    assert (found.verdict, found.edition) == ("holds", "mine")


@pytest.mark.parametrize(
    ("definitions", "cause"),
    [
        ({"c9": sp.S.One}, "a constant must be one of"),
        ({"c1": "2*c1"}, "must be a SymPy expression"),
        ({"c1": sp.Symbol("beta")}, "but not beta"),
        ({"c1": sp.Symbol("delta")}, "but not delta"),
        ({"c1": 2 * sp.Symbol("c1")}, "in terms of itself"),
        ({"c0": sp.Symbol("c2")}, "in terms of itself"),
    ],
)
def test_a_bad_variant_is_refused(definitions, cause):
    with pytest.raises(ValueError, match=cause):
        complexity.variant(**definitions)
