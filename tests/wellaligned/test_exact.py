import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import wellaligned
from tests.wellaligned.reference import plausible, quantities, whole_matrices
from wellaligned._sketches import ensemble

SKETCHES = ["gaussian", "orthogonal"]


@pytest.mark.parametrize(
    ("sketch", "length", "separation"),
    [("gaussian", 0.780613, 0.824523), ("orthogonal", 0.839862, 0.897455)],
)
def test_values_computed_separately(sketch, length, separation):
    shape = {"n": 30, "p": 10, "rank": 4}
    printed = wellaligned.exact(sketch, **shape, alpha=0.2)
    sharpened = wellaligned.exact(sketch, **shape, alpha=0.4, definition="sharpened")
    assert printed.conditions["gradient"].probability == pytest.approx(length, abs=1e-6)
    assert printed.conditions["eigenvector"].probability == pytest.approx(length, abs=1e-6)
    assert sharpened.conditions["separation"].probability == pytest.approx(separation, abs=1e-6)
    assert printed.conditions["cross"].exact == (sketch == "gaussian")
    if sketch == "gaussian":
        assert printed.joint.probability == pytest.approx(length * 0.369167, abs=1e-6)
        assert printed.lower_bound == pytest.approx(length + 0.369167 - 1, abs=2e-6)


@pytest.mark.parametrize(
    ("p", "rank", "alpha"),
    [(1, 2, 0.3), (1, 10**9, 0.9), (2, 1000, 0.7), (40, 10, 0.15), (43_216, 10, 0.005)],
)
def test_gaussian_cross_terms_against_adaptive_quadrature(p, rank, alpha):
    def passing(quantile):
        score = 2 * alpha * p / math.sqrt(stats.chi2.ppf(quantile, p))
        return math.exp((rank - 1) * math.log1p(-2 * special.ndtr(-score)))

    expected = integrate.quad(passing, 0, 1, epsabs=1e-10, epsrel=1e-10, limit=200)[0]
    found = wellaligned.exact("gaussian", n=10**9, p=p, rank=rank, alpha=alpha)
    assert found.conditions["cross"].probability == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.6])
def test_orthogonal_cross_term_in_the_plane(alpha):
    # P = √2·(cos φ, sin φ)ᵀ, whose cross term is sin 2φ.
    found = wellaligned.exact("orthogonal", n=2, p=1, rank=2, alpha=alpha).conditions["cross"]
    assert found.exact
    assert found.probability == pytest.approx(math.asin(min(2 * alpha, 1)) * 2 / math.pi)


def test_a_far_tail_at_a_billion_degrees_of_freedom():
    p, alpha = 10**9, 1.05e-4
    with mpmath.workdps(30):
        a, stop = mpmath.mpf(p) / 2, (1 - mpmath.mpf(alpha)) ** 2

        def density(x):
            return mpmath.exp(a * mpmath.log(a * x) - a * x - mpmath.loggamma(a)) / x

        tail = float(mpmath.quad(density, mpmath.linspace(stop - 4e-4, stop, 9)))
    law = wellaligned.exact("gaussian", n=p, p=p, rank=1, alpha=alpha).conditions["gradient"]
    assert 1 - law.probability == pytest.approx(tail, rel=1e-5)


@pytest.mark.parametrize(("p", "rank", "alpha"), [(3, 2, 0.4), (50, 5, 0.1), (10**4, 100, 0.015)])
def test_orthogonal_laws_tend_to_the_gaussian(p, rank, alpha):
    near, limit = (wellaligned.exact(s, n=10**12, p=p, rank=rank, alpha=alpha) for s in SKETCHES)
    assert 0.05 < near.lower_bound < 0.99
    assert limit.lower_bound == pytest.approx(near.lower_bound, abs=1e-7)


