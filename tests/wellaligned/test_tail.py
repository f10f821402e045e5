"""The tail law, against closed forms and against whole matrices."""

import numpy as np
import pytest
from scipy import stats

import wellaligned
from tests.wellaligned.reference import plausible, whole_matrices
from wellaligned import _imhof as imhof

N, SAMPLES = 40, 1500
i = np.arange(1.0, N)
SPECTRA = {
    "i⁻²": np.append(i**-2, -0.02),
    "1/i": np.append(1 / i, -0.3),
    "flat": np.append(i**0, -5),
    "low rank": np.append(1.0 * (i < 5), -0.01),
    "3 negative": np.append(i[:-2] ** -2, [-0.005, -0.01, -0.02]),
    "half negative": np.append(1 / i[:20], -1 / i[:20]),
}
each_sketch = pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])


def law(sketch, spectrum, p, alpha=0.5, **options):
    return wellaligned.exact(sketch, spectrum=spectrum, p=p, alpha=alpha, **options).lower_bound


def seen(sketch, values, p, alpha=0.5):
    P = whole_matrices(sketch, values.size, p, SAMPLES, np.random.default_rng(p))
    least = np.linalg.eigvalsh((P.mT * values) @ P)[:, 0]
    return np.sum(least <= (1 - alpha) ** 2 * values.min())


@pytest.mark.parametrize("first", [1, 5, 1e5, 1e9])
@pytest.mark.parametrize("chance", [1e-6, 0.3, 0.999])
def test_the_inversion_matches_chi_squared_and_f_and_errs_upwards(first, chance):
    x = stats.chi2.ppf(chance, first)
    errors = [imhof.below(np.ones((1, 1)), np.array([first]), x) - stats.chi2.cdf(x, first)]
    for second in 1, 1e3:
        ratio = stats.f.ppf(chance, first, second)
        found = imhof.below(np.array([[1 / first, -ratio / second]]), np.array([first, second]), 0)
        errors.append(found - stats.f.cdf(ratio, first, second))
    slack = 2e-6 if first > 1e6 else 1e-9  # SciPy's own error
    assert -slack < np.min(errors) <= np.max(errors) < 2e-6


@each_sketch
@pytest.mark.parametrize("name", SPECTRA)
def test_it_is_never_above_the_truth_and_needs_little_more_p(sketch, name):
    # One direction cannot make full use of twenty negative eigenvalues, as the manual says.
    values, factor = SPECTRA[name], 3 if name == "half negative" else 1.5
    by_law = next(p for p in range(1, N + 1) if law(sketch, values, p) >= 0.9)
    for p in by_law // 3, by_law:
        assert plausible(seen(sketch, values, p), SAMPLES, law(sketch, values, p), 1)
    too_small = int(np.ceil(by_law / factor)) - 1
    assert plausible(seen(sketch, values, too_small), SAMPLES, 0, 0.9)


@each_sketch
def test_at_p_1_it_is_the_truth_so_that_a_larger_law_would_be_noticed(sketch):
    values = np.append(0.3 / i, -3)
    count, chance = seen(sketch, values, 1), law(sketch, values, 1)
    assert plausible(count, SAMPLES, chance)
    assert not plausible(count, SAMPLES, 1.3 * chance, 1)


@pytest.mark.parametrize(("n", "p", "alpha"), [(30, 12, 0.2), (1000, 990, 0.002), (10**9, 9, 0.4)])
def test_a_faint_tail_leaves_the_law_of_the_separation(n, p, alpha):
    # Eigenvalues that are not quite zero keep the closed form out of it.
    spectrum = {1e9: 3, 1e-20: n - 4, -1.0: 1}
    expected = stats.beta.sf((1 - alpha) ** 2 * p / n, (p - 3) / 2, (n - p) / 2)
    found = wellaligned.exact("orthogonal", spectrum=spectrum, p=p, alpha=alpha)
    assert found.k == 3
    assert expected - 1e-5 < found.lower_bound <= expected + 1e-9


def test_k_is_the_best_of_all():
    values, p = SPECTRA["i⁻²"], 16

    def at(k):
        terms, degrees = np.append(0.02, -values[k:-1]), np.append(p - k, np.ones(N - 1 - k))
        return 1 - imhof.below(terms[None], degrees, 0.25 * 0.02 * p)[0]

    found = wellaligned.exact("gaussian", spectrum=values, p=p, alpha=0.5)
    assert found.k == max(range(p), key=at)
    assert found.lower_bound == pytest.approx(at(found.k))


@each_sketch
def test_merging_close_eigenvalues_costs_no_more_than_its_allowance(sketch, monkeypatch):
    values = np.append(1 / np.arange(1.0, 400), -2)
    merged = [law(sketch, values, p) for p in (2, 8)]
    monkeypatch.setattr(imhof, "_FEW_TERMS", 400)
    assert np.all(np.abs(np.array([law(sketch, values, p) for p in (2, 8)]) - merged - 1e-6) < 1e-6)


@each_sketch
def test_order_scale_and_notation_do_not_matter(sketch):
    expected = law(sketch, [1, 1, 0.1, 0, 0, -0.5], 4)
    assert law(sketch, [-0.5, 0.1, 1, 1], 4, n=6) == expected
    assert law(sketch, {1: 2, 0.1: 1, -0.5: 1}, 4, n=6) == expected
    for scale in 1e-300, 1e300:
        scaled = np.diag(scale * np.array([1, 1, 0.1, 0, 0, -0.5]))
        assert law(sketch, scaled, 4) == pytest.approx(expected)


def test_without_negative_curvature_only_the_gradient_counts():
    found = wellaligned.exact("gaussian", spectrum=1 / i, p=3, alpha=0.5)
    assert found.lower_bound == pytest.approx(stats.chi2.sf(3 / 16, 3))
    assert (found.k, found.joint.exact) == (None, True)


def test_the_norm_takes_its_own_risk():
    limited = wellaligned.exact("gaussian", spectrum=1 / i, p=3, alpha=0.5, p_max=5.5)
    risk = 1 - limited.conditions["norm"].probability
    assert 0 < risk < 0.5
    assert limited.lower_bound == pytest.approx(law("gaussian", 1 / i, 3) - risk)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spectrum": [1, np.nan]}, "NaN"),
        ({"spectrum": {}}, "at least one"),
        ({"spectrum": {1: 2.5}}, "multiplicity"),
        ({"spectrum": lambda v: v}, "how long"),
        ({"n": 2}, "3 eigenvalues"),
        ({"p": 4}, "p must be"),
        ({"rank": 2}, "leave out rank"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(ValueError, match=cause):
        wellaligned.exact("gaussian", **{"spectrum": [1, 1, -1], "p": 2, "alpha": 0.5} | change)
