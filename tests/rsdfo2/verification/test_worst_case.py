from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rsdfo2
from complexity._worst_case.audit import audit_runs
from complexity._worst_case.program import interpolate
from rsdfo2 import problems

SADDLE = {"p": 8, "eps": 1e-3, "edition": "sharpened", "runs": 2, "rng": 0}


@pytest.fixture(scope="module")
def saddle():
    return rsdfo2.verify(problems.saddle(50, rank=2), **SADDLE)


@pytest.fixture(scope="module")
def slow():
    problem = problems.washboard(ridges=30)
    return rsdfo2.verify(problem, model="taylor", delta_0=2**-7, delta_max=1, runs=1, rng=0)


def verdicts(report, worst=None, traces=None):
    smoothness = report.hypotheses["assumption-3.2"]
    found = audit_runs(worst or report.worst_case, traces or report.traces, smoothness, ())
    return {id: finding.verdict for id, finding in found.items()}


def test_real_runs_meet_its_hypotheses_each_of_its_facts_and_the_bound():
    tiny = {"model": "taylor", "delta_0": 1e-6, "runs": 4}
    found = rsdfo2.verify(problems.saddle(50, rank=2), **SADDLE | tiny).worst_case_findings
    assert {"forced-success", "aligned-gain", "bounded-gain", "no-rise"} < {*found}
    assert {finding.verdict for finding in found.values()} == {"holds"}


def test_on_the_saddle_it_is_free_of_n_and_far_below_the_theorem(saddle):
    worst = saddle.worst_case
    assert worst.active_dimension == 2
    assert worst.p_max < saddle.p_max == 2.5
    assert worst.iterations < 1e-7 * saddle.bound.iterations
    assert 1 <= replace(saddle, n=10**6).worst_case.iterations / worst.iterations < 10


def test_it_applies_where_the_theorem_does_not():
    report = rsdfo2.verify(problems.saddle(50, rank=2), **SADDLE | {"edition": "corrected"})
    assert report.bound is None
    assert report.worst_case_findings["worst-case"].verdict == "holds"


def test_with_measured_constants_it_is_no_test():
    problem = replace(problems.saddle(4, rank=2), hessian_lipschitz=None)
    report = rsdfo2.verify(problem, **SADDLE | {"p": 4})
    finding = report.worst_case_findings["worst-case"]
    assert report.worst_case.check()
    assert finding.verdict == "not-applicable"
    assert "no test" in finding.note
    assert "hessian_lipschitz" in finding.note


def test_where_there_is_no_bound_it_says_why():
    report = rsdfo2.verify(problems.saddle(10, rank=3), **SADDLE | {"p": 2, "maxiter": 5})
    assert report.worst_case is None
    assert "δ_S < c3/(1 + c3) fails" in report.worst_case_findings["worst-case"].note


def test_a_saved_report_has_the_same_bound(saddle, tmp_path):
    saddle.save(tmp_path / "report.json")
    assert rsdfo2.Report.load(tmp_path / "report.json").worst_case == saddle.worst_case


def test_a_format_1_report_has_a_bound_and_says_what_it_cannot_check():
    report = rsdfo2.Report.load_all(Path(__file__).with_name("report-format-1.json"))[0]
    found = audit_runs(report.worst_case, report.traces, report.hypotheses["assumption-3.2"], ())
    assert found["worst-case"].verdict == "holds"
    assert found["aligned-gain"].verdict == "not-applicable"
    assert all("is missing" in found[id].note for id in ("aligned-gain", "worst-case-models"))


def test_the_audit_notices_what_is_false(saddle, slow):
    worst, (trace,) = slow.worst_case, slow.traces
    off_centre = replace(trace, centre_hessian_error=1e-3)
    assert verdicts(slow, traces=[off_centre])["worst-case-models"] == "violated"
    assert verdicts(slow, traces=[off_centre])["worst-case"] == "not-applicable"
    long_sketches = [replace(each, active_norm=2.4) for each in saddle.traces]
    assert verdicts(saddle, traces=long_sketches)["worst-case-sketches"] == "violated"
    forged = replace(worst, iterations=worst.iterations / 2)
    assert verdicts(slow, forged)["worst-case"] == "not-applicable"


def test_a_run_past_the_bound_violates_it(slow, monkeypatch):
    monkeypatch.setattr(type(slow.worst_case), "quantile", lambda self, q: 50)
    assert verdicts(slow)["worst-case"] == "violated"


def test_the_potential_falls_at_every_iteration_of_the_slow_run(slow):
    proof, (trace,) = slow.worst_case.certificate, slow.traces
    h = interpolate(np.array(proof.radii), np.array(proof.heights), trace.radius)
    falls = -np.diff(float(proof.weight) * trace.f + h)
    assert 1 <= falls.min() < 1.01


def random_case(rng):
    """Every other one is a washboard, near the settings under which it is slowest."""
    gammas = [(4, 0.5), (2, 0.25), (2, 0.5), rng.uniform([1, 0.3], [4, 0.8])][rng.integers(4)]
    eps, eta = 10 ** rng.uniform(-3, -1), rng.uniform(0.01, 0.6)
    settings = {"eps": eps, "eta": eta, "gamma_inc": gammas[0], "gamma_dec": gammas[1]}
    settings["model"] = str(rng.choice(["taylor", "interpolation"]))
    if rng.random() < 0.5:
        width = eps * 10 ** rng.uniform(-1, 1)
        rules = {"mu": eps / width * rng.choice([1, 0.1]), "delta_0": width, "delta_max": 4 * width}
        return problems.washboard(eps=eps, eta=eta, width=width, ridges=10), settings | rules
    family = [problems.saddle, problems.ripple, problems.cauchy][rng.integers(3)]
    settings |= {"mu": 10 ** rng.uniform(-2, 0), "delta_0": 10 ** rng.uniform(-6, 1)}
    settings |= {
        "p": int(rng.integers(4, 7)),
        "sketch": str(rng.choice(["gaussian", "orthogonal"])),
    }
    return family(int(rng.integers(6, 40)), rank=int(rng.integers(1, 3))), settings


@pytest.mark.parametrize("seed", range(8))
def test_no_run_contradicts_it(seed):
    # Each case raises a false alarm with a chance below 3e-6.
    problem, settings = random_case(np.random.default_rng(seed))
    report = rsdfo2.verify(problem, edition="sharpened", runs=1, maxiter=150, rng=seed, **settings)
    found = report.worst_case_findings
    assert "violated" not in {finding.verdict for finding in found.values()}
    assert found["worst-case"].checked + found["worst-case"].undecided == 1
