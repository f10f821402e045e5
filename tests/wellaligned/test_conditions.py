import math

import numpy as np
import pytest

import wellaligned
from tests.wellaligned.reference import quantities
from wellaligned import LowRank
from wellaligned._hessian import eigenpairs

# v̂_1 = (1, 0), v̂_r = (0.3, 0.4), and the gradient's image is (0, 0.9).
P = np.array([[1.0, 0.0], [0.3, 0.4], [0.0, 0.9]])
GRADIENT, HESSIAN = [0, 0, 5], np.diag([2.0, -1.0, 0.0])


def test_margins_on_a_case_worked_by_hand():
    printed = wellaligned.check(P, GRADIENT, HESSIAN, alpha=0.2, p_max=2)
    margins = {name: condition.margin for name, condition in printed.conditions.items()}
    norm = np.linalg.norm(P, 2)
    assert margins == pytest.approx(
        {"norm": 2 - norm, "gradient": 0.1, "eigenvector": -0.3, "cross": 0.1}
    )
    assert [name for name, met in printed.conditions.items() if not met] == ["eigenvector"]
    assert not printed.aligned
    assert "Not well aligned" in str(printed)

    sharpened = wellaligned.check(P, GRADIENT, HESSIAN, alpha=0.7, definition="sharpened")
    assert list(sharpened.conditions) == ["gradient", "separation"]
    assert sharpened.conditions["separation"].margin == pytest.approx(0.1)
    assert sharpened


@pytest.mark.parametrize(("n", "p", "r"), [(9, 5, 3), (9, 2, 4), (9, 4, 4), (5, 5, 5), (6, 1, 1)])
def test_dense_and_factored_hessians_match_plain_numpy(n, p, r):
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(rng.standard_normal((n, r)))[0]
    values = np.linspace(3, -2, r)
    sketch, gradient = rng.standard_normal((n, p)), rng.standard_normal(n)
    heading = gradient / np.linalg.norm(gradient)
    plain = quantities((vectors.T @ sketch)[None], (heading @ sketch)[None])
    expected = {name: value[0] for name, value in plain.items()}
    expected["norm"] = np.linalg.norm(sketch, 2)
    shuffled = LowRank(values[::-1], vectors[:, ::-1])
    for hessian in (shuffled, shuffled.toarray()):
        assert vars(wellaligned.measure(sketch, gradient, hessian)) == pytest.approx(expected)


def test_the_last_eigenvector_is_that_of_the_least_non_zero_eigenvalue():
    assert wellaligned.measure(P, GRADIENT, np.diag([2.0, 1.0, 0.0])).eigenvector == 0.5


def test_rounding_is_not_rank_and_is_reported():
    found = eigenpairs(LowRank([0.0, -1.0, 1e-17, 3.0], np.eye(5, 4)))
    assert found.nonzero.eigenvalues.tolist() == [3.0, -1.0]
    assert found.discarded == 1e-17
    assert eigenpairs(found.nonzero).nonzero is found.nonzero


def test_dependent_images_do_not_overstate_their_span():
    colliding = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0]])
    measured = wellaligned.measure(colliding, np.ones(3), np.diag([2.0, 1.0, -1.0]))
    assert measured.separation == pytest.approx(1)


def test_vacuous_conditions_hold():
    for definition in ("printed", "sharpened"):
        assert wellaligned.check(P, [0, 0, 0], np.zeros((3, 3)), alpha=1e-9, definition=definition)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_scale_of_the_derivatives_is_irrelevant(scale):
    scaled = wellaligned.measure(P, scale * np.array(GRADIENT), scale * HESSIAN)
    assert vars(scaled) == pytest.approx(vars(wellaligned.measure(P, GRADIENT, HESSIAN)))


def test_an_orthogonal_sketch_meets_its_own_norm_and_nothing_less():
    n, p = 100_000, 5
    hessian = LowRank([-1.0], np.eye(n, 1))
    for seed in range(5):
        sketch = wellaligned.draw("orthogonal", n, p, rng=seed)
        for shrink, holds in ((1, True), (1 - 1e-10, False)):
            limit = shrink * math.sqrt(n / p)
            found = wellaligned.check(sketch, np.ones(n), hessian, alpha=0.5, p_max=limit)
            assert bool(found.conditions["norm"]) is holds


def test_low_rank_multiplies_as_its_matrix():
    rng = np.random.default_rng(0)
    hessian = LowRank([2, -1], np.linalg.qr(rng.standard_normal((4, 2)))[0])
    for other in (rng.standard_normal(4), rng.standard_normal((4, 2))):
        np.testing.assert_allclose(hessian @ other, hessian.toarray() @ other)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha": 1}, "alpha"),
        ({"p_max": 0}, "p_max"),
        ({"definition": "corrected"}, "printed, sharpened, first-order"),
        ({"P": P.T}, "P must have shape"),
        ({"gradient": [1, 2]}, "2 entries"),
        ({"gradient": [1, np.nan, 2]}, "gradient contains NaN"),
        ({"hessian": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"hessian": np.ones((3, 2))}, "square"),
        ({"hessian": "H"}, "real numbers"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        wellaligned.check(
            **{"P": P, "gradient": GRADIENT, "hessian": HESSIAN, "alpha": 0.2} | change
        )


def test_low_rank_refuses_bad_factors_and_a_huge_dense_form():
    with pytest.raises(ValueError, match="orthonormal"):
        LowRank([1, 2], [[1, 0.6], [0, 0.8]])
    with pytest.raises(ValueError, match="one column for each"):
        LowRank([1, 2], np.eye(3))
    with pytest.raises(ValueError, match="memory limit"):
        LowRank([1], np.eye(100_000, 1)).toarray()
