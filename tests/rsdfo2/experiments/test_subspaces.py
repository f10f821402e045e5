"""Alignment against p, the p that the theorem needs, and escape from saddles."""

import numpy as np
import pytest
from scipy.stats import binomtest, chi2

import complexity
from rsdfo2 import experiments


def test_the_three_routes_to_alignment_agree():
    curve = experiments.alignment_curve(rank=1, p=[4, 16, 128], alpha=0.2, rng=0)
    law = chi2.sf(0.64 * curve.p, curve.p) ** 2  # the gradient and v_1, independently
    np.testing.assert_allclose(curve.law, np.c_[law, law])
    for share, chance in zip(curve.estimate, law, strict=True):
        assert binomtest(round(share * 2000), 2000, chance).pvalue > 1e-3 / 3
    assert np.all((curve.union_bound <= curve.lower_bound) & (curve.lower_bound <= law))


def test_the_sizes_are_those_of_the_planner():
    sizes = experiments.subspace_sizes(n=1000, ranks=[5, 2], eps=[0.1, 1e-3])
    plan = complexity.plan(
        n=1000, r=5, M=1, L_H=1, f_gap=1, eps=0.1, sketch="gaussian", edition="corrected"
    )
    assert sizes.corrected[1, 1] == plan.editions["corrected"].least.p
    assert np.isnan(sizes.corrected[:, 0]).all()
    assert sizes.sharpened.tolist() == [[2, 2], [5, 5]]


def test_algorithm_1_stalls_at_saddles_and_algorithm_2_only_at_high_rank():
    escape = experiments.saddle_escape(n=64, p=[8], ranks=[2, 64], runs=5, maxiter=30, rng=0)
    assert escape.second_order.tolist() == [[1], [0]]
    assert escape.first_order.max() <= 0.4  # a forward difference sometimes feels the curvature


@pytest.mark.parametrize(
    ("run", "options", "cause"),
    [
        (experiments.saddle_escape, {"p": []}, "p must be a list"),
        (experiments.saddle_escape, {"p": 4}, "p must be a list"),
        (experiments.saddle_escape, {"n": 8, "p": [9]}, "p must be"),
        (experiments.saddle_escape, {"ranks": [65]}, "rank must be"),
        (experiments.alignment_curve, {"sketch": "hashing"}, "hashing"),
        (experiments.subspace_sizes, {"eps": [0]}, "each of eps"),
        (experiments.second_order_worst_case, {"widths": [2]}, "each of widths"),
        (experiments.first_order_worst_case, {"p": 21}, "p must be"),
        (experiments.dimension_scaling, {"family": "saddle", "sizes": [9], "p": 2}, "family"),
        (experiments.rates, {"problem": len}, "Problem"),
    ],
)
def test_bad_requests_name_their_cause(run, options, cause):
    with pytest.raises(ValueError, match=cause):
        run(**options)
