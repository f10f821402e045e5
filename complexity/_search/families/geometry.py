"""Sketches that are aligned by construction, and the steps that Assumption 3.3 refers to."""

import numpy as np

from wellaligned._support.arguments import Array

from ..._audit.fitting import HAIR


def aligned_images(
    rank: int,
    p: int,
    alpha: float,
    cross: float,
    room: float,
    definition: str,
    rng: np.random.Generator,
) -> Array:
    """The rows v̂_1, …, v̂_r, and last the image of a unit vector that the Hessian annihilates."""
    kept = (1 - alpha) * (1 + room)
    images = rng.standard_normal((rank + 1, p)) * rng.random()
    if definition == "printed":
        images[-2, 1:] = 0
        images[:-2, 0] = cross * 2 * alpha / kept * (1 - HAIR)
    else:
        images[:-2, 0] = 0
    images[-2, 0] = kept
    images[-1] = kept * unit(images[-2])
    return images


def cauchy_or_eigenstep(g: Array, H: Array, radius: float) -> Array:
    """The better of the Cauchy step and the step along the least curvature."""
    downhill = -unit(g)
    slope, bend = float(g @ downhill), float(downhill @ H @ downhill)
    cauchy = downhill * (radius if bend * radius <= -slope else -slope / bend)
    direction = np.linalg.eigh(H)[1][:, 0]
    eigenstep = direction * (-radius if g @ direction > 0 else radius)
    return min(cauchy, eigenstep, key=lambda step: step @ (g + H @ step / 2))


def rotation(n: int, rng: np.random.Generator) -> Array:
    return np.linalg.qr(rng.standard_normal((n, n))).Q


def unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)
