"""Checks, estimates and the least p under the general definition, against whole matrices."""

import numpy as np
import pytest
from scipy import stats

import wellaligned
from tests.wellaligned.reference import FALSE_ALARM, plausible, whole_matrices
from wellaligned import _monte_carlo

N, SAMPLES = 24, 3000
i = np.arange(1.0, N)
GRADIENT = np.random.default_rng(0).standard_normal(N)
GRADIENT /= np.linalg.norm(GRADIENT)
SPECTRA = {
    "distinct": np.append(1 / i, -0.3),
    "repeated": np.repeat([2, 0.1, 0, -0.4], [2, 12, 9, 1]),
    "rank below p": np.repeat([3, 0, -0.1, -0.4], [1, 21, 1, 1]),
    "convex": np.append(1 / i, 0),
}


def ratios(P, gradient, values):
    curvature = -np.linalg.eigvalsh((P.mT * values) @ P)[..., 0]
    seen = np.maximum(np.linalg.norm(gradient @ P, axis=-1), curvature)
    return seen / max(np.linalg.norm(gradient), -values.min())


def agree(first, second):
    table = [[count, SAMPLES - count] for count in (first, second)]
    return stats.fisher_exact(table).pvalue > FALSE_ALARM


@pytest.mark.parametrize("form", [np.diag, np.array, lambda values: values.__mul__])
@pytest.mark.parametrize("slope", [0, 0.2, 5])
def test_check_measures_the_share_of_sigma(form, slope):
    values, P = SPECTRA["distinct"], wellaligned.draw("gaussian", N, 12, rng=0)
    ratio = ratios(P, slope * GRADIENT, values)
    found = wellaligned.check(P, slope * GRADIENT, form(values), alpha=0.4, definition="general")
    assert found.conditions["sigma_ratio"].margin == pytest.approx(ratio - 0.36)


def test_nothing_is_asked_where_sigma_is_zero():
    rule = {"alpha": 0.01, "definition": "general"}
    assert wellaligned.check(np.ones((3, 1)), np.zeros(3), np.eye(3), **rule)
    assert wellaligned.estimate("gaussian", hessian=np.eye(3), p=1, **rule).probability == 1
    assert wellaligned.least_p("gaussian", hessian=np.eye(3)) == 1


@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
@pytest.mark.parametrize("values", SPECTRA.values(), ids=SPECTRA)
def test_estimates_match_whole_matrices(sketch, values):
    gradient, p, alpha, p_max = 0.3 * GRADIENT, 5, 0.1, 2.9
    P = whole_matrices(sketch, N, p, SAMPLES, np.random.default_rng(1))
    aligned = (ratios(P, gradient, values) >= 0.81) & (np.linalg.norm(P, 2, axis=(1, 2)) <= p_max)
    setting = {"p": p, "alpha": alpha, "p_max": p_max, "samples": SAMPLES, "rng": 0}
    found = wellaligned.estimate(
        sketch, gradient=gradient, hessian=values, definition="general", **setting
    )
    assert agree(found.successes, aligned.sum())
    assert not agree(found.successes, 1.5 * aligned.sum() // 2)
    assert plausible(found.successes, SAMPLES, found.exact.lower_bound, 1)


def test_any_sketch_is_judged_by_products_alone():
    values = SPECTRA["distinct"]
    matrices = whole_matrices("gaussian", N, 9, 100, np.random.default_rng(0))
    supply, setting = iter(matrices), {"p": 9, "alpha": 0.4, "samples": 100}
    found = wellaligned.estimate(
        lambda *_: next(supply),
        gradient=GRADIENT / 9,
        hessian=values.__mul__,
        **setting,
        definition="general",
    )
    assert found.successes == np.sum(ratios(matrices, GRADIENT / 9, values) >= 0.36)


def test_a_billion_variables_cost_nothing():
    spectrum = {1e-9: 10**9 - 1, -0.5: 1}  # the bulk adds 1 to the curvature in every direction
    setting = {"p": 3, "alpha": 0.5, "definition": "general", "rng": 0}
    found = wellaligned.estimate("gaussian", hessian=spectrum, **setting)
    assert plausible(found.successes, found.samples, stats.chi2.sf(2 + 3 / 4, 3))


def test_an_estimated_spectrum_gives_nearly_the_same_and_says_so():
    values = np.append(1 / np.arange(1.0, 200), -0.5)
    setting = {"p": 12, "alpha": 0.5, "definition": "general", "samples": SAMPLES, "rng": 0}
    true = wellaligned.estimate("gaussian", hessian=values, **setting)
    found = wellaligned.estimate("gaussian", hessian=values.__mul__, n=200, **setting)
    assert agree(found.successes, true.successes)
    assert (found.estimated, true.estimated) == (True, False)
    assert "only estimated" in str(found)
    assert "P[well aligned] ≥" in str(true)
    assert "P[well aligned] ≥" not in str(found)


@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
@pytest.mark.parametrize(("name", "slope"), [("distinct", 0), ("distinct", 0.4), ("convex", 1)])
@pytest.mark.parametrize("largest_sampled", [100, 0], ids=["sampled", "mean field"])
def test_the_least_p_is_where_the_truth_passes(sketch, name, slope, largest_sampled, monkeypatch):
    monkeypatch.setattr(_monte_carlo, "_LARGEST_SAMPLED", largest_sampled)
    values, gradient = SPECTRA[name], slope * GRADIENT
    setting = {"alpha": 0.4, "probability": 0.8, "rng": 0}
    p = wellaligned.least_p(sketch, gradient=gradient, hessian=np.diag(values), **setting)

    def count(p):
        P = whole_matrices(sketch, N, p, 1000, np.random.default_rng(0))
        return np.sum(ratios(P, gradient, values) >= 0.36)

    assert plausible(count(p), 1000, 0.8, 1)
    assert p == 1 or plausible(count(p - 1), 1000, 0, 0.8)


def test_hashing_starts_at_its_own_width_and_some_sketches_never_serve():
    assert wellaligned.least_p("hashing-3", hessian=-np.eye(9), rng=0) == 3
    with pytest.raises(ValueError, match="not even p = n"):
        wellaligned.least_p("gaussian", hessian=[1e6] * 4 + [-1], rng=0)


def test_merging_a_long_list_changes_little_and_leaves_the_law_a_bound():
    values = np.append(np.linspace(0, 2, 6000) / 6000, -0.5)  # they add 1 in every direction
    found = wellaligned.estimate(
        "gaussian", hessian=values, p=3, alpha=0.5, definition="general", samples=SAMPLES, rng=0
    )
    assert plausible(found.successes, SAMPLES, stats.chi2.sf(2 + 3 / 4, 3))
    assert (found.estimated, found.exact.estimated) == (True, False)
    assert "merged for sampling" in str(found)


def test_the_rank_may_be_called_r():
    setting = {"n": 50, "p": 9, "alpha": 0.3}
    found = wellaligned.estimate("gaussian", r=4, **setting, samples=10)
    assert found.exact == wellaligned.exact("gaussian", r=4, **setting)
    assert found.rank == 4