@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize(
    ("n", "p", "rank", "alpha"),
    [
        (12, 6, 3, 0.35),
        (8, 2, 5, 0.6),
        (8, 6, 4, 0.2),
        (5, 5, 3, 0.5),
        (6, 4, 6, 0.35),
        (3, 1, 3, 0.5),
        (1, 1, 1, 0.5),
    ],
)
def test_laws_against_whole_matrices(sketch, n, p, rank, alpha):
    samples, p_max = 15_000, 1 + math.sqrt(n / p) + 2 / math.sqrt(p)
    P = whole_matrices(sketch, n, p, samples, np.random.default_rng(0))
    bounded = np.linalg.eigvalsh(P.mT @ P)[:, -1] <= p_max**2
    measured = quantities(P[:, :rank], P[:, rank % n])
    met = {name: value >= 1 - alpha for name, value in measured.items()}
    met |= {"cross": measured["cross"] <= 2 * alpha, "norm": bounded}
    for definition in ("printed", "sharpened", "first-order"):
        found = wellaligned.exact(
            sketch, n=n, p=p, rank=rank, alpha=alpha, p_max=p_max, definition=definition
        )
        for name, law in found.conditions.items():
            assert plausible(met[name].sum(), samples, law.probability, law.upper), name
        aligned = np.all([met[name] for name in found.conditions], axis=0)
        assert plausible(aligned.sum(), samples, found.joint.probability, found.joint.upper)

        # The lower bound must also hold with the gradient inside the Hessian's range.
        others = np.all([met[name] for name in found.conditions if name != "gradient"], axis=0)
        for heading in (np.eye(rank)[0], np.eye(rank)[-1], np.ones(rank) / math.sqrt(rank)):
            seen = np.linalg.norm(heading @ P[:, :rank], axis=1) >= 1 - alpha
            assert plausible((others & seen).sum(), samples, found.lower_bound, 1)


def test_a_wrong_law_would_be_noticed():
    P = whole_matrices("orthogonal", 12, 6, 15_000, np.random.default_rng(0))
    long_enough = (np.linalg.norm(P[:, 0], axis=1) >= 0.8).sum()
    law = wellaligned.exact("gaussian", n=12, p=6, rank=1, alpha=0.2).conditions["gradient"]
    assert not plausible(long_enough, 15_000, law.probability)


@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize("n", [2, 3, 40, 10**9])
def test_bounds_are_ordered_at_extreme_shapes(sketch, n):
    sizes = sorted({1, 2, n // 2, n - 1, n})
    for p, alpha in itertools.product(sizes, (1e-200, 3e-5, 0.3, 0.999)):
        by_rank = [wellaligned.exact(sketch, n=n, p=p, rank=r, alpha=alpha) for r in sizes]
        for found in by_rank:
            chain = [0, found.johnson_lindenstrauss, found.lower_bound, found.joint.probability]
            chain += [found.joint.upper, found.conditions["cross"].upper, 1]
            assert (np.diff(chain) > -1e-9).all(), found
        # A bound for rank r serves every lower rank too.
        assert (np.diff([found.lower_bound for found in by_rank]) < 1e-9).all()


def test_the_union_bound_has_the_stated_constants():
    found = wellaligned.exact("gaussian", n=10**6, p=200, rank=5, alpha=0.2)
    tails = sum((beta * math.exp(1 - beta)) ** 100 for beta in (0.8**2, 1.2**2))
    assert found.johnson_lindenstrauss == pytest.approx(1 - 10 * tails)
    assert "Johnson–Lindenstrauss" in str(found)


def test_the_gaussian_norm_enters_the_lower_bound():
    setting = {"n": 10**6, "p": 400, "rank": 3, "alpha": 0.2}
    free, limited, hopeless = (
        wellaligned.exact("gaussian", **setting, p_max=limit).lower_bound
        for limit in (None, 1 + 50 + 2 / 20, 50)
    )
    assert free - limited == pytest.approx(math.exp(-2))
    assert hopeless == 0


def test_arrays_of_alpha_give_the_scalar_values():
    alphas = np.array([0.01, 0.2, 0.7])
    for sketch in SKETCHES:
        laws = ensemble(sketch, 30, 10)
        one_by_one = [laws.cross(alpha, 3, 1 - alpha) for alpha in alphas]
        np.testing.assert_allclose(laws.cross(alphas, 3, 1 - alphas), one_by_one)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sketch": "hashing"}, "no exact law"),
        ({"sketch": lambda n, p, rng: np.eye(n, p)}, "no exact law"),
        ({"rank": 31}, "rank must be"),
        ({"rank": None}, "rank must be"),
        ({"p": 31}, "p must be"),
        ({"n": 10**13}, "n must be"),
        ({"alpha": 0}, "alpha"),
    ],
)
def test_refusals(change, cause):
    setting = {"sketch": "gaussian", "n": 30, "p": 10, "rank": 4, "alpha": 0.2}
    with pytest.raises(ValueError, match=cause):
        wellaligned.exact(**setting | change)
