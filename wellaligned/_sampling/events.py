"""Which events each sketch of a batch meets: the conditions, and what they are meant to ensure."""

import sys
from collections import Counter
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from .._conditions import margins
from .._measure import eigenvector_length, largest_cross_term
from .._support.arguments import Array
from .samplers import Batch
from .scene import Scene

Counts: TypeAlias = Counter[tuple[float, str]]
"""How many sketches met each event, by α and the event's name."""

ALIGNED, CONCLUSION, NEGATIVE_CURVATURE = "aligned", "conclusion", "negative_curvature"


def count(batch: Batch, scene: Scene, alphas: Sequence[float], definition: str) -> Counts:
    """Count each condition, all of them together, and the two outcomes of Lemma 3.8."""
    ratio = np.linalg.norm(batch.gradient, axis=-1)
    measured = SimpleNamespace(
        gradient=ratio if scene.heading.any() else np.full_like(ratio, np.inf),
        eigenvector=eigenvector_length(batch.eigenvectors),
        cross=largest_cross_term(batch.eigenvectors),
        separation=batch.separation,
    )
    curvature, rounding = _negative_curvature(batch.eigenvectors, scene.eigenvalues)
    criticality = np.maximum(scene.slope * ratio, curvature + rounding)
    counts: Counts = Counter()
    for alpha in set(alphas):
        met = {name: room >= 0 for name, room in margins(measured, alpha, None, definition).items()}
        if batch.bounded is not None:
            met["norm"] = batch.bounded
        met[ALIGNED] = np.logical_and.reduce(list(met.values()))
        met[NEGATIVE_CURVATURE] = curvature > rounding
        met[CONCLUSION] = criticality >= (theta(scene, alpha, definition) or 0) * scene.eps
        counts.update({(alpha, name): int(hits.sum()) for name, hits in met.items()})
    return counts


def theta(scene: Scene, alpha: float, definition: str) -> float | None:
    """θ of Lemma 3.8, never above (1 − α)². None where the lemma has nothing to say."""
    if definition == "first-order" or scene.eps == 0:
        return None
    kept = (1 - alpha) ** 2
    if definition == "sharpened" or scene.rank <= 1:
        return kept
    M = float(np.abs(scene.eigenvalues).max())
    return kept - 4 * M * (scene.rank - 1) * alpha**2 / scene.eps / kept


def _negative_curvature(images: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Return −λ_min of the subspace Hessian Σ λ_i v̂_i v̂_iᵀ, or 0, and a bound on its rounding."""
    if not eigenvalues.size or eigenvalues[-1] > 0:
        return np.zeros(len(images)), np.zeros(len(images))
    least = np.linalg.eigvalsh((images.mT * eigenvalues) @ images)[:, 0]
    size = np.einsum("sij,sij->si", images, images) @ np.abs(eigenvalues)
    return np.maximum(-least, 0), 16 * sys.float_info.epsilon * size
