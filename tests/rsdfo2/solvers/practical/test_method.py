"""RSDFO-Q from the outside. tests/rsdfo2/solvers has what it shares with the other methods."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from rsdfo2 import problems, rsdfo_q
from rsdfo2._solvers.status import Status
from tests.rsdfo2.solvers.practical.counting import calls_to_reach

each_sampling = pytest.mark.parametrize("sampling", ["guided", "random"])


def bowl(x):
    return float(np.linspace(1, 4, x.size) @ (x - 0.7) ** 2)


@each_sampling
@pytest.mark.parametrize("secondary", ["soft", "exact"])
@pytest.mark.parametrize(("p", "q"), [(1, 2), (1, 3), (2, 4), (2, 6), (4, 5), (4, 9), (4, 15)])
def test_every_shape_of_model_converges(sampling, secondary, p, q):
    options = {"sampling": sampling, "secondary": secondary, "p": p, "q": q}
    result = rsdfo_q(bowl, np.zeros(4), tol=1e-6, rng=0, **options)
    assert result.success
    assert result.x == pytest.approx(0.7, abs=1e-3)


@each_sampling
def test_the_first_points_are_orthogonal_and_at_the_papers_radius(sampling):
    x0 = np.array([1.0, -30, 2, 0, 0])
    offsets = (
        rsdfo_q(bowl, x0, p=3, sampling=sampling, maxfev=4, history=True, rng=0).x_history - x0
    )
    assert offsets[1:] @ offsets[1:].T == pytest.approx(3.0**2 * np.eye(3))


def test_guided_sampling_takes_fewer_evaluations_than_lbfgsb():
    def fun(x):
        return float(np.sum((x - np.arange(60)) ** 4) + np.sum(np.diff(x - np.arange(60)) ** 2))

    x0 = np.zeros(60)
    target = 1e-3 * fun(x0)
    ours = calls_to_reach(target, lambda f: rsdfo_q(f, x0, maxfev=1000, rng=0), fun)
    assert ours < calls_to_reach(target, lambda f: minimize(f, x0, method="L-BFGS-B"), fun)


def test_soft_equations_beat_exact_ones_in_a_small_subspace():
    options = {"p": 3, "sampling": "random", "maxfev": 300, "rng": 0}
    soft, exact = (rsdfo_q(bowl, np.zeros(30), secondary=s, **options) for s in ("soft", "exact"))
    assert soft.fun < exact.fun / 10


@each_sampling
def test_a_problem_of_low_rank_takes_fewer_evaluations_than_one_gradient(sampling):
    V = np.random.default_rng(0).standard_normal((3, 2000)) / np.sqrt(2000)
    result = rsdfo_q(lambda x: bowl(V @ x), np.zeros(2000), sampling=sampling, maxfev=300, rng=0)
    assert result.fun < 1e-6


@each_sampling
@pytest.mark.parametrize("problem", [problems.saddle(30), problems.chain(6)], ids=lambda p: p.name)
def test_a_start_on_a_saddle_is_left(sampling, problem):
    assert rsdfo_q(problem.fun, problem.x0, sampling=sampling, rng=0).fun < 1e-10


@pytest.mark.parametrize(
    ("residuals", "x0"),
    [
        (lambda a, b: [a - 1e6, b - 2e-6, a * b - 2], [1, 1]),
        (lambda a, b: [1e4 * a * b - 1, np.exp(-a) + np.exp(-b) - 1.0001], [0, 1]),
    ],
    ids=["Brown", "Powell"],
)
def test_badly_scaled_problems(residuals, x0):
    assert rsdfo_q(lambda x: np.sum(np.square(residuals(*x))), x0, rng=0).fun < 1e-6


def test_single_precision_does_not_stop_the_descent():
    result = rsdfo_q(lambda x: rosen(x.astype(np.float32)), np.zeros(4), rng=0)
    assert result.x == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize(("absolute", "relative"), [(1e-4, 0), (0, 1e-2)])
def test_noise_widens_the_sampling(absolute, relative):
    rng = np.random.default_rng(0)

    def noisy(x):
        return bowl(x) * (1 + relative * rng.standard_normal()) + absolute * rng.standard_normal()

    result = rsdfo_q(noisy, np.zeros(24), maxfev=1500, rng=0)
    assert bowl(result.x) < 1e-3 * bowl(np.zeros(24))
    assert not (absolute and result.success)


def test_a_kink_is_reached_but_is_no_success():
    result = rsdfo_q(lambda x: np.abs(x - 0.7).sum(), np.zeros(3), rng=0)
    assert result.fun < 1e-6
    assert result.status == Status.ROUGH


@each_sampling
def test_memory_is_linear_in_n_and_a_small_budget_makes_progress(sampling):
    n, p, calls = 100_000, 5, []
    x0 = np.zeros(n)
    tracemalloc.start()
    result = rsdfo_q(
        bowl, x0, p=p, sampling=sampling, maxfev=100, callback=lambda x: calls.append(1), rng=0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 8 * n * p
    assert len(calls) > 10
    # An exact search along each of k random directions would gain about k/n of the value.
    assert 1 - result.fun / bowl(x0) > 10 / n


@each_sampling
def test_independent_points_are_evaluated_together(sampling):
    sizes = []

    def fun(X):
        sizes.append(X.shape[1])
        return [bowl(x) for x in X.T]

    options = {"p": 30, "sampling": sampling, "maxfev": 200, "rng": 0}
    together = rsdfo_q(fun, np.zeros(90), vectorized=True, **options)
    assert sizes[:2] == [1, 30]
    assert max(sizes[2:]) > 1
    assert np.array_equal(together.x, rsdfo_q(bowl, np.zeros(90), **options).x)


@pytest.mark.parametrize("seed", range(40))
def test_no_scale_or_failure_raises_or_warns(seed):
    rng, seen = np.random.default_rng(seed), []
    x_scale, f_scale = rng.choice([1e-20, 1, 1e20, 1e300]), rng.choice([0, 1e-300, 1, 1e95])

    def fun(x):
        assert np.isfinite(x).all()
        with np.errstate(all="ignore"):
            value = f_scale * np.abs(x / x_scale).sum() ** (1 + seed % 2)
        spoiled = seen and rng.random() < 0.1
        seen.append(rng.choice([np.nan, -np.inf, 1e300, 1e99, -1e30]) if spoiled else value)
        return seen[-1]

    options = {"p": rng.integers(1, 4), "sampling": "guided" if seed % 3 else "random"}
    x0 = x_scale * rng.standard_normal(rng.choice([3, 20]))
    result = rsdfo_q(fun, x0, tol=0, maxfev=120, rng=seed, **options)
    assert result.fun == min(value for value in seen if np.isfinite(value))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": 2, "q": 2}, "q must be an integer from 3 to 6"),
        ({"p": 2, "q": 7}, "q must be an integer from 3 to 6"),
        ({"sampling": "sweep"}, "sampling must be one of guided, random"),
        ({"secondary": True}, "secondary must be one of soft, exact"),
        ({"delta_0": 2, "delta_max": 1}, "must not exceed delta_max"),
        ({"delta_0": 1e-20}, "too small"),
        ({"p": 50_000}, "memory limit"),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(options, cause):
    with pytest.raises(ValueError, match=cause):
        rsdfo_q(pytest.fail, np.ones(50_000), **options)
