import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import complexity
import wellaligned
from rsdfo2 import Problem, problems, verify

SADDLE = problems.saddle(20, rank=2)
QUICK = {"p": 8, "runs": 4, "edition": "sharpened", "rng": 0}
UNSTATED = dict.fromkeys(["f_low", "hessian_bound", "hessian_lipschitz", "rank"])


def violated(report):
    findings = {**report.claims, **report.hypotheses}
    return {id for id, finding in findings.items() if finding.verdict == "violated"}


@pytest.fixture(scope="module")
def report():
    return verify(SADDLE, **QUICK)


def test_runs_leave_the_saddle_and_the_theorem_holds(report):
    assert not violated(report)
    assert (report.claims["theorem-3.15"].verdict, report.measured) == ("holds", ())
    for trace, time in zip(report.traces, report.hitting_times, strict=True):
        assert (trace.gradient_norm[0], trace.sigma[0]) == pytest.approx((0, 1))
        assert time == len(trace) - 1
        assert trace.sigma[-1] <= report.eps < trace.sigma[:-1].min()
        assert np.all(np.diff(trace.evaluations) == 9 * 10 / 2)


def test_counts_and_tightness_match_a_plain_loop():
    report = verify(SADDLE, **QUICK, delta_0=1e-5)
    c0, c1 = float(report.bound.c0), float(report.bound.c1)
    failures, seen = [], []
    for trace in report.traces:
        for k in range(len(trace)):
            worst = min(trace.gradient_ratio[k], trace.separation[k])
            if not trace.successful[k]:
                failures.append(c0 * trace.model_sigma[k] / trace.radius[k])
            elif worst >= 1 - report.alpha and trace.sigma[k] >= report.eps:
                seen.append(c1 * report.eps / trace.model_sigma[k])
    assert report.claims["lemma-3.9"].checked == len(seen)
    assert report.claims["lemma-3.9"].tightness == pytest.approx(max(seen))
    assert report.claims["lemma-3.5"].tightness == pytest.approx(max(failures))


def test_delta_s_is_the_exact_bound_and_alpha_beats_its_neighbours(report):
    law = wellaligned.exact(
        "orthogonal", n=20, p=8, rank=2, alpha=report.alpha, definition="sharpened"
    )
    assert report.delta_S == pytest.approx(1 - law.lower_bound)
    for factor in 0.9, 1.1:
        other = verify(SADDLE, **QUICK | {"runs": 1}, alpha=factor * report.alpha)
        assert other.bound.iterations > report.bound.iterations


def test_the_traces_can_be_judged_again_under_other_terms(report):
    parameters = replace(report.parameters, alpha=0.02, delta_S=1)
    findings = complexity.audit(report.traces, parameters, 0.1, "printed", p_max=report.p_max)
    assert findings["lemma-3.8"].checked < report.claims["lemma-3.8"].checked


def test_a_seed_replays_its_run_on_any_number_of_workers(report):
    replayed = verify(SADDLE, **QUICK | {"runs": 1, "rng": report.traces[2].seed})
    np.testing.assert_array_equal(replayed.traces[0].f, report.traces[2].f)
    assert verify(SADDLE, **QUICK, workers=2).claims == report.claims


@pytest.mark.parametrize(
    ("lie", "remedy"),
    [
        ({"hessian_lipschitz": 0.7}, "raise hessian_lipschitz"),
        ({"hessian_lipschitz": 0.0}, "raise hessian_lipschitz"),
        ({"hessian_bound": 0.99}, "raise hessian_bound"),
        ({"rank": 1}, "raise rank"),
        ({"f_low": 0.1}, "lower f_low"),
        ({"f_low": 3.0}, "lower f_low"),
        ({"grad": lambda x: 2 * SADDLE.grad(x), **UNSTATED}, "not the derivative"),
        ({"hess": lambda x: -SADDLE.hess(x).toarray(), **UNSTATED}, "hess is not the derivative"),
        ({"fun": lambda x: SADDLE.fun(x) if x @ x < 4 else math.nan}, "finite"),
    ],
)
def test_a_false_constant_is_reported_as_that_and_never_blamed_on_a_lemma(lie, remedy):
    report = verify(replace(SADDLE, **lie), **QUICK, maxiter=40)
    assert not report.ok
    assert "assumption-3.2" in violated(report)
    assert remedy in report.hypotheses["assumption-3.2"].note
    assert not violated(report) & set(report.claims)
    assert report.claims["lemma-3.4"].verdict == "not-applicable"
    assert report.claims["lemma-3.12"].verdict == "holds"


def test_an_understated_lipschitz_constant_shows_in_high_dimension_too():
    problem = replace(problems.saddle(2000, rank=2), hessian_lipschitz=0.7)
    assert "assumption-3.2" in violated(verify(problem, **QUICK | {"runs": 2}))


