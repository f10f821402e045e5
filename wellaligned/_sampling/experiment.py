"""Draw batches until there are enough, and turn their counts into estimates."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._conditions import thresholds
from .._laws.exact import exact
from .._laws.results import Exact
from .._sketches import INVARIANT
from .._support.parallel import ordered_map
from . import events
from .intervals import Proportion, looks, proportion
from .results import Estimate
from .samplers import Sampler
from .scene import Scene, SpectralScene


@dataclass(frozen=True)
class Experiment:
    """What all points of a sweep share. Every α is judged on the same sketches."""

    sketch: str
    alphas: tuple[float, ...]
    definition: str
    samples: int | None
    width: float | None
    confidence: float
    seed: int

    def run(
        self,
        scene: Scene | SpectralScene,
        sampler: Sampler,
        workers: int | None,
        progress: Callable[[int, int], None],
    ) -> list[Estimate]:
        """Return an estimate for each α. `progress` gets the samples drawn and those due."""
        risk = 1 - self.confidence
        sizes = [self.samples or 0]
        if self.width is not None:
            sizes, risk = looks(self.width, risk, self.samples)
        counts: events.Counts = Counter()
        for drawn, due in zip([0, *sizes], sizes, strict=False):
            starts = range(drawn, due, sampler.batch_size)
            batches = ordered_map(partial(self._count, sampler, due), starts, workers)
            for start, batch in zip(starts, batches, strict=True):
                counts.update(batch)
                progress(min(start + sampler.batch_size, due), due)
            shares = {key: proportion(hits, due, risk) for key, hits in counts.items()}
            if all(s.interval[1] - s.interval[0] <= (self.width or 1) for s in shares.values()):
                break
        return [self._estimate(scene, sampler, alpha, shares) for alpha in self.alphas]

    def _count(self, sampler: Sampler, stop: int, start: int) -> events.Counts:
        # A batch's stream depends on its place alone, and not on the worker that draws it.
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(start,)))
        batch = sampler(min(sampler.batch_size, stop - start), rng)
        return events.count(batch, sampler.scene, self.alphas, self.definition)

    def _estimate(
        self,
        scene: Scene | SpectralScene,
        sampler: Sampler,
        alpha: float,
        shares: dict[tuple[float, str], Proportion],
    ) -> Estimate:
        point, aligned = scene.density, shares[alpha, events.ALIGNED]
        names = thresholds(alpha, sampler.p_max, self.definition)
        theta = events.theta(scene, alpha, self.definition)
        given = isinstance(scene, SpectralScene) or scene.directions is not None
        merged = isinstance(scene, SpectralScene) and scene.coarse and sampler.method == "fast"
        return Estimate(
            sketch=self.sketch,
            n=scene.n,
            p=sampler.p,
            rank=point.rank,
            alpha=alpha,
            p_max=sampler.p_max,
            definition=self.definition,
            confidence=self.confidence,
            width=self.width,
            derivatives="given" if given else "saddle",
            method=sampler.method,
            seed=self.seed,
            **vars(aligned),
            conditions={name: shares[alpha, name] for name in names},
            eps=scene.eps,
            theta=theta,
            conclusion=shares[alpha, events.CONCLUSION] if theta and theta > 0 else None,
            negative_curvature=shares[alpha, events.NEGATIVE_CURVATURE],
            exact=self._exact(sampler, alpha),
            tau=point.curvature,
            effective_dimension=point.effective_dimension(point.curvature),
            rank_tolerance=point.tolerance,
            estimated=point.estimated or merged,
        )

    def _exact(self, sampler: Sampler, alpha: float) -> Exact | None:
        point = sampler.scene.density
        setting: dict[str, Any] = {"n": point.n, "p": sampler.p, "p_max": sampler.p_max}
        if self.definition == "general":
            setting["spectrum"], vacuous = point, not point.sigma
        else:
            setting["rank"] = max(point.rank, 1)
            vacuous = not point.weights.any() or not (
                point.rank or self.definition == "first-order"
            )
        if vacuous or self.sketch not in INVARIANT:
            return None
        return exact(self.sketch, **setting, alpha=alpha, definition=self.definition)
