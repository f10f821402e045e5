"""The model, against a direct solution of the quadratic program that defines it."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

from rsdfo2._solvers.practical.points import Points, interpolate
from rsdfo2._solvers.practical.randomized import truncated_step
from rsdfo2._solvers.trust_region import exact_step


def make_points(primary, secondary, values):
    p = len(primary)
    points = Points(np.eye(p), np.zeros(p), 0.0, primary, values[:p], len(secondary))
    for coordinates, value in zip(secondary, values[p:], strict=True):
        points.add_secondary(coordinates, value)
    return points


def symmetric(p, rng):
    A = rng.standard_normal((p, p))
    return A + A.T


def at(coordinates, g, H):
    return coordinates @ g + np.einsum("ki,ij,kj->k", coordinates, H, coordinates) / 2


def brute_force(coordinates, values, prior, slack, metric):
    """Solve the KKT system in g, all p² entries of the change in H, and the scaled misfits."""
    q, p = coordinates.shape
    root = sqrtm(metric)
    quadratic = np.array([np.outer(s, s).ravel() / 2 for s in coordinates @ root])
    A = np.hstack([coordinates, quadratic, np.diag(np.r_[np.zeros(p), slack**2 / 2])])
    cost = np.diag(np.r_[np.zeros(p), np.ones(p * p + q)])
    kkt = np.block([[cost, A.T], [A, np.zeros((q, q))]])
    z = np.linalg.solve(
        kkt, np.r_[np.zeros(len(cost)), values - at(coordinates, np.zeros(p), prior)]
    )
    return z[:p], prior + root @ z[p : p + p * p].reshape(p, p) @ root


@pytest.mark.parametrize(("p", "m"), [(1, 1), (2, 1), (3, 3), (3, 6), (6, 6)])
@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_model_solves_the_quadratic_program(p, m, soft, weighted):
    rng = np.random.default_rng([p, m])
    coordinates, values = rng.standard_normal((p + m, p)), rng.standard_normal(p + m)
    prior, slack = symmetric(p, rng), soft * rng.random(m)
    metric = np.eye(p) + weighted * np.outer(*2 * [rng.standard_normal(p)])
    points = make_points(coordinates[:p], coordinates[p:], values)
    model = interpolate(points, prior, slack, metric if weighted else None)
    g, H = brute_force(coordinates, values, prior, slack, metric)
    assert np.abs(model.g - g).max() < 1e-6 * np.abs(g).max()
    assert np.abs(model.H - H).max() < 1e-6 * np.abs(H).max()
    assert np.array_equal(model.H, model.H.T)


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_a_full_set_recovers_a_quadratic_at_any_scale(scale):
    rng = np.random.default_rng(0)
    g, H, coordinates = rng.standard_normal(3), symmetric(3, rng), rng.standard_normal((9, 3))
    points = make_points(scale * coordinates[:3], scale * coordinates[3:], at(coordinates, g, H))
    model = interpolate(points, np.zeros((3, 3)))
    assert model.g * scale == pytest.approx(g, abs=1e-6)
    assert model.H * scale**2 == pytest.approx(H, abs=1e-6)


@pytest.mark.parametrize("secondary", [[[2, 1], [2, 1]], [[1, 0]], [[0, 0]]])
def test_equations_that_contradict_each_other_still_give_a_model(secondary):
    values = np.arange(1.0, 3 + len(secondary))
    model = interpolate(make_points(np.eye(2), np.array(secondary, float), values), np.eye(2))
    assert at(np.eye(2), model.g, model.H) == pytest.approx(values[:2], abs=1e-3)


def test_primary_points_in_line_still_give_a_model():
    points = make_points(np.array([[1.0, 0], [2, 0]]), [], np.array([1.0, 2]))
    assert interpolate(points, np.zeros((2, 2))).g == pytest.approx([1, 0])


@pytest.mark.parametrize("seed", range(20))
def test_a_truncated_step_lies_between_the_cauchy_point_and_the_global_minimiser(seed):
    rng = np.random.default_rng(seed)
    g, H = rng.standard_normal(6), symmetric(6, rng) + seed % 2 * 8 * np.eye(6)
    radius = 10 ** rng.uniform(-2, 1)
    step = truncated_step(g, H, radius)
    downhill = np.outer(np.linspace(0, radius, 1000), -g / np.linalg.norm(g))
    value, least = at(np.array([step, exact_step(g, H, radius)]), g, H)
    assert np.linalg.norm(step) <= radius * (1 + 1e-12)
    assert least - 1e-12 <= value <= at(downhill, g, H).min() + 1e-12
