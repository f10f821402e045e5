"""The least subspace dimension that a given Hessian needs."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._density import Density
from .._hessian import Hessian
from .._laws.ensembles import ensemble
from .._sketches import INVARIANT, Sketch, fewest_columns, name_of
from .._support.arguments import Seed, fraction, integer, root_seed
from . import events
from .intervals import proportion
from .samplers import sampler
from .scene import SpectralScene, spectral

_LARGEST_SAMPLED = 100  # from here on `_mean_field` is as good as sampling, which costs p³
_FIRST_LOOK, _RISK = 50, 1e-3


def least_p(
    sketch: Sketch,
    *,
    hessian: Hessian,
    gradient: ArrayLike | None = None,
    alpha: float = 0.5,
    probability: float = 0.9,
    n: int | None = None,
    samples: int = 3000,
    rank_tolerance: float | None = None,
    rng: Seed = None,
) -> int:
    """Estimate the least p at which σ̂ ≥ (1 − α)²·σ with the given probability.

    That is the general definition, with no limit on ‖P‖. The answer comes from sampling, or above
    p = 100 from a mean-field formula. It is no bound: `exact(spectrum=)` gives one.

    Args:
        sketch: As for `draw`.
        hessian: In any form that `estimate` takes, its eigenvalues alone included.
        gradient: None counts as zero, which asks for the p that sees the negative curvature.
        alpha: The tolerance α, between 0 and 1.
        probability: How often a sketch must be well aligned, between 0 and 1.
        n: The dimension, for a function v → Hv that comes without a gradient.
        samples: The most sketches to draw at one p. Fewer are drawn where the answer is plain.
        rank_tolerance: As for `estimate`.
        rng: A seed or a NumPy generator.

    Raises:
        ValueError: Not even p = n reaches that probability.
    """
    alpha, probability = fraction("alpha", alpha), fraction("probability", probability)
    name, samples, seed = name_of(sketch), integer("samples", samples), root_seed(rng)
    scene = spectral(gradient, hessian, n, None, rank_tolerance)
    n, w = scene.n, (1 - alpha) ** 2
    if not scene.density.sigma:
        return 1
    sampled = partial(
        _often, sketch, replace(scene, coarse=True), alpha, probability, samples, seed
    )

    def predicted(p: int) -> bool:
        return _mean_field(name, scene.density, p, w) >= probability

    if name not in INVARIANT:
        found = _first(sampled, min(fewest_columns(sketch), n), n)
    elif not scene.density.curvature:
        found = _first(predicted, 1, n)  # the gradient alone has an exact law
    else:
        found = _first(sampled, 1, min(n, _LARGEST_SAMPLED))
        found = found or _first(predicted, _LARGEST_SAMPLED + 1, n)
    if found is None:
        raise ValueError(
            f"not even p = n = {n:,} is well aligned with probability {probability:g}: raise "
            "alpha, lower the probability, or use the orthogonal sketch, for which p = n always is"
        )
    return found


def _first(serves: Callable[[int], bool], low: int, high: int) -> int | None:
    """The least p in [low, high] that serves. Small p are cheap, so it doubles up from `low`."""
    p = low
    while low <= high:
        if serves(p):
            return low + bisect_left(range(low, p), True, key=serves)
        low, p = p + 1, min(2 * p, high)
    return None


def _often(
    sketch: Sketch,
    scene: SpectralScene,
    alpha: float,
    probability: float,
    samples: int,
    seed: int,
    p: int,
) -> bool:
    """Whether the share of aligned sketches reaches `probability`."""
    draw, rng = sampler(sketch, "auto", scene, p, None), np.random.default_rng([seed, p])
    counts: events.Counts = Counter()
    drawn = 0
    while drawn < samples:
        size = min(max(drawn, _FIRST_LOOK), draw.batch_size, samples - drawn)
        counts.update(events.count(draw(size, rng), scene, [alpha], "general"))
        drawn += size
        low, high = proportion(counts[alpha, events.ALIGNED], drawn, _RISK).interval
        if not low <= probability <= high:
            break
    return counts[alpha, events.ALIGNED] >= probability * drawn


def _mean_field(sketch: str, density: Density, p: int, w: float) -> float:
    """Approximate P[σ̂ ≥ wσ] for a large p, as docs/mathematics/spectra.md explains."""
    n, tau, needed = density.n, density.curvature, w * density.sigma
    gradient = ensemble(sketch, n, p).reach(needed / density.slope) if density.slope else 0.0
    c, shift = (0.0, needed * p) if sketch == "gaussian" else (needed * p / n, 0.0)
    if tau <= c:
        return float(gradient)
    counts = np.diff(np.minimum(np.cumsum(density.counts), n - 1), prepend=0)
    values = density.eigenvalues + c
    taken = values / (np.maximum(values, 0) + tau - c)  # the dimensions that each one takes up
    degrees = p - counts @ (taken * np.abs(taken))
    threshold = degrees - (p - counts @ taken - shift / tau)
    curvature = scipy.special.chdtrc(degrees, max(threshold, 0)) if degrees > 0 else 0.0
    return max(float(gradient), float(curvature))
