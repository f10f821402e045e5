"""What `verify` and `plan` run is the user's function as it is now, and no finished run is lost."""

import numpy as np
import pytest
from scipy.optimize import rosen

import rsdfo2
from benchmarks import hard_functions

QUICK = {"p": 2, "runs": 1, "maxiter": 5, "rng": 0}


@pytest.fixture
def jax():
    return pytest.importorskip("jax")


def counted(fun, calls):
    return lambda x: (calls.append(np.array(x)), fun(x))[1]


def noisy(level):
    rng = np.random.default_rng(0)
    return lambda x: np.sum((x - 1) ** 2) + level * rng.standard_normal()


@pytest.mark.parametrize("derivatives", ["auto", "differences"])
def test_a_change_in_the_functions_data_is_seen(jax, derivatives):
    weight = 0.1

    def fun(x):
        return jax.numpy.sum((x - 1) ** 2) + weight * jax.numpy.sum(x**2)

    rsdfo2.verify(fun, [2, 2, 2], derivatives=derivatives, **QUICK)
    weight = 5
    (trace,) = rsdfo2.verify(fun, [2, 2, 2], derivatives=derivatives, **QUICK).traces
    assert (trace.f[0], trace.gradient_norm[0]) == pytest.approx((63, 22 * np.sqrt(3)))


@pytest.mark.parametrize("called_before", [False, True])
def test_a_jitted_loss_keeps_its_data_and_still_works_afterwards(jax, called_before):
    t = np.linspace(0, 1, 7)
    y = np.exp(t)
    loss = jax.jit(lambda x: jax.numpy.sum((x[0] + x[1] * t - y) ** 2))
    if called_before:
        loss(np.ones(2))
    report = rsdfo2.verify(loss, [1, 1], **QUICK)
    # JAX keeps the single-precision copy of the data that an earlier call made.
    label = "from JAX, in double precision" + ", on NumPy data in single" * called_before
    assert report.derivatives == label
    exact = np.sum((1 + t - y) ** 2)
    assert report.traces[0].f[0] == pytest.approx(exact, rel=1e-6 if called_before else 1e-14)
    assert loss(np.ones(2)).dtype == jax.grad(loss)(np.ones(2)).dtype == np.float32


def test_noise_and_side_effects_are_real(jax):
    rng, seen = np.random.default_rng(0), []

    def fun(x):
        seen.append(jax.numpy.sum(x**2) + 0.01 * rng.standard_normal())
        return seen[-1]

    report = rsdfo2.verify(fun, [1, 1], **QUICK)
    assert 0.003 < report.noise < 0.03
    assert len({float(value) for value in seen}) == len(seen) == report.nfev


def test_jax_idioms_get_derivatives_from_jax(jax):
    jnp, softplus = jax.numpy, jax.custom_vjp(lambda x: jax.numpy.logaddexp(x, 0))
    softplus.defvjp(lambda x: (softplus(x), x), lambda x, g: (g * jax.nn.sigmoid(x),))
    for fun, norm in (
        (lambda x: jnp.sum(x.at[0].add(1.0) ** 2), 2),
        (lambda x: softplus(x).sum(), 0.25),
    ):
        report = rsdfo2.verify(fun, np.zeros(2), **QUICK)
        assert "JAX" in report.derivatives
        assert report.traces[0].hessian_norm[0] == pytest.approx(norm)


def test_a_derivative_that_jax_gets_wrong_is_not_believed(jax):
    def fun(x):
        return jax.numpy.sum(x**4 / 4 + x**2 / 8 - jax.numpy.log(jax.numpy.i0(x)))

    assert rsdfo2.plan(fun, [0.0]).curvature == pytest.approx(0.25, rel=1e-4)


def test_the_start_may_be_a_pytree():
    def fun(tree):
        return np.sum((tree["w"] @ [1, 2] - tree["b"]) ** 2)

    report = rsdfo2.verify(fun, x0={"w": np.ones((2, 2)), "b": 1.0}, **QUICK)
    assert (report.n, report.traces[0].f[0]) == (5, 8)


@pytest.mark.parametrize(("n", "tau"), [(4, 9.708), (6, 13.482)])
def test_a_saddle_that_is_flat_along_every_axis(n, tau):
    assert rsdfo2.plan(*hard_functions.circuit(n)).curvature == pytest.approx(tau, abs=1e-3)


def test_no_call_is_far_from_the_users_units():
    calls = []
    rsdfo2.verify(counted(lambda x: np.sin(x[0]) * np.sin(x[1]), calls), [0, 0], **QUICK)
    assert np.abs(calls).max() < 10


