"""`x_scale`: the method works on x/x_scale, and the user sees only x."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod

import rsdfo2
from tests.rsdfo2.solvers.objectives import Recorded, q

UNITS = np.array([2.0**37, 2.0**-10, 1.0])  # powers of two, so that scaling is exact
Z0 = np.array([0.5, 2.0, 0.2])


def scaled(x):
    return q((x.T / UNITS).T)


@pytest.mark.parametrize("batches", [{}, {"vectorized": True}, {"workers": map}])
def test_it_is_the_run_on_the_rescaled_problem(method, batches):
    options = {"rng": 0, "history": True, "delta_0": 0.3, "tol": 1e-6}
    plain, seen = method(q, Z0, **options), []
    options |= {"x_scale": UNITS, **batches}
    result = minimize(scaled, Z0 * UNITS, method=method, callback=seen.append, options=options)
    assert result.success
    assert np.array_equal(result.x_history, plain.x_history * UNITS)
    assert np.array_equal(seen[-1], result.x)
    assert result.x == pytest.approx(0.7 * UNITS, rel=1e-5)


def test_the_first_point_is_x0_to_the_last_digit(solve):
    x0, fun = np.random.default_rng(0).random(50), Recorded()
    assert not np.array_equal(x0 / 0.3 * 0.3, x0)
    assert fun.agrees_with(solve(fun, x0, x_scale=0.3, maxfev=9))
    assert np.array_equal(fun.points[0], x0)


@pytest.mark.parametrize(
    "second",
    [
        {"hess": lambda x: rosen_hess(x / UNITS) / np.outer(UNITS, UNITS)},
        {"hessp": lambda x, v: rosen_hess_prod(x / UNITS, v / UNITS) / UNITS},
    ],
)
@pytest.mark.parametrize("x_scale", [UNITS, "jac", None])
def test_derivatives_stay_in_the_user_s_units(second, x_scale):
    options = {"jac": lambda x: rosen_der(x / UNITS) / UNITS, "x_scale": x_scale, **second}
    result = rsdfo2.second_order(lambda x: rosen(x / UNITS), Z0 * UNITS, rng=0, **options)
    assert result.success
    assert result.x == pytest.approx(UNITS)


def test_jac_measures_the_units(solve):
    result = solve(lambda x: 1e-20 * scaled(x), np.zeros(3), x_scale="jac")
    assert result.success
    assert result.x == pytest.approx(0.7 * UNITS)


def test_a_partial_result_is_in_the_user_s_units(solve):
    fun = Recorded(lambda x: scaled(x) if len(fun.values) < 12 else 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(fun, Z0 * UNITS, x_scale=UNITS)
    assert fun.agrees_with(caught.value.partial_result)
