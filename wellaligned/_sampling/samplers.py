"""Two ways to draw what the conditions see of a sketch: a small block, or the whole matrix."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .._arrays import require_memory
from .._laws.gaussian import Gaussian
from .._measure import separation, spectral_norm
from .._sketches import INVARIANT, Draw, Sketch, name_of, resolve
from .._support.arguments import Array, choice, integer
from . import blocks
from .batch import LARGEST_BATCH, NUMBERS, Batch, bounded, negative_curvature
from .general import Grouped, Multiplied
from .scene import Scene, SpectralScene

METHODS = ("auto", "fast", "dense")

_DENSE_BATCH_NUMBERS = 2**22  # drawn one matrix at a time, so this sets a task's time, not memory


@dataclass(frozen=True)
class Fast:
    """Exact for rotation-invariant sketches, at a cost that does not depend on n."""

    sketch: str
    scene: Scene
    p: int
    p_max: float | None
    method = "fast"

    @property
    def batch_size(self) -> int:
        m = self.scene.heading.size
        return min(max(NUMBERS // (m * (min(m, self.p) + blocks.COLUMNS)), 1), LARGEST_BATCH)

    def __call__(self, size: int, rng: Generator) -> Batch:
        images, within = self._draw(size, rng)
        r = self.scene.rank
        if 0 < r <= self.p:
            distance = np.abs(images[:, r - 1, r - 1])  # the images are triangular
        else:
            distance = np.full(size, 0.0 if r else np.inf)
        eigenvectors = images[:, :r, :r]
        curvature = negative_curvature(eigenvectors, self.scene.eigenvalues)
        return Batch(self.scene.heading @ images, curvature, within, eigenvectors, distance)

    def _draw(self, size: int, rng: Generator) -> tuple[Array, NDArray[np.bool_] | None]:
        n, p, m, p_max = self.scene.n, self.p, self.scene.heading.size, self.p_max
        if self.sketch == "orthogonal":
            norms = np.full(size, np.sqrt(n / p))
            return blocks.orthogonal(n, p, m, size, rng), bounded(norms, p_max)
        if p_max is None:
            return blocks.gaussian(p, m, size, rng), None
        low, high = Gaussian(n, p).norm(p_max)
        if low == 1 or high == 0:  # sure to within 1e-16, which spares a cost that grows with p
            return blocks.gaussian(p, m, size, rng), np.full(size, low == 1)
        return blocks.gaussian_with_norm(n, p, m, p_max, size, rng)


@dataclass(frozen=True)
class Dense:
    """Any sketch, one whole matrix at a time."""

    draw: Draw
    scene: Scene
    p: int
    p_max: float | None
    method = "dense"

    @property
    def batch_size(self) -> int:
        kept = NUMBERS // (self.scene.heading.size * self.p)
        return max(min(_DENSE_BATCH_NUMBERS // (self.scene.n * self.p), kept, LARGEST_BATCH), 1)

    def __call__(self, size: int, rng: Generator) -> Batch:
        scene, m = self.scene, self.scene.heading.size
        images, norms = np.empty((size, m, self.p)), np.empty(size)
        for index in range(size):
            P = self.draw(scene.n, self.p, rng)
            images[index] = P[:m] if scene.directions is None else scene.directions.T @ P
            if self.p_max is not None:
                norms[index] = spectral_norm(P)
        eigenvectors = np.asarray(np.linalg.qr(images[:, : scene.rank].mT, mode="r")).mT
        seen = scene.heading @ images, negative_curvature(eigenvectors, scene.eigenvalues)
        return Batch(*seen, bounded(norms, self.p_max), eigenvectors, separation(eigenvectors))


Sampler: TypeAlias = Fast | Dense | Grouped | Multiplied


def sampler(
    sketch: Sketch, method: str, scene: Scene | SpectralScene, p: int, p_max: float | None
) -> Sampler:
    """Choose the sampler, and refuse at once what it could not do."""
    name, p = name_of(sketch), integer("p", p, high=scene.n)
    choice("method", method, METHODS)
    located = scene.directions if isinstance(scene, Scene) else scene.products
    if name not in INVARIANT and located is None:
        raise ValueError(
            f"the {name} sketch is not known to be rotation invariant, so its alignment depends on "
            "where the eigenvectors lie: pass gradient= and hessian= in place of n= and rank="
        )
    if name not in INVARIANT and method == "fast":
        raise ValueError(f"the fast method needs a gaussian or an orthogonal sketch, not {name}")
    if name not in INVARIANT or method == "dense":
        if isinstance(scene, Scene):
            return Dense(resolve(sketch, scene.n, p), scene, p, p_max)
        if located is None:
            raise ValueError("the dense method needs the Hessian, or a list of all n eigenvalues")
        return Multiplied(resolve(sketch, scene.n, p), scene, p, p_max)
    if isinstance(scene, SpectralScene):
        if scene.sampled.rank >= p:
            grouped = Grouped(name, scene, p, p_max)
            shape = 8 * int(grouped.rows.sum()), p
            require_memory("one sample's workspace", shape, "exact() and least_p() serve any p")
            return grouped
        scene = scene.listed()  # so low a rank has a sampler whose cost does not grow with p
    m = scene.heading.size
    # The factorisations hold several arrays of the block's size.
    require_memory("one sample's workspace", (8 * m, min(m, p)), "exact() serves any rank and p")
    return Fast(name, scene, p, p_max)
