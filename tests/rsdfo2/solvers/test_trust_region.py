from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import ortho_group

from rsdfo2 import solve_trust_region


def value(g, H, s):
    return g @ s + s @ H @ s / 2


def is_global_minimiser(g, H, radius, s, tolerance=1e-12):
    """The conditions of Moré and Sorensen, which are necessary and sufficient."""
    size = max(np.linalg.norm(g) / radius, np.linalg.norm(H, 2))
    length = np.linalg.norm(s)
    multiplier = -s @ (g + H @ s) / length**2 if length > radius * (1 - tolerance) else 0.0
    return bool(
        length <= radius * (1 + tolerance)
        and np.linalg.norm(g + H @ s + multiplier * s) <= tolerance * size * radius
        and min(multiplier, np.linalg.eigvalsh(H)[0] + multiplier) >= -tolerance * size
    )


KNOWN = [
    ([0, 0, 0], np.diag([2, -3, 1]), 0.5, -0.375),
    ([0, 3], np.diag([-1, 2]), 2, -3.5),
    ([1e-13, 3], np.diag([-1, 2]), 2, -3.5),
    ([1e-310, 3], np.diag([-1, 2]), 2, -3.5),
    ([0, 3], np.diag([-1, 2]), 1, -2),  # on the border of the hard case
    ([1e-30, 3], np.diag([-1, 2]), 1, -2),
    ([0, 0, 3], np.diag([-1, -1, 2]), 2, -3.5),
    ([0, 0], np.zeros((2, 2)), 1, 0),
    ([3, 4], np.zeros((2, 2)), 2, -10),
    ([1, 1], np.ones((2, 2)), 2, -0.5),
    ([2, 4], np.diag([2, 4]), 10, -3),
]


@pytest.mark.parametrize(("g", "H", "radius", "least"), KNOWN)
def test_known_minima_in_any_basis(g, H, radius, least):
    for Q in [np.eye(len(g)), *ortho_group.rvs(len(g), size=10, random_state=0)]:
        turned = Q @ g, Q @ H @ Q.T
        step = solve_trust_region(*turned, radius)
        assert value(*turned, step) == pytest.approx(least, abs=1e-12)
        assert is_global_minimiser(*turned, radius, step)


def test_the_certificate_rejects_a_step_that_ignores_negative_curvature():
    g, H = np.array([0.0, 3.0]), np.diag([-1.0, 2.0])
    assert not is_global_minimiser(g, H, 2, np.array([0, -1.5]))


def test_random_problems_near_and_in_the_hard_case():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        p = rng.integers(1, 9)
        curvatures = rng.choice([-1, -1, 0, 1, 1], p) * 10.0 ** rng.integers(-3, 3, p)
        slopes = rng.normal(size=p) * rng.choice([0, 1e-16, 1e-9, 1, 1], p)
        Q = np.linalg.qr(rng.normal(size=(p, p)))[0]
        g, H, radius = Q @ slopes, Q * curvatures @ Q.T, 10 ** rng.uniform(-3, 3)
        assert is_global_minimiser(g, H, radius, solve_trust_region(g, H, radius))


def test_no_point_of_a_fine_grid_is_better():
    rng = np.random.default_rng(1)
    disc = np.outer(np.linspace(0, 1, 60), np.exp(2j * np.pi * np.arange(360) / 360)).ravel()
    grid = np.column_stack([disc.real, disc.imag])
    for _ in range(50):
        g, H = rng.normal(size=2), rng.normal(size=(2, 2))  # H is not symmetric
        best = (grid @ g + (grid @ H * grid).sum(axis=1) / 2).min()
        assert best - 2e-3 <= value(g, H, solve_trust_region(g, H, 1)) <= best + 1e-14


@pytest.mark.parametrize("g_size", [1e-300, 1e-150, 1, 1e150, 1e300])
@pytest.mark.parametrize("h_size", [1e-300, 1e-150, 1, 1e150, 1e300])
@pytest.mark.parametrize("radius", [1e-300, 1e-150, 1, 1e150, 1e300])
def test_any_scale_in_exact_arithmetic(g_size, h_size, radius):
    """Against the best step along each axis, in rationals, since the values overflow a double."""
    delta, slack = Fraction(radius), 1 - Fraction(1, 10**12)
    for slopes, curvatures in [((1, 2), (1, 3)), ((0, 2), (-1, 3)), ((1, 2), (0, 3))]:
        g, h = g_size * np.array(slopes, float), h_size * np.array(curvatures, float)
        step = [*map(Fraction, solve_trust_region(g, np.diag(h), radius))]
        axes = [*zip(map(Fraction, g), map(Fraction, h), step, strict=True)]
        assert sum(s**2 for s in step) * slack <= delta**2
        decrease = -sum(a * s + b * s**2 / 2 for a, b, s in axes)
        for a, b, _ in axes:
            t = min(delta, a / b) if b > 0 else delta
            assert t < 1e-305 or decrease >= slack * (a * t - b * t**2 / 2)


def test_rounding_is_told_from_small_curvature():
    assert abs(solve_trust_region([0, 0], np.diag([1e20, -1]), 2)[1]) == 2
    assert solve_trust_region(np.ones(3), np.ones((3, 3)), 1e12) == pytest.approx([-1 / 3] * 3)


def test_a_zero_radius_gives_a_zero_step():
    assert solve_trust_region(1, -1, 0).tolist() == [0]


@pytest.mark.parametrize(
    ("g", "H", "radius", "cause"),
    [
        ([1, 2], np.eye(3), 1, "shapes"),
        ([], [], 1, "shapes"),
        ([np.nan], [[1]], 1, "finite"),
        ([1j], [[1]], 1, "real"),
        ([1], [[1]], -1, "negative"),
        ([1], [[1]], np.inf, "radius"),
    ],
)
def test_bad_input(g, H, radius, cause):
    with pytest.raises(ValueError, match=cause):
        solve_trust_region(g, H, radius)
