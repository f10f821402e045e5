"""What is kept up to date by updates, against what a fresh computation gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsdfo2._solvers.oracle import Oracle
from rsdfo2._solvers.practical import directions
from rsdfo2._solvers.practical.iteration import PracticalOptions, iterate
from rsdfo2._solvers.practical.randomized import (
    RandomSampler,
    RollingPoints,
    project,
    removal_scores,
)


def off_orthonormal(rows):
    return np.abs(rows @ rows.T - np.eye(len(rows))).max()


@pytest.mark.parametrize(("n", "p", "updates"), [(40, 4, 100_000), (5, 4, 5_000), (3, 3, 5_000)])
def test_the_basis_stays_orthonormal(n, p, updates):
    rng = np.random.default_rng(0)
    points = RollingPoints(directions.draw(p, n, rng), np.zeros(n), 0.0, *np.ones((2, p)), 0)
    supply, vacancies = directions.Supply(rng), rng.standard_normal((updates, 1, p))
    for vacated in vacancies / np.linalg.norm(vacancies, axis=2, keepdims=True):
        points.turn(vacated, supply.take(points.basis, vacated))
    assert off_orthonormal(points.basis) < 1e-13


@pytest.mark.parametrize(("n", "p"), [(2, 1), (20, 4), (29, 6), (103, 2), (52, 3)])
def test_the_complement_completes_an_orthonormal_basis(n, p):
    rng = np.random.default_rng(n)
    basis = directions.draw(p, n, rng)
    rows = np.vstack([basis, *directions.complement(basis, n - p, 7, rng)])
    assert rows.shape == (n, n)
    assert off_orthonormal(rows) < 1e-13


@pytest.mark.parametrize(("n", "p"), [(1, 1), (6, 1), (6, 6), (8, 5), (30, 4), (70, 26)])
def test_the_points_agree_with_the_evaluations_after_every_iteration(n, p):
    def fun(x):
        return float(np.sum(np.arange(1, n + 1) * (x - 1) ** 4))

    oracle, x0 = Oracle(fun, keep_points=True, keep_values=True), np.zeros(n)
    settings = PracticalOptions(p, 2 * p + 1, False, True, delta_0=0.1, delta_max=10.0, tol=1e-4)
    sampler = RandomSampler(oracle, x0, oracle(x0), settings, np.random.default_rng(0))
    points = sampler.points

    def offsets(values):
        return np.array([oracle.points[oracle.values.index(v)] for v in values]) - points.x

    for _ in zip(range(60), iterate(oracle, sampler), strict=False):
        assert points.value == fun(points.x) <= points.primary_values.min()
        assert_allclose(points.primary @ points.basis, offsets(points.primary_values), atol=1e-10)
        assert_allclose(points.primary @ points.inverse, np.eye(p), atol=1e-7)
        away = offsets(points.secondary_values)
        assert_allclose(points.secondary, away @ points.basis.T, atol=1e-10)
        gaps = np.linalg.norm(away - points.secondary @ points.basis, axis=1)
        assert_allclose(points.gaps, gaps, atol=1e-6)
    assert len(points.secondary) == p


def test_the_hessian_is_projected_as_the_paper_says():
    rng = np.random.default_rng(1)
    old, vacated, H = (
        directions.draw(4, 7, rng),
        directions.draw(2, 4, rng),
        np.cov(rng.random((4, 9))),
    )
    points = RollingPoints(old.copy(), np.zeros(7), 0.0, *np.ones((2, 4)), 0)
    overlap = points.turn(vacated, directions.draw_outside(old, vacated, rng))
    expected = points.basis @ old.T @ H @ old @ points.basis.T
    assert project(H, vacated, overlap) == pytest.approx(expected)


def test_removal_scores_are_those_of_algorithm_4():
    primary = np.array([[0.5, 0.0], [0.0, 4.0]])
    scores = removal_scores(primary, np.array([3.0, 0.25]), radius=2.0)
    assert scores.tolist() == [3.0, 0.25 * 2**4]
