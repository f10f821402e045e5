"""The instances that attain the rates."""

import numpy as np
import pytest

import rsdfo2
from rsdfo2 import experiments, problems


def test_algorithm_2_needs_the_cube_of_one_over_eps():
    result = experiments.second_order_worst_case([1 / 2, 1 / 3, 1 / 4, 1 / 6])
    assert result.times.ravel().tolist() == [3 * stairs**3 + 1 for stairs in (6, 4, 3, 2)]
    assert not result.censored.any()
    assert result.fit.exponent == pytest.approx(3, abs=0.15)
    assert np.all(result.bound > result.median)


def test_the_audit_accepts_the_staircases_constants_down_to_its_floor():
    options = {"model": "taylor", "mu": 0.75, "delta_0": 0.25, "runs": 1, "rng": 0}
    report = rsdfo2.verify(problems.staircase(width=0.25), eps=0.125, **options)
    assert report.hypotheses["assumption-3.2"].verdict == "holds"
    assert report.claims["theorem-3.15"].verdict == "holds"
    assert report.traces[0].successful[:-1].tolist() == [True, False, False] * 64 + [True]
    assert report.traces[0].f[-1] == 0


@pytest.mark.parametrize(("q", "slope"), [(0.1, -11 / 21), (1, -2 / 3)])
def test_algorithm_1_follows_its_predicted_slope(q, slope):
    decay = experiments.first_order_worst_case(q=q, runs=1, maxiter=2500, rng=0)
    assert decay.predicted == pytest.approx(slope)
    assert decay.fit.exponent == pytest.approx(slope, abs=0.05)
