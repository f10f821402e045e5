import itertools
import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy as sp

import complexity
from complexity import HypothesisError


def outcomes(worst, radius):
    """The facts, written out afresh: whether an aligned step must succeed, and the three gains."""
    g, (e_g, e_h) = worst.parameters, worst.centre_errors
    low = (1 - g.alpha) ** 2 * worst.eps - max(e_g * radius**2, e_h * radius)

    def predicted(sigma):
        return g.kappa_s * sigma * min(radius**2, radius, sigma / g.kappa_H)

    def gain(sigma):
        return max(g.eta * predicted(sigma), predicted(sigma) - g.kappa_ef * radius**3)

    forced = low >= g.mu * radius and (1 - g.eta) * predicted(low) >= g.kappa_ef * radius**3
    return forced, (gain(max(low, g.mu * radius)), gain(g.mu * radius), 0.0)


def longest_runs(worst, levels=24, cells=4000):
    """The true value of the game, by backward induction on the budget. Δ_0 must be Δ_max.

    Gains are rounded up to whole cells, so this errs on the low side.
    """
    g = worst.parameters
    facts = [outcomes(worst, g.delta_max * 0.5**level) for level in range(levels)]
    forced = np.array([fact[0] for fact in facts])
    costs = np.ceil(np.array([fact[1] for fact in facts]).T * cells / g.f_gap).astype(int)
    chances = np.array([1 - g.delta_S, g.delta_S - worst.delta_kappa, worst.delta_kappa])
    up, down = np.maximum(np.arange(levels) - 2, 0), np.minimum(np.arange(levels) + 1, levels - 1)
    value = np.zeros((cells + 1, levels))
    for left in range(cells + 1):
        value[left] = value[max(left - 1, 0)]
        for _ in range(3 if left else 200):
            success = np.where(costs <= left, 1 + value[np.maximum(left - costs, 0), up], 0)
            failure = np.tile(1 + value[left, down], (3, 1))
            failure[0, forced] = 0
            value[left] = chances @ np.maximum(success, failure)
    return value[-1, 0]


@pytest.mark.parametrize(("delta_S", "delta_kappa"), [(0, 0), (0.2, 0.2), (0.4, 0.1)])
def test_it_lies_just_above_the_value_of_the_game(worst_at, delta_S, delta_kappa):
    worst = worst_at(f_gap=4e-6, delta_max=1, delta_S=delta_S, delta_kappa=delta_kappa)
    assert 0.9 * worst.iterations < longest_runs(worst) <= worst.iterations


def test_without_chance_it_is_three_iterations_for_each_least_gain(worst_at):
    worst = worst_at(delta_S=0, delta_max=1, centre_errors=(0, 0))
    radii = 0.5 ** np.arange(20)
    safe = next(radius for radius in radii if outcomes(worst, radius)[0])
    least = min(outcomes(worst, radius)[1][0] for radius in radii[radii >= safe])
    assert worst.iterations == pytest.approx(3 * 7 / least, rel=1e-5)
    assert worst.quantile(0.999999) == math.ceil(worst.iterations)


def test_the_quantiles_cover_runs_of_the_adversary(worst_at):
    # Each bound fails on these 400 runs with a chance below 1e-4, even if it is exact.
    worst, rng = worst_at(f_gap=2e-6, delta_max=1, delta_S=0.25), np.random.default_rng(0)
    radii = 0.5 ** np.arange(60)
    strategy, facts = worst.adversary.succeeds(radii), [outcomes(worst, r)[1] for r in radii]
    lengths = []
    for _ in range(400):
        level, left, count = 0, 2e-6, -1
        while left >= 0:
            kind, name = (2, "unbounded") if rng.random() < 0.25 else (0, "aligned")
            if strategy[name][level]:
                level, left = max(level - 2, 0), left - facts[level][kind]
            else:
                level += 1
            count += 1
        lengths.append(count)
    lengths = np.array(lengths)
    assert np.mean(lengths > worst.quantile(0.5)) < 0.6
    assert np.mean(lengths > worst.quantile(0.99)) < 0.035
    assert worst.iterations < worst.quantile(0.5) < worst.quantile(0.99) < 100 * worst.iterations


@pytest.mark.parametrize(
    "changes",
    [
        {"f_gap": 0},
        {"delta_S": 0},
        {"kappa_ef": 0, "kappa_eg": 0, "kappa_eh": 0},
        {"delta_0": 1e-40},
        {"delta_0": 1e20, "delta_max": 1e20},
        {"delta_0": 10 - 1e-12},
        {"eps": 1e-40},
        {"eps": 1e-20, "kappa_ef": 1e20, "kappa_H": 1e20, "f_gap": 1e-20},
        {"eps": 1e6},
        {"eta": 1e-9},
        {"eta": 1 - 1e-9},
        {"mu": 1e-20, "delta_S": 0.6, "delta_kappa": 0},
        {"delta_S": 0.6, "eps": 1e-20},
        {"delta_S": 0.666, "delta_kappa": 0},
        {"gamma_inc": 2, "gamma_dec": 0.125, "edition": "corrected"},
        {"gamma_inc": 4, "gamma_dec": 0.25, "edition": "printed"},
        {"gamma_inc": 1.01, "gamma_dec": 0.99, "eps": 1e-20, "edition": "general"},
        {"gamma_inc": 1e6, "gamma_dec": 1e-5},
        {"gamma_inc": 3, "delta_S": 0.5},
    ],
    ids=str,
)
def test_edge_cases_have_a_checked_bound(worst_at, changes):
    assert worst_at(**changes).check()


