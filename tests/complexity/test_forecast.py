"""The forecast, against closed forms, sampled steps and real runs on quadratics."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import wellaligned
from complexity import forecast
from complexity._forecast.recursion import Modes, Steps
from rsdfo2._solvers.loop import Parts, Rules, iterate
from rsdfo2._solvers.models import TaylorModel
from rsdfo2._solvers.oracle import Oracle
from rsdfo2._solvers.trust_region import exact_step

DECAYING = 1 / np.arange(1.0, 13)
SLOPE = 0.01 * np.sqrt(DECAYING)


def median_run(values, slope, p, eps, sketch="orthogonal", **rules):
    n, rules = len(values), Rules(**rules)
    x0 = np.divide(slope, values, where=values > 0, out=np.zeros(n))

    def hitting_time(seed):
        parts = Parts(
            draw=partial(wellaligned.draw, sketch, n, p, np.random.default_rng(seed)),
            build=TaylorModel(lambda x: values * x, lambda x: np.diag(values)),
            accept=rules.accept,
            update=rules.update,
        )
        run = iterate(Oracle(lambda x: values @ x**2 / 2), x0, rules.delta_0, parts)
        return next(k for k, step in enumerate(run) if np.linalg.norm(values * step.x) <= eps)

    return np.median([hitting_time(seed) for seed in range(5)])


@pytest.mark.parametrize(
    "settings",
    [
        {"p": 4},
        {"p": 1, "mu": 0.05},
        {"p": 6, "mu": 0.01, "sketch": "gaussian"},
        {"p": 4, "mu": 1e-9},
        {"p": 12, "mu": 0.01},
        {"p": 4, "mu": 0.3, "gamma_inc": 1.5, "gamma_dec": 0.25},
        {"p": 6, "mu": 0.01, "delta_0": 1e-4, "delta_max": 1e-3},
    ],
    ids=str,
)
def test_it_lies_within_a_factor_of_1_5_of_real_runs(settings):
    found = forecast(hessian=DECAYING, gradient=SLOPE, eps=1e-5, **settings)
    assert 2 / 3 <= found.iterations / median_run(DECAYING, SLOPE, eps=1e-5, **settings) <= 1.5


@pytest.mark.parametrize("sketch", ["orthogonal", "gaussian"])
@pytest.mark.parametrize("radius", [0.5, 1e6])
def test_one_step_is_the_mean_of_sampled_steps(sketch, radius):
    levels, counts = np.array([10, 1, 0.1]), np.array([5, 25, 50])
    values, slope, rng = np.repeat(levels, counts), np.ones(80), np.random.default_rng(0)
    sampled = np.zeros(80)
    for _ in range(300):
        P = wellaligned.draw(sketch, 80, 20, rng)
        step = exact_step(slope @ P, P.T * values @ P, radius)
        sampled += (slope + values * (P @ step)) ** 2 / 300
    steps = Steps(Modes(levels, 1.0 * counts, 1.0 * counts, 0.0, False), 20, sketch)
    expected = steps.take(1.0 * counts, radius)[0] @ counts
    assert expected == pytest.approx(np.add.reduceat(sampled, [0, 5, 30]), rel=0.12)


def test_on_the_identity_each_step_removes_a_share_p_over_n():
    n, p = 10**5, 50
    found = forecast(hessian=np.ones(n), gradient=np.eye(1, n)[0], p=p, eps=1e-3, mu=1e-12)
    assert found.iterations == pytest.approx(np.log(1e-6) / np.log(1 - p / n), rel=0.01)
    assert found.evaluations == 1 + found.iterations * 51 * 52 // 2
    assert found.sigma == pytest.approx((1 - p / n) ** (found.k / 2), rel=0.05)
    assert (len(found.sigma), found.sigma[-1]) == (found.iterations + 1, 1e-3)


def test_it_names_the_limit_and_a_mu_that_real_runs_bear_out():
    held = forecast(hessian=DECAYING, gradient=SLOPE, p=8, eps=1e-5)
    free = forecast(hessian=DECAYING, gradient=SLOPE, p=8, eps=1e-5, mu=held.better_mu)
    assert (held.limited_by, free.limited_by, free.better_mu) == ("mu", "p", None)
    runs = [median_run(DECAYING, SLOPE, 8, 1e-5, mu=mu) for mu in (1, held.better_mu)]
    assert runs[0] > 3 * runs[1]
    assert "estimate" in str(held)


def test_every_form_of_a_hessian_gives_the_same_forecast():
    values = 1 / np.arange(1.0, 301)
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((300, 300))).Q
    dense, of = basis * values @ basis.T, partial(forecast, p=10, eps=1e-6, mu=0.01)
    listed = of(hessian=values, gradient=np.sqrt(values))
    assert (
        of(hessian=sparse.diags(values), gradient=np.sqrt(values)).iterations == listed.iterations
    )
    factored = wellaligned.LowRank(values, basis)
    for form in dense, dense.astype("float32"), factored, aslinearoperator(dense), dense.dot:
        found = of(hessian=form, gradient=basis @ np.sqrt(values))
        assert found.iterations == pytest.approx(listed.iterations, rel=0.05)
    assert "spectrum itself is an estimate" in str(found)
    assert not listed.notes


@pytest.mark.parametrize(("size", "unit"), [(1e40, 1), (1e-40, 1e-9), (1, 1e12)])
def test_the_units_of_f_and_x_do_not_matter(size, unit):
    scaled = forecast(
        hessian=DECAYING * size / unit**2,
        gradient=SLOPE * size / unit,
        p=3,
        eps=1e-5 * size / unit,
        mu=size / unit**2,
        delta_0=unit,
        delta_max=10 * unit,
    )
    plain = forecast(hessian=DECAYING, gradient=SLOPE, p=3, eps=1e-5)
    assert scaled.iterations == pytest.approx(plain.iterations, rel=0.02)


@pytest.mark.parametrize(
    ("values", "cause"),
    [([1, -0.01], "indefinite"), ([1, 0], "degenerate"), ([0, 0], "degenerate")],
)
def test_it_says_when_it_does_not_apply(values, cause):
    found = forecast(hessian=np.diag(values), gradient=[1, 1], p=1, eps=1e-6)
    assert cause in found.reason
    assert cause in str(found)
    assert (found.applies, found.iterations, found.limited_by) == (False, None, None)
    assert not found.sigma.size


def test_a_nearly_singular_hessian_is_degenerate_too():
    assert "degenerate" in forecast(hessian=[1, 1e-13], gradient=[1, 1], p=1, eps=1e-6).reason


def test_flat_directions_cost_nothing_and_are_noted():
    of = partial(forecast, p=2, eps=1e-6, mu=0.1, sketch="gaussian")
    padded = of(hessian=np.pad(DECAYING, (0, 5000)), gradient=np.pad(SLOPE, (0, 5000)))
    assert padded.iterations == of(hessian=DECAYING, gradient=SLOPE).iterations
    assert "5,000 of the directions" in str(padded)


def test_a_distant_minimiser_takes_the_steps_that_the_largest_radius_needs():
    found = forecast(hessian=[1e-6], gradient=[1.0], p=1, eps=1e-12, mu=1e-9)
    assert 2 / 3 <= found.iterations / (1e6 / 10) <= 1.5


def test_a_start_that_meets_eps_needs_no_iteration():
    found = forecast(hessian=np.eye(2), gradient=[0, 0], p=1, eps=1e-6)
    assert (found.iterations, found.evaluations, found.sigma.tolist()) == (0, 1, [0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"p": 13}, "p must be"),
        ({"eps": 0}, "eps"),
        ({"mu": -1}, "mu"),
        ({"L_H": -1}, "L_H"),
        ({"sketch": "hashing"}, "sketch"),
        ({"gamma_inc": 1}, "gamma_inc"),
        ({"delta_0": 20}, "delta_max"),
        ({"gradient": np.ones(3)}, "12"),
        ({"gradient": None}, "gradient"),
        ({"gradient": np.full(12, np.nan)}, "gradient"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        forecast(**{"hessian": DECAYING, "gradient": SLOPE, "p": 2, "eps": 1e-6} | change)
