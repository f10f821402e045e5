import numpy as np
import pytest

import rsdfo2
from rsdfo2.problems import washboard


@pytest.mark.parametrize("eta", [0.01, 0.1, 0.7])
def test_it_is_twice_differentiable_with_the_constants_that_it_states(eta):
    problem = washboard(eps=0.3, eta=eta, width=2.0, ridges=2)
    x, step = np.linspace(-3, 8, 4401, retstep=True)
    f = np.array([problem.fun(each) for each in x[:, None]])
    g = np.array([problem.grad(each)[0] for each in x[:, None]])
    H = np.array([(problem.hess(each) @ np.ones(1))[0] for each in x[:, None]])
    L_H = problem.hessian_lipschitz
    assert np.gradient(f, step)[1:-1] == pytest.approx(g[1:-1], abs=L_H * step**2 / 5)
    assert np.gradient(g, step)[1:-1] == pytest.approx(H[1:-1], abs=L_H * step)
    assert np.abs(np.diff(H)).max() / step == pytest.approx(L_H)
    assert problem.hessian_bound - L_H * step <= np.abs(H).max() <= problem.hessian_bound
    assert f.min() == f[-1] == problem.f_low


@pytest.mark.parametrize(
    ("eta", "L_H", "eps"), [(0.01, 1, 1e-2), (0.1, 0.05, 1e-4), (0.25, 300, 1e-6)]
)
def test_algorithm_2_takes_a_fifth_of_the_worst_case_or_more(eta, L_H, eps):
    width = 4 * eps / L_H
    problem = washboard(eps=eps, eta=eta, width=width, ridges=40)
    rules = {"eta": eta, "mu": L_H / 4, "delta_0": width, "delta_max": 16 * width}
    report = rsdfo2.verify(problem, eps=eps, model="taylor", runs=1, rng=0, **rules)
    assert report.ok
    assert (
        report.worst_case.iterations / 5 <= report.hitting_times[0] <= report.worst_case.iterations
    )


@pytest.mark.parametrize("bad", [{"eps": 0}, {"eta": 1}, {"width": -1}, {"ridges": 0.5}])
def test_bad_input(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        washboard(**bad)
