import tracemalloc

import numpy as np
import pytest
from scipy import stats

import complexity
import wellaligned
from tests.wellaligned.reference import plausible
from wellaligned._estimates import proportion
from wellaligned._monte_carlo import looks

SETTING = {"n": 30, "p": 10, "rank": 4, "alpha": 0.2, "rng": 0}


def covers(interval, value):
    return interval[0] <= value <= interval[1]


@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
@pytest.mark.parametrize("definition", ["printed", "sharpened", "first-order"])
@pytest.mark.parametrize(
    ("n", "method", "samples"), [(30, "dense", 2000), (30, "fast", 10_000), (10**9, "fast", 10_000)]
)
def test_estimates_agree_with_the_laws(sketch, definition, n, method, samples):
    setting = SETTING | {"n": n, "p_max": 2 + (n / 10) ** 0.5, "definition": definition}
    found = wellaligned.estimate(sketch, **setting, method=method, samples=samples)
    assert found.method == method
    assert list(found.conditions) == list(found.exact.conditions)
    for name, law in found.exact.conditions.items():
        assert plausible(found.conditions[name].successes, samples, law.probability, law.upper)
    joint = found.exact.joint
    assert plausible(found.successes, samples, joint.probability, joint.upper)


def test_the_gaussian_norm_at_a_billion_dimensions():
    # As n grows, (PᵀP·p − nI)/√n tends to a GOE matrix with off-diagonal variance 1.
    n, p, samples = 10**9, 8, 10_000
    halves = np.random.default_rng(0).standard_normal((4 * samples, p, p))
    median = np.median(np.linalg.eigvalsh((halves + halves.mT) / 2**0.5)[:, -1])
    p_max = ((n + median * n**0.5) / p) ** 0.5
    found = wellaligned.estimate("gaussian", n=n, p=p, rank=2, alpha=0.2, p_max=p_max, rng=0)
    assert plausible(found.conditions["norm"].successes, samples, 0.4875, 0.5125)  # 5σ of a median


@pytest.mark.parametrize(("p_max", "share"), [(1e300, 1), (153.2, 1), (100, 0)])
def test_a_norm_limit_beyond_doubt_needs_no_sweep_over_p(p_max, share):
    setting = SETTING | {"n": 10**12, "p": 43_216_000}
    found = wellaligned.estimate("gaussian", **setting, p_max=p_max, samples=100)
    assert found.conditions["norm"].probability == share


@pytest.mark.parametrize("successes", [0, 1, 17, 39, 40])
def test_intervals_are_clopper_pearson(successes):
    expected = stats.binomtest(successes, 40).proportion_ci(0.9)
    assert proportion(successes, 40, 0.1).interval == pytest.approx(tuple(expected))


def test_no_successes_and_no_failures():
    never = wellaligned.estimate("gaussian", **SETTING | {"p": 3}, definition="sharpened")
    always = wellaligned.estimate("orthogonal", **SETTING | {"p": 30}, p_max=1)
    edge = 0.025 ** (1 / 10_000)
    assert (never.probability, always.probability) == (0, 1)
    assert (*never.interval, *always.interval) == pytest.approx((0, 1 - edge, edge, 1))


@pytest.mark.parametrize("mode", [{"samples": 400}, {"width": 0.25}], ids=["fixed", "sequential"])
def test_coverage_is_measured_over_many_seeds(mode):
    setting = {"n": 10**9, "p": 5, "alpha": 0.1, "definition": "first-order"}
    truth, runs = stats.chi2.sf(5 * 0.9**2, 5), 400
    found = [
        wellaligned.estimate("gaussian", **setting, **mode, confidence=0.8, rng=seed)
        for seed in range(runs)
    ]
    covered = sum(covers(estimate.interval, truth) for estimate in found)
    assert plausible(covered, runs, 0.8, 0.84 if "samples" in mode else 1)


def stopped_coverage(sizes, risk, width, truth):
    """The exact coverage of a stopping rule, from the law of the count among runs still going."""
    going, coverage = np.ones(1), 0.0
    for drawn, due in zip([0, *sizes], sizes, strict=False):
        going = np.convolve(going, stats.binom.pmf(np.arange(due - drawn + 1), due - drawn, truth))
        low, high = np.array([proportion(k, due, risk).interval for k in range(due + 1)]).T
        stops = high - low <= width
        coverage += going[stops & (low <= truth) & (truth <= high)].sum()
        going[stops] = 0
    assert going.sum() == 0  # the last look is always narrow enough
    return coverage


@pytest.mark.parametrize("truth", [0.003, 0.04, 0.11, 0.22, 0.3, 0.5])
def test_the_stopping_rule_keeps_its_coverage_exactly(truth):
    assert stopped_coverage(*looks(0.15, 0.2), 0.15, truth) >= 0.8


def test_looking_at_every_sample_at_full_risk_can_lose_coverage():
    assert stopped_coverage(range(1, 91), 0.2, 0.15, 0.22) < 0.8


def test_sampling_stops_at_the_width_or_at_the_limit():
    hard = wellaligned.estimate("gaussian", **SETTING, width=0.03)
    easy = wellaligned.estimate("orthogonal", **SETTING | {"p": 30}, width=0.03)
    assert all(np.ptp(share.interval) <= 0.03 for share in (hard, easy, *hard.conditions.values()))
    assert easy.samples < hard.samples / 10
    cut = wellaligned.estimate("gaussian", **SETTING, width=0.001, samples=500)
    assert cut.samples == 500
    assert "short of a width of 0.001" in str(cut)