def test_under_noise_the_floor_is_where_runs_end_and_there_is_no_count():
    advice = rsdfo2.plan(noisy(0.01), np.zeros(4))
    assert (advice.p, advice.mu, advice.evaluations) == (None, None, None)
    assert 0.003 < advice.noise < 0.03
    report = rsdfo2.verify(noisy(0.01), np.zeros(4), p=2, runs=3, eps=1e-6, rng=0)
    assert "maxiter" not in str(report)
    ended = np.median([trace.sigma.min() for trace in report.traces])
    assert (
        ended / 3 < min(advice.floor, report.floor) <= max(advice.floor, report.floor) < 3 * ended
    )


@pytest.mark.parametrize(
    ("fun", "x0", "cause"),
    [
        (*hard_functions.gaussian_process(3), "drifts"),
        (lambda x: x[0] ** 2 + (x[1] - x[0]) ** 4, [1, 3], "degenerate"),
        (lambda x: np.abs(x).sum(), [1, 3], "kink"),
        (rsdfo2.Problem(rosen, [0, 0], grad=lambda x: x), None, "grad disagrees"),
    ],
)
def test_where_no_forecast_can_be_trusted_the_plan_says_why(fun, x0, cause):
    advice = rsdfo2.plan(fun, x0)
    assert advice.evaluations is None
    assert cause in advice.reason


def test_a_curve_of_minimisers_is_no_obstacle():
    assert rsdfo2.plan(*hard_functions.atoms(3)).evaluations


def test_the_calls_are_counted_and_within_their_budgets():
    calls, n = [], 4
    advice = rsdfo2.plan(counted(rosen, calls), np.zeros(n))
    assert len(calls) == advice.nfev <= 1.5 * advice.default_nfev + 4 * n * n + 40 * n
    calls.clear()
    report = rsdfo2.verify(counted(rosen, calls), np.zeros(n), p=2, runs=3, maxiter=100, rng=0)
    iterates = sum(1 + trace.successful[:-1].sum() for trace in report.traces)
    assert len(calls) == report.nfev <= 2 * report.solver_nfev + n * (n + 1) * iterates


def test_a_wrong_derivative_gives_no_hitting_time_and_no_forecast():
    wrong = rsdfo2.Problem(rosen, [0, 0], grad=lambda x: 0 * x, hess=lambda x: np.eye(2))
    report = rsdfo2.verify(wrong, **QUICK)
    assert (report.trusted, report.hitting_times, report.forecast.applies) == (False, [None], False)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("run", [rsdfo2.verify, rsdfo2.experiments.rates])
def test_finished_runs_outlive_an_exception(run, error):
    done = []

    def fun(x):
        if 3 in done:
            raise error
        return rosen(x)

    with pytest.raises(error) as caught:
        run(fun, [0, 0], **QUICK | {"runs": 5}, progress=lambda count, _: done.append(count))
    assert "3 of 5 runs" in str(caught.value.partial_result)


def test_the_shell_names_the_place_of_an_error_and_saves_the_finished_runs(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import math\nleft = [400]\n"
        "def f(x):\n    left[0] -= 1\n    return x @ x + 0 * math.sqrt(left[0])\n"
    )
    outcome = cli("verify", f"{tmp_path}/mine.py:f", "--x0", "3,4", "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "mine.py, line 5, in f" in outcome.err
    assert rsdfo2.Report.load(tmp_path / "out" / "results.json").partial


def test_a_fixed_key_gives_the_users_own_draws(jax):
    def fun(x):
        return jax.numpy.sum((x - jax.random.normal(jax.random.PRNGKey(0), (2,))) ** 2)

    assert rsdfo2.verify(fun, [0, 0], **QUICK).traces[0].f[0] == pytest.approx(fun(np.zeros(2)))


def test_the_advised_mu_allows_for_the_way_in():
    assert rsdfo2.plan(lambda x: np.sqrt(1e-6 + (x - 1) ** 2).sum(), [0, 0], eps=1e-3).mu <= 1


def test_rounding_far_from_the_minimiser_sets_no_floor():
    assert rsdfo2.plan(lambda x: np.sum((x - 1000) ** 2), np.zeros(3)).evaluations


@pytest.mark.parametrize(
    ("fun", "x0", "options"),
    [
        (rosen, [-1.2, 1], {"eps": 1e-6, "mu": 0.03}),
        (lambda x: x[0] ** 2 + np.cos(x[1] - 1e7), [0, 1e7], {}),
    ],
)
def test_our_own_errors_are_not_blamed_on_a_smooth_function(fun, x0, options):
    report = rsdfo2.verify(fun, x0, runs=3, rng=0, **options)
    assert None not in report.hitting_times
    assert "Smoothness: yes" in str(report)
