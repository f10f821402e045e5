"""The fast sampler against whole matrices, on the joint law of everything that it reports."""

import numpy as np
import pytest

from tests.wellaligned.reference import quantities, same_joint_law, whole_matrices
from wellaligned import LowRank
from wellaligned import _blocks as blocks
from wellaligned._samplers import sampler, with_eigenvectors

SAMPLES = 12_000
SHAPES = {
    "ordinary": (16, 8, 2),
    "p < r": (9, 2, 5),
    "p = r - 1": (7, 3, 4),
    "p = r": (9, 3, 3),
    "n - p < r": (11, 9, 4),
    "p = n": (8, 8, 2),
    "r = n": (5, 3, 5),
    "p = r = n": (4, 4, 4),
    "r = n - 1": (5, 4, 4),
    "p = r = 1": (3, 1, 1),
}


def events(sketch, shape, inside, method):
    """Events of probability near 1/2, on whole matrices and on the sampler under test."""
    n, p, r = shape
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(rng.standard_normal((n, r)))[0]
    values = np.linspace(2, -1, r) + 0.05
    gradient = vectors @ rng.standard_normal(r) if inside else rng.standard_normal(n)
    gradient /= np.linalg.norm(gradient)

    def measured(images, gradient_image):
        least = np.linalg.eigvalsh((images.mT * values) @ images)[:, 0]
        return quantities(images, gradient_image) | {"curvature": np.minimum(least, 0)}

    P = whole_matrices(sketch, n, p, SAMPLES, rng)
    plain = measured(vectors.T @ P, gradient @ P)
    norms = np.sqrt(np.linalg.eigvalsh(P.mT @ P)[:, -1])
    # Just above each median, since some of the quantities are constant.
    p_max, cuts = np.median(norms) + 1e-6, {k: np.median(x) + 1e-6 for k, x in plain.items()}

    point = with_eigenvectors(gradient, LowRank(values, vectors), None, None)
    limit = None if method == "fast without norm" else p_max
    batch = sampler(sketch, method.split()[0], point, p, limit).draw(SAMPLES, rng)
    drawn = measured(batch.eigenvectors, batch.gradient) | {"separation": batch.separation}
    sides = [[side[name] <= cut for name, cut in cuts.items()] for side in (plain, drawn)]
    if limit is None:
        return sides
    return [*sides[0], norms <= p_max], [*sides[1], batch.bounded]


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("sketch", ["gaussian", "orthogonal"])
@pytest.mark.parametrize("inside", [False, True], ids=["gradient anywhere", "gradient in range"])
def test_joint_law(sketch, shape, inside):
    assert same_joint_law(*events(sketch, shape, inside, "fast"))


@pytest.mark.parametrize("method", ["fast without norm", "dense"])
@pytest.mark.parametrize("shape", [SHAPES["p < r"], SHAPES["p = r"]])
def test_joint_law_by_the_other_routes(shape, method):
    assert same_joint_law(*events("gaussian", shape, False, method))


@pytest.mark.parametrize("shape", [(14, 10, 2), (15, 13, 8)])
def test_the_sweep_carries_on_from_one_chunk_of_columns_to_the_next(monkeypatch, shape):
    monkeypatch.setattr(blocks, "COLUMNS", 3)
    assert same_joint_law(*events("gaussian", shape, False, "fast"))


def test_a_norm_that_is_right_only_on_its_own_would_be_noticed():
    plain, drawn = events("gaussian", SHAPES["ordinary"], False, "fast")
    drawn[-1] = np.roll(drawn[-1], 1)
    assert same_joint_law(plain[-1:], drawn[-1:])
    assert not same_joint_law(plain, drawn)


def test_one_degree_of_freedom_too_many_would_be_noticed(monkeypatch):
    bartlett = blocks.bartlett
    monkeypatch.setattr(blocks, "bartlett", lambda m, p, *rest: bartlett(m, p + 1, *rest))
    assert not same_joint_law(*events("gaussian", SHAPES["ordinary"], False, "fast without norm"))


def test_the_band_has_the_joint_law_of_whole_matrices():
    n, p, m, rng = 12, 8, 2, np.random.default_rng(0)
    G = rng.standard_normal((SAMPLES, n, p))
    norms = np.linalg.norm(G, 2, axis=(1, 2))
    block, within = blocks.top_of_band(n, p, m, np.median(norms), p // m, SAMPLES, rng)
    plain, drawn = (p < (rows**2).sum(axis=2).T for rows in (G[:, :m], block))
    assert same_joint_law([*plain, norms <= np.median(norms)], [*drawn, within])


def test_the_top_of_the_band_decides_the_norm_at_a_large_p(monkeypatch):
    def decided():
        return blocks.gaussian_with_norm(10**5, 4000, 3, 5.997, 400, np.random.default_rng(0))[1]

    usual = decided()
    assert 0.2 < usual.mean() < 0.8
    for lengths, same in (2 * blocks.AIRY_LENGTHS, True), (2, False):
        monkeypatch.setattr(blocks, "AIRY_LENGTHS", lengths)
        assert np.array_equal(decided(), usual) == same