def test_a_bound_past_the_largest_double_keeps_its_digits(worst_at):
    huge, usual = (worst_at(eps=2.0**-power) for power in (400, 40))
    assert huge.check()
    assert float(huge.iterations / mpmath.mpf(2) ** 1080) == pytest.approx(usual.iterations, 1e-3)
    assert huge.quantile(0.99) >= huge.iterations
    assert "e+366" in str(huge)


def test_it_is_far_below_the_theorem_and_says_whose_it_is(worst_at):
    worst = worst_at()
    assert worst.quantile(0.99) < 1e-6 * complexity.evaluate(worst.parameters, 0.1).iterations
    assert "our own result, and not the paper's" in str(worst)


def test_nothing_is_assumed_by_default_and_knowing_more_helps(worst_at):
    usual = worst_at(delta_S=0.3)
    assert (usual.centre_errors, usual.delta_kappa) == ((3, 5), 0.3)
    assert worst_at(delta_S=0.3, delta_kappa=0).iterations < usual.iterations / 2
    assert worst_at(delta_S=0.3, centre_errors=(0, 0)).iterations < usual.iterations / 2


def test_each_edition_brings_its_own_theta(worst_at):
    exact = {"centre_errors": (0, 0), "eps": 0.04}
    assert worst_at(edition="corrected", **exact).iterations > 5 * worst_at(**exact).iterations
    rooted = complexity.variant("sharpened", theta=sp.sqrt(1 - sp.Symbol("alpha")) / 2)
    assert worst_at(edition=rooted, **exact).check()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"eps": 0.01, "edition": "corrected"}, "θ > 0"),
        ({"delta_S": 2 / 3, "delta_kappa": 0}, r"δ_S < c3/\(1 \+ c3\)"),
        ({"delta_S": 1}, r"δ_S < c3/\(1 \+ c3\)"),
        ({"delta_S": 0.6, "gamma_inc": 10, "gamma_dec": 0.99}, r"δ_S < 1/\(1 \+ c3\)"),
        ({"eps": 0}, "ε > 0"),
    ],
)
def test_it_names_the_hypothesis_that_fails(worst_at, changes, cause):
    with pytest.raises(HypothesisError, match=cause):
        worst_at(**changes)


def test_bad_input(worst_at):
    for errors in 1.0, (1, -1), (1, 2, 3), (math.nan, 0), "ab":
        with pytest.raises(ValueError, match="centre_errors must be two numbers"):
            worst_at(centre_errors=errors)
    for chance in -0.1, 0.2, math.nan:
        with pytest.raises(ValueError, match="delta_kappa must be"):
            worst_at(delta_kappa=chance)
    with pytest.raises(ValueError, match=r"must be a complexity\.Parameters"):
        complexity.worst_case({"alpha": 0.1}, 0.1)
    for extreme in {"delta_max": 1e308}, {"gamma_inc": 1e300}, {"eps": 1e-300}:
        with pytest.raises(ValueError, match="double"):
            worst_at(**extreme)
    with pytest.raises(ValueError, match="q must lie strictly between"):
        worst_at().quantile(1)


def test_the_check_rejects_a_stronger_claim(worst_at):
    worst = worst_at(delta_kappa=0.05, centre_errors=(1, 2))
    harder = {"f_gap": 7.1, "kappa_s": 0.49, "delta_S": 0.2, "gamma_dec": 0.55, "delta_max": 20}
    forged = [
        replace(worst, parameters=replace(worst.parameters, **{name: x}))
        for name, x in harder.items()
    ]
    forged += [
        replace(worst, iterations=worst.iterations * (1 - 1e-9)),
        replace(worst, iterations=math.nan),
        replace(worst, eps=0.05),
        replace(worst, eps=-0.1),
        replace(worst, edition="corrected"),
        replace(worst, centre_errors=(30, 50)),
        replace(worst, centre_errors=(-1, -1)),
        replace(worst, delta_kappa=worst.delta_kappa + 0.04),
        replace(worst, delta_kappa=-0.1),
    ]
    assert worst.check()
    assert not any(each.check() for each in forged)


@pytest.mark.parametrize("gamma_inc", [4, 3])
def test_the_check_rejects_a_tampered_certificate(worst_at, gamma_inc):
    worst = worst_at(gamma_inc=gamma_inc)
    proof = worst.certificate
    radii, heights = proof.radii, np.array(proof.heights)
    bumps = (
        heights + 20 * (np.arange(len(radii)) == i) for i in (1, len(radii) // 2, -1 % len(radii))
    )
    changes = [
        {"weight": proof.weight * 0.95},
        {"weight": -proof.weight},
        {"weight": mpmath.inf},
        {"rise": proof.rise / 2},
        *({"heights": tuple(each)} for each in itertools.chain(bumps, [0.9 * heights, -heights])),
        {"heights": (math.nan, *proof.heights[1:])},
        {"heights": proof.heights[1:]},
        {"radii": radii[:-1], "heights": proof.heights[:-1]},
        {"radii": radii[::-1]},
        {"radii": (), "heights": ()},
    ]
    for change in changes:
        generous = replace(worst, certificate=replace(proof, **change), iterations=1e30)
        assert not generous.check(), change.keys()
