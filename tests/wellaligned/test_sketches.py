import numpy as np
import pytest
from scipy import sparse, stats

import wellaligned
from tests.wellaligned.reference import FALSE_ALARM, whole_matrices


@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
@pytest.mark.parametrize(("n", "p"), [(1, 1), (7, 7), (20, 3), (24, 1), (1000, 10)])
def test_draw_is_the_textbook_construction(sketch, n, p):
    expected = whole_matrices(sketch, n, p, 1, np.random.default_rng(3))[0]
    np.testing.assert_allclose(wellaligned.draw(sketch, n, p, rng=3), expected, atol=1e-12)


@pytest.mark.parametrize(("name", "s"), [("hashing", 1), ("hashing-2", 2), ("hashing-4", 4)])
def test_hashing_rows_are_uniform_over_signed_subsets(name, s):
    P = wellaligned.draw(name, 20_000, 4, rng=0)
    assert (np.count_nonzero(P, axis=1) == s).all()
    np.testing.assert_allclose(np.abs(P[P != 0]), s**-0.5)
    _, counts = np.unique(P, axis=0, return_counts=True)
    assert counts.size == {1: 8, 2: 24, 4: 16}[s]
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_a_seed_repeats_and_global_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (wellaligned.draw("gaussian", 5, 2, rng=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_own_sketch_may_be_sparse_or_reuse_its_buffer():
    P = wellaligned.draw(lambda n, p, rng: sparse.eye_array(n, p, dtype=int), 4, 2)
    assert P.dtype == float
    assert (np.eye(4, 2) == P).all()
    buffer = np.ones((4, 2))
    assert not np.shares_memory(wellaligned.draw(lambda n, p, rng: buffer, 4, 2), buffer)


@pytest.mark.parametrize(
    ("sketch", "n", "p", "cause"),
    [
        ("fourier", 5, 2, "sketch must be"),
        (np.eye(5), 5, 2, "sketch must be"),
        ("gaussian", 5, 0, "p must be"),
        ("gaussian", 5, 6, "p must be an integer from 1 to 5"),
        ("gaussian", 2.5, 1, "n must be"),
        ("hashing-3", 5, 2, "s in hashing-s"),
        ("hashing-0", 5, 2, "s in hashing-s"),
        ("gaussian", 10**9, 50, "memory limit of 2 GiB.*exact"),
        (lambda n, p, rng: np.ones((p, n)), 5, 2, r"shape \(n, p\)"),
        (lambda n, p, rng: np.full((n, p), np.nan), 5, 2, "NaN"),
        (lambda n, p, rng: np.ones((n, p)) * 1j, 5, 2, "real numbers"),
        (lambda n, p, rng: None, 5, 2, "real numbers"),
    ],
)
def test_bad_requests_name_their_cause(sketch, n, p, cause):
    with pytest.raises(ValueError, match=cause):
        wellaligned.draw(sketch, n, p)