def test_a_seed_gives_the_same_result_on_any_number_of_workers():
    alone = wellaligned.estimate("gaussian", **SETTING, p_max=2.6)
    assert alone == wellaligned.estimate("gaussian", **SETTING, p_max=2.6, workers=2)
    unseeded = wellaligned.estimate("gaussian", **SETTING | {"rng": None}, samples=500)
    assert unseeded == wellaligned.estimate(
        "gaussian", **SETTING | {"rng": unseeded.seed}, samples=500
    )


def test_memory_is_flat_in_samples_n_and_p():
    def peak(samples, n=100, p=64):
        setting = SETTING | {"n": n, "p": p, "p_max": 1 + (n / p) ** 0.5}
        tracemalloc.start()
        wellaligned.estimate("gaussian", **setting, samples=samples)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    baseline = min(peak(samples=1500), peak(samples=1500))  # the first call also pays for imports
    assert peak(samples=15_000) < 1.5 * baseline
    assert peak(samples=1500, n=10**9, p=640) < 1.5 * baseline


def test_a_sweep_repeats_single_estimates_and_reports_progress():
    steps = []
    grid = {"p": np.array([5, 10]), "alpha": [0.1, 0.2], "rank": range(3, 5)}
    found = wellaligned.sweep(
        "orthogonal", **SETTING | grid, samples=2000, progress=lambda *step: steps.append(step)
    )
    assert [(e.rank, e.p, e.alpha) for e in found][:3] == [(3, 5, 0.1), (3, 5, 0.2), (3, 10, 0.1)]
    assert found[7] == wellaligned.estimate("orthogonal", **SETTING, samples=2000)
    assert steps == sorted(steps)
    assert steps[-1] == (8000, 8000)
    assert f"{found[7].probability:.4f}" in str(found)


def test_hashing_on_coordinate_axes_fails_by_collision_alone():
    hessian, gradient = np.diag([1.0, 1, 1, 1, -1, 0] + [0] * 14), np.eye(20)[5]
    found = wellaligned.estimate(
        "hashing", gradient=gradient, hessian=hessian, p=20, alpha=0.1, rng=0
    )
    assert plausible(found.successes, found.samples, (19 / 20) ** 4)
    assert found.negative_curvature.successes == found.successes  # a collision cancels it exactly
    assert found.exact is None


@pytest.mark.parametrize("definition", ["printed", "sharpened"])
@pytest.mark.parametrize("slope", [0.0, 0.1, 3.0])
def test_counts_match_a_direct_test_of_each_matrix(definition, slope):
    matrices = np.random.default_rng(0).standard_normal((300, 6, 3)) / 3**0.5
    hessian, gradient = np.diag([1.0, 0.5, 0.3, -0.9, 0, 0]), np.full(6, slope / 6**0.5)
    rule, supply = {"alpha": 0.17, "p_max": 2.2, "definition": definition}, iter(matrices)
    found = wellaligned.estimate(
        lambda *_: next(supply), gradient=gradient, hessian=hessian, p=3, samples=300, **rule
    )
    checks = [wellaligned.check(P, gradient, hessian, **rule) for P in matrices]
    assert found.successes == sum(map(bool, checks))
    for name, share in found.conditions.items():
        assert share.successes == sum(bool(check.conditions[name]) for check in checks)

    eps, least = max(slope, 0.9), np.linalg.eigvalsh(matrices.mT @ hessian @ matrices)[:, 0]
    theta = complexity.formulas(definition)["theta"]
    inputs = {"alpha": 0.17, "M": 1, "r": 4, "eps": eps}
    theta = float(theta.subs({symbol: inputs[symbol.name] for symbol in theta.free_symbols}))
    criticality = np.maximum(np.linalg.norm(gradient @ matrices, axis=1), -least)
    assert found.theta == pytest.approx(theta)
    assert found.conclusion.successes == (criticality >= theta * eps).sum()
    assert found.negative_curvature.successes == (least < 0).sum()


def test_alignment_is_stricter_than_what_it_is_for():
    found = wellaligned.estimate("gaussian", n=10**6, p=4, rank=3, alpha=0.1, rng=0)
    assert 0 < found.successes < found.conclusion.successes < found.negative_curvature.successes
    assert found.negative_curvature.probability == 1  # p ≥ r keeps the Hessian's inertia
    silent = wellaligned.estimate("gaussian", **SETTING, eps=0.01, samples=10)
    assert silent.conclusion is None
    assert "promises nothing" in str(silent)


ARRAYS = {"n": None, "rank": None, "gradient": np.ones(30), "hessian": np.eye(30)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sketch": "hashing"}, "pass gradient= and hessian="),
        ({"sketch": "hashing", "method": "fast", **ARRAYS}, "fast method needs"),
        ({"rank": None}, "either n and rank"),
        ({**ARRAYS, "rank": 3}, "either n and rank"),
        ({**ARRAYS, "hessian": None}, "either n and rank"),
        ({**ARRAYS, "n": 31}, "30 entries"),
        ({**ARRAYS, "eps": 6}, "needs σ ≥ eps"),
        ({"eps": 2}, "at most 1"),
        ({"p": [5, 10]}, "p must be"),
        ({"samples": 0}, "samples"),
        ({"width": 0}, "width"),
        ({"confidence": 95}, "confidence"),
        ({"method": "quick"}, "method"),
        ({"rng": -1}, "seed"),
        ({"n": 10**9, "method": "dense"}, "memory limit of 2 GiB.*fast method"),
        ({"n": 10**9, "p": 10**5, "rank": 10**5}, "memory limit of 2 GiB.*exact"),
        ({"n": 10**9, "rank": 10**9}, "memory limit of 2 GiB.*exact"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(ValueError, match=cause):
        wellaligned.estimate(**{"sketch": "gaussian", **SETTING, **change})
