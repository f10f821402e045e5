import re
import signal
import threading
import time
from dataclasses import replace

import pytest
import sympy as sp
from complexity._proofs.prover import decide
from complexity._proofs.solver import Solver
from complexity._proofs.step import Step, induction
from complexity._proofs.translation import Translator

import complexity
from complexity._theory import symbols as s
from complexity._theory.editions import CORRECTED, PRINTED, SHARPENED
from complexity._theory.lemmas import CLAIMS

z3 = pytest.importorskip("z3")

PROVED = [id for id, claim in CLAIMS.items() if claim.steps or claim.demands]
PATIENT = 120  # seconds: a busy machine must not turn a proof into a time-out


@pytest.mark.parametrize("edition", ["printed", "corrected", "sharpened", "general"])
@pytest.mark.parametrize("claim", PROVED)
def test_every_step_is_proved_but_the_printed_lemma_3_10(claim, edition):
    proof = complexity.prove(claim, edition, timeout=PATIENT)
    false = (claim, edition) == ("lemma-3.10", "printed")
    moot = (claim, edition) == ("lemma-3.8", "general")
    assert proof.verdict == ("violated" if false else "not-applicable" if moot else "holds")
    assert proof.refutes == false == (proof.instance is not None)  # only a run refutes a lemma


def test_the_refuting_values_break_the_printed_phi():
    summary = complexity.prove("lemma-3.10", "printed", timeout=PATIENT).summary
    v = {name: float(x) for name, x in re.findall(r"(\w+) = ([-+e\d.]*\d)", summary)}
    gain = v["eta"] * v["kappa_s"] * v["c1"] * v["eps"] * min(v["delta"], v["delta"] ** 2)
    assert v["count"] * v["decrease"] <= v["f_gap"] < v["count"] * gain


def test_the_printed_lemma_3_10_is_true_when_mu_is_at_least_kappa_H():
    step = CLAIMS["lemma-3.10"].steps(PRINTED)[-1]
    narrowed = replace(step, premises=[*step.premises, s.kappa_H <= s.mu])
    assert decide(Solver(PATIENT), [narrowed], PRINTED).verdict == "holds"


def test_the_counting_needs_the_range_of_lemma_3_11():
    too_large = CORRECTED.variant(delta_min=s.delta_0 / s.gamma_inc)
    assert complexity.prove("lemma-3.13", too_large, timeout=PATIENT).verdict == "violated"


def test_without_net_growth_only_the_sharpened_counting_stands():
    careless = replace(CORRECTED, needs_net_growth=False)
    assert not SHARPENED.needs_net_growth
    assert complexity.prove("lemma-3.13", careless, timeout=PATIENT).verdict == "violated"


def test_contradictory_premises_prove_nothing():
    vacuous = Step("", [s.alpha > 1], s.eps < s.alpha)
    assert decide(Solver(PATIENT), [vacuous], CORRECTED).verdict == "not-applicable"


def test_a_time_out_is_inconclusive():
    proof = complexity.prove("lemma-3.5", timeout=1e-9)
    assert (proof.verdict, proof.checked) == ("inconclusive", 0)


def test_a_formula_outside_polynomial_arithmetic_is_inconclusive():
    timid = CORRECTED.definitions["c1"] * sp.exp(-s.mu)
    proof = complexity.prove("lemma-3.9", complexity.variant(c1=timid))
    assert proof.verdict == "inconclusive"
    assert "exp(-mu)" in proof.summary


@pytest.mark.parametrize("constant", ["kappa_sigma", "theta", "c0", "c1", "c2", "delta_min"])
def test_the_translation_has_the_value_of_the_formula(constant):
    given = {"alpha": 0.05, "M": 1, "r": 3, "kappa_ef": 2, "kappa_eg": 3, "kappa_eh": 5}
    parameters = complexity.Parameters(**given, kappa_H=10, f_gap=7, delta_S=0.1)
    translate = Translator(z3, CORRECTED, ())
    term = translate(getattr(s, constant))
    solver = z3.Solver(ctx=translate.context)
    solver.add(*translate.facts)
    for name, value in {**vars(parameters), "eps": 0.1}.items():
        solver.add(z3.Real(name, translate.context) == value)
    assert solver.check() == z3.sat
    expected = getattr(complexity.evaluate(parameters, 0.1), constant)
    assert float(solver.model()[term].as_fraction()) == pytest.approx(float(expected))


C3, C4 = CORRECTED.definitions["c3"], CORRECTED.definitions["c4_at"]


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"c3": -sp.log(s.gamma_inc**2) / sp.log(s.gamma_dec**2)}, "holds"),
        ({"c4_at": C4 + 1}, "holds"),
        ({"c4_at": C4.subs(s.delta_0, s.delta_max)}, "holds"),
        ({"c4_at": C4.subs(s.delta_0, 2 * s.delta_0)}, "holds"),
        ({"c4_at": C4.subs(s.delta_0, s.delta_0 / 2)}, "violated"),
        ({"c3": sp.Min(C3, 10**6)}, "violated"),
        ({"c3": sp.Max(C3, 1)}, "violated"),
    ],
    ids=str,
)
def test_the_induction_of_lemma_3_12_decides_variants(change, verdict):
    variant = complexity.variant(**change)
    assert decide(Solver(PATIENT), CLAIMS["lemma-3.12"].steps(variant), variant).verdict == verdict


@pytest.mark.parametrize(("start", "gain"), [(1, 0), (0, 2)])
def test_an_induction_fails_at_its_start_or_at_a_move(start, gain):
    moves = [{s.count: s.count + gain, s.k: s.k + 1}]
    steps = induction("", [], (s.count, s.k), {s.count: start, s.k: 0}, moves, s.count <= s.k)
    assert decide(Solver(PATIENT), steps, CORRECTED).verdict == "violated"


def test_lemma_3_14_does_not_follow_with_a_larger_exponent():
    *_, last = CLAIMS["lemma-3.14"].steps(CORRECTED)
    bolder = replace(last, goal=last.goal.lhs <= last.goal.rhs * sp.Rational(101, 100))
    assert decide(Solver(PATIENT), [bolder], CORRECTED).verdict == "violated"


@pytest.fixture
def ctrl_c_works():
    """A shell may start the tests with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_works")
def test_ctrl_c_ends_a_proof():
    x = sp.symbols("x:9", positive=True)
    hard = Step(
        "", [], sp.Mul(*x) <= sum(each**9 for each in x) / 9
    )  # the means, in nine variables
    solver, main = Solver(10), threading.main_thread().ident
    threading.Timer(0.3, signal.pthread_kill, (main, signal.SIGINT)).start()
    began = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        solver.run(lambda: decide(solver, [hard], CORRECTED))
    assert time.process_time() - began < 5