def test_theta_below_zero_is_reported_and_the_other_lemmas_go_on():
    report = verify(SADDLE, **QUICK | {"edition": "corrected"}, alpha=0.4)
    assert violated(report) == {"theta-positive"}
    assert "sharpened" in report.hypotheses["theta-positive"].note
    assert report.ok
    assert report.claims["lemma-3.4"].verdict == "holds"
    assert "theta-positive" in report.claims["lemma-3.8"].note


def test_too_small_a_subspace_leaves_the_lemmas_and_bars_the_theorem():
    report = verify(SADDLE, **QUICK | {"p": 1, "maxiter": 30})
    assert violated(report) == {"often-aligned"}
    assert (report.delta_S, report.bound) == (1, None)
    assert report.claims["theorem-3.15"].verdict == "not-applicable"


def test_unstated_constants_are_measured_and_marked():
    report = verify(replace(SADDLE, **UNSTATED), **QUICK)
    assert set(report.measured) == set(UNSTATED)
    assert report.constants["rank"] == 2
    assert report.constants["hessian_bound"] == pytest.approx(1)
    assert 0.8 < report.constants["hessian_lipschitz"] <= 1
    assert 0 <= report.constants["f_low"] < 1e-3
    assert report.claims["lemma-3.9"].verdict == "holds"
    assert report.claims["theorem-3.15"].verdict == "not-applicable"
    assert report.hypotheses["assumption-3.2"].verdict == "not-applicable"
    assert "2*" in str(report.details())


def test_a_sympy_problem_and_a_sketch_of_ones_own():
    x, y = sp.symbols("x y")
    problem = Problem.from_sympy(x**2 + (y**2 - 1) ** 2, [x, y], [0, 0], f_low=0)
    report = verify(problem, sketch=lambda n, p, rng: np.eye(n), runs=1, rng=0)
    assert not violated(report)
    assert (report.delta_S, report.hitting_times[0] is None) == (0, False)
    assert {"delta_S", "p_max"} <= set(report.measured)


def transformed(problem, *, scale=1.0, offset=0.0, shift=0.0, cancel=0.0, precision=float):
    def fun(x):
        return precision(scale * problem.fun(x - shift) + offset + cancel) - cancel

    return Problem(
        fun,
        problem.x0 + shift,
        grad=lambda x: scale * problem.grad(x - shift),
        hess=lambda x: scale * problem.hess(x - shift).toarray(),
        f_low=offset,
        hessian_bound=scale * problem.hessian_bound,
        hessian_lipschitz=scale * problem.hessian_lipschitz,
        rank=problem.rank,
    )


@pytest.mark.parametrize("model", ["interpolation", "taylor"])
@pytest.mark.parametrize("delta_0", [1.0, 1e-9])
@pytest.mark.parametrize(
    "hardship",
    [
        {},
        {"offset": 1e9},
        {"shift": 1e7},
        {"cancel": 1e8},
        {"scale": 1e12},
        {"scale": 1e-12},
        {"precision": np.float32, "offset": 3.0},
    ],
    ids=str,
)
def test_rounding_never_gives_a_violation(hardship, delta_0, model):
    problem = transformed(problems.ripple(6, rank=2), **hardship)
    options = {"p": 4, "eps": 1e-15, "maxiter": 80, "delta_0": delta_0, "model": model}
    assert not violated(verify(problem, **QUICK | options | {"runs": 1}))


@pytest.mark.parametrize("lipschitz", [0.0, None])
def test_a_quadratic_with_exact_models_is_verified_despite_the_noise_in_them(lipschitz):
    problem = Problem(
        lambda x: x @ x,
        np.ones(4),
        grad=lambda x: 2 * x,
        hess=lambda x: 2 * np.eye(4),
        f_low=0,
        hessian_bound=2,
        hessian_lipschitz=lipschitz,
        rank=4,
    )
    report = verify(problem, **QUICK | {"p": 4})
    assert not violated(report)
    assert report.claims["lemma-3.9"].verdict == "holds"


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (SADDLE.fun, {}, "rsdfo2.Problem"),
        ("saddle", {}, "a function or an rsdfo2.Problem"),
        (SADDLE, {"claims": ["lemma-3.9"]}, "complexity.Claim"),
        (replace(SADDLE, grad=lambda x: x[:2]), {}, "grad must return shape"),
        (replace(SADDLE, fun=lambda x: math.nan), {}, "at x0"),
        (SADDLE, {"p": 21}, "p must be"),
        (SADDLE, {"eps": 0}, "ε > 0"),
        (SADDLE, {"alpha": 1}, "α < 1"),
        (SADDLE, {"runs": 0}, "runs"),
        (SADDLE, {"edition": "latest"}, "edition"),
        (SADDLE, {"sketch": "sparse"}, "sketch"),
        (SADDLE, {"delta_0": 11}, "delta_max"),
    ],
)
def test_bad_input_is_refused_by_name(problem, options, message):
    with pytest.raises(ValueError, match=message):
        verify(problem, **options)
