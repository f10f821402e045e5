"""The gradient and Hessian that sketches are judged against, in the Hessian's eigenbasis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import finite_array, length, require_memory
from .._hessian import Hessian, LowRank
from .._laws.ensembles import LARGEST_DIMENSION
from .._measure import derivatives
from .._sketches import haar
from .._support.arguments import Array, integer, positive

LAYOUTS = ("coordinate", "spread")


@dataclass(frozen=True, eq=False)
class Scene:
    """A point of a problem, seen along m = min(r + 1, n) orthonormal directions.

    They are v_1, …, v_r and, if r < n, the part of the gradient orthogonal to those.

    Attributes:
        n: The dimension of the space.
        eigenvalues: λ_1 ≥ … ≥ λ_r.
        heading: The m coordinates of g/‖g‖, or zeros if g = 0.
        slope: ‖g‖. With a heading it may be 0, for the limit at a saddle.
        eps: The ε of Lemma 3.8, at most σ.
        directions: The n × m matrix of the directions, or None where any will do.
    """

    n: int
    eigenvalues: Array
    heading: Array
    slope: float
    eps: float
    directions: Array | None

    @property
    def rank(self) -> int:
        return self.eigenvalues.size


def saddle(n: int, rank: int, eps: float | None) -> Scene:
    """The hardest Hessian with M = 1 and σ = ε, diag(1, …, 1, −ε), and a vanishing gradient."""
    n = integer("n", n, high=LARGEST_DIMENSION)
    rank = integer("rank", rank, high=n)
    eps = 1.0 if eps is None else positive("eps", eps)
    if eps > 1:
        raise ValueError(f"with rank=, eps is in units of ‖H‖ and so at most 1, not {eps:g}")
    require_memory("the list of eigenvalues", (rank, 1), "exact() serves any rank")
    eigenvalues, heading = np.ones(rank), np.zeros(min(rank + 1, n))
    eigenvalues[-1] = -eps
    heading[rank % n] = 1
    return Scene(n, eigenvalues, heading, 0.0, eps, None)


def given(gradient: ArrayLike, hessian: Hessian | None, eps: float | None) -> Scene:
    """The user's own derivatives. No Hessian counts as a zero one, and ε is σ unless stated."""
    if hessian is None:
        hessian = LowRank(np.empty(0), np.empty((finite_array("gradient", gradient, 1).size, 0)))
    gradient, hessian = derivatives(gradient, hessian)
    n, slope, directions = integer("n", gradient.size), length(gradient), hessian.eigenvectors
    unit = gradient / (slope or 1)
    heading = unit @ directions
    if heading.size < n:
        rest = unit - directions @ heading
        heading = np.append(heading, length(rest))
        directions = np.column_stack([directions, rest / (heading[-1] or 1)])

    sigma = max(slope, -float(hessian.eigenvalues.min(initial=0)))
    eps = sigma if eps is None else positive("eps", eps)
    if eps > sigma * (1 + 1e-12):  # σ comes from computed eigenvalues
        raise ValueError(f"Lemma 3.8 needs σ ≥ eps, but σ = {sigma:g} here: lower eps from {eps:g}")
    return Scene(n, hessian.eigenvalues, heading, slope, eps, directions)


def laid_out(layout: str, n: int, rank: int, eps: float | None) -> tuple[Array, LowRank]:
    """The gradient and Hessian of `saddle`, along the axes or along fixed dense directions."""
    scene = saddle(n, rank, eps)
    shape = scene.n, scene.heading.size
    require_memory("the eigenvectors", shape, "lower n or the rank")
    directions = (
        np.eye(*shape) if layout == "coordinate" else haar(*shape, np.random.default_rng(0))
    )
    gradient = 1e-12 * scene.eps * (directions @ scene.heading)
    return gradient, LowRank(scene.eigenvalues, directions[:, : scene.rank])
