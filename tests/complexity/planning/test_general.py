"""δ_S from an envelope, and plans under the general edition."""

import numpy as np
import pytest

import complexity
import wellaligned
from complexity._planning.misalignment import envelope_delta_S
from tests.wellaligned.reference import plausible, whole_matrices

N, EPS = 30, 0.1
ENVELOPE = np.arange(1.0, N + 1) ** -2
CONSTANTS = {"L_H": 1.0, "f_gap": 1.0, "eps": EPS}
ITERATES = {
    "on the envelope": (0.0, np.append(ENVELOPE[:-1], -1.001 * EPS)),
    "more curvature": (0.0, np.append(ENVELOPE[:-1], -5 * EPS)),
    "several negative": (0.0, np.append(ENVELOPE[:-3], [-EPS, -EPS, -1.001 * EPS])),
    "faint curvature": (1.001 * EPS, np.append(ENVELOPE[:-1], -EPS / 100)),
    "a near tie": (EPS, np.append(ENVELOPE[:-1], -1.001 * EPS)),
}


def misses(sketch, slope, values, p, alpha, p_max):
    P = whole_matrices(sketch, N, p, 1500, np.random.default_rng(0))
    curvature = -np.linalg.eigvalsh((P.mT * values) @ P)[:, 0]
    seen = np.maximum(slope * np.linalg.norm(P[:, 0], axis=1), curvature)
    too_long = np.linalg.eigvalsh(P.mT @ P)[:, -1] > p_max**2 * (1 + 1e-9)
    return np.sum((seen < (1 - alpha) ** 2 * max(slope, -values.min())) | too_long)


@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
def test_a_planned_delta_S_holds_at_every_kind_of_iterate_above_eps(sketch):
    found = complexity.plan(spectrum=ENVELOPE, sketch=sketch, **CONSTANTS)
    design = found.editions["general"].least
    choice = {"p": design.p, "alpha": design.alpha, "p_max": design.p_max}
    assert design.p < N / 3
    assert design.delta_S == envelope_delta_S(sketch, n=N, envelope=ENVELOPE, eps=EPS, **choice)
    for iterate in ITERATES.values():
        assert plausible(misses(sketch, *iterate, **choice), 1500, 0, design.delta_S)
    below_eps = np.append(ENVELOPE[:-1], -EPS / 100)  # where nothing is promised
    assert not plausible(misses(sketch, 0, below_eps, **choice), 1500, 0, design.delta_S)


def test_the_least_bound_of_an_envelope_covers_the_eigenvalues_after_it():
    def delta_S(envelope):
        return envelope_delta_S("gaussian", n=N, p=12, envelope=envelope, eps=EPS, alpha=0.5)

    assert delta_S([1, 0.01]) == delta_S([1] + [0.01] * (N - 1)) == delta_S({0.01: 5, 1: 1})
    assert delta_S([1, 0.01]) > delta_S([1, 0.01, 0]) == delta_S([1, 0.01, -7])


def test_a_rank_is_an_envelope_and_the_general_edition_needs_no_more_than_the_sharpened():
    setting = {"n": 10**6, "r": 20, "M": 1.0, "L_H": 1.0, "f_gap": 1.0}
    assert list(complexity.plan(**setting, eps=0.5).editions) == [
        "printed",
        "corrected",
        "sharpened",
    ]
    sizes = complexity.least_dimensions(n=10**6, rank=20, M=1, eps=[5, 1e-6], edition="general")
    loose, tight = sizes.p["general"][0]
    assert loose < tight == 20
    design = complexity.plan(**setting, eps=5, edition="general").editions["general"].least
    law = wellaligned.exact(
        "orthogonal", spectrum={1: 19, -5: 1}, n=10**6, p=loose, alpha=design.alpha
    )
    assert (design.p, design.delta_S) == (loose, pytest.approx(1 - law.lower_bound))


def test_each_design_has_the_worst_case_far_below_the_theorem():
    found = complexity.plan(n=50, rank=2, M=1, edition="sharpened", **CONSTANTS)
    for design in found.editions["sharpened"].least, found.editions["sharpened"].best:
        cruder = complexity.worst_case(design.parameters, EPS, "sharpened").iterations
        assert 1 < design.worst_case <= cruder * (1 + 1e-12) < design.iterations / 100
    assert "worst case" in str(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 9, "M": 1}, "either n, r and M, or a spectrum"),
        ({"n": 9, "M": 1, "r": 2, "rank": 2}, "only one"),
        ({"spectrum": np.eye(3)}, "upper bounds"),
        ({"spectrum": [1, 1, 1], "n": 2}, "3 eigenvalues"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        complexity.plan(**options, **CONSTANTS)
