"""Which events each sketch of a batch meets: the conditions, and what they are meant to ensure."""

from collections import Counter
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from .._conditions import margins
from .._measure import eigenvector_length, largest_cross_term
from .batch import Batch
from .scene import Scene, SpectralScene

Counts: TypeAlias = Counter[tuple[float, str]]
"""How many sketches met each event, by α and the event's name."""

ALIGNED, CONCLUSION, NEGATIVE_CURVATURE = "aligned", "conclusion", "negative_curvature"


def count(
    batch: Batch, scene: Scene | SpectralScene, alphas: Sequence[float], definition: str
) -> Counts:
    """Count each condition, all of them together, and the two outcomes of Lemma 3.8."""
    ratio, (curvature, rounding) = np.linalg.norm(batch.gradient, axis=-1), batch.curvature
    point, vacuous = scene.density, np.full_like(ratio, np.inf)
    criticality = np.maximum(point.slope * ratio, curvature + rounding)
    measured = SimpleNamespace(
        gradient=ratio if point.weights.any() else vacuous,
        sigma_ratio=criticality / point.sigma if point.sigma else vacuous,
        separation=batch.separation,
    )
    if definition == "printed" and batch.eigenvectors is not None:
        measured.eigenvector = eigenvector_length(batch.eigenvectors)
        measured.cross = largest_cross_term(batch.eigenvectors)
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


def theta(scene: Scene | SpectralScene, alpha: float, definition: str) -> float | None:
    """θ of Lemma 3.8, never above (1 − α)². None where the lemma has nothing to say."""
    if definition == "first-order" or scene.eps == 0:
        return None
    kept, rank = (1 - alpha) ** 2, scene.density.rank
    if definition != "printed" or rank <= 1:
        return kept
    M = float(np.abs(scene.density.eigenvalues).max())
    return kept - 4 * M * (rank - 1) * alpha**2 / scene.eps / kept
