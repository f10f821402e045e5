"""The gradient and Hessian that sketches are judged against, in the Hessian's eigenbasis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import finite_array, length, require_memory
from .._density import Density, density, factored
from .._hessian import Hessian, LowRank, is_diagonal, products
from .._laws.ensembles import LARGEST_DIMENSION
from .._measure import derivatives
from .._sketches import haar
from .._support.arguments import Array, integer, positive

LAYOUTS = ("coordinate", "spread")

_MOST_GROUPS = 5000  # a sample costs a row for each distinct eigenvalue, so more are merged


@dataclass(frozen=True, eq=False)
class Scene:
    """A point of a problem, seen along m = min(r + 1, n) orthonormal directions.

    They are v_1, …, v_r and, if r < n, the part of the gradient orthogonal to those.

    Attributes:
        n: The dimension of the space.
        eigenvalues: λ_1 ≥ … ≥ λ_r.
        heading: The m coordinates of g/‖g‖, or zeros if g = 0.
        density: The spectrum and ‖g‖. With a heading ‖g‖ may be 0, for the limit at a saddle.
        eps: The ε of Lemma 3.8, at most σ.
        directions: The n × m matrix of the directions, or None where any will do.
    """

    n: int
    eigenvalues: Array
    heading: Array
    density: Density
    eps: float
    directions: Array | None

    @property
    def rank(self) -> int:
        return self.eigenvalues.size


@dataclass(frozen=True, eq=False)
class SpectralScene:
    """A point of a problem, as the general definition sees it.

    Attributes:
        density, eps: As in `Scene`.
        direction, products: g/‖g‖ and the Hessian, or None where only the spectrum is known.
        coarse: Whether sketches are drawn against a spectrum with close eigenvalues merged.
    """

    density: Density
    eps: float
    direction: Any
    products: Any
    coarse: bool

    @property
    def n(self) -> int:
        return self.density.n

    @cached_property
    def sampled(self) -> Density:
        """The spectrum that the fast samplers use, with whole multiplicities."""
        return self.density.coarsened() if self.coarse else self.density

    def listed(self) -> Scene:
        """The same point, with a direction for each eigenvalue that is not zero."""
        groups = self.sampled
        require_memory("the list of eigenvalues", (groups.rank, 1), "exact() serves any rank")
        order = np.argsort(groups.eigenvalues == 0, kind="stable")
        rows = np.where(groups.eigenvalues, groups.counts, 1)[order].astype(int)
        heading = np.zeros(rows.sum())
        heading[np.cumsum(rows) - rows] = np.sqrt(groups.weights[order])
        eigenvalues = np.repeat(groups.eigenvalues[order], rows)[: groups.rank]
        return Scene(self.n, eigenvalues, heading, self.density, self.eps, None)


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
    groups = density({1.0: rank - 1, -eps: 1}, n=n)
    along = groups.eigenvalues == (0 if rank < n else eigenvalues[0])
    return Scene(n, eigenvalues, heading, replace(groups, weights=along * 1.0), eps, None)


def given(
    gradient: ArrayLike, hessian: Hessian | None, eps: float | None, tolerance: float | None = None
) -> Scene:
    """The user's own derivatives. No Hessian counts as a zero one, and ε is σ unless stated."""
    if hessian is None:
        hessian = LowRank(np.empty(0), np.empty((finite_array("gradient", gradient, 1).size, 0)))
    gradient, hessian = derivatives(gradient, hessian, tolerance)
    n, slope, directions = integer("n", gradient.size), length(gradient), hessian.eigenvectors
    unit = gradient / (slope or 1)
    heading = unit @ directions
    if heading.size < n:
        rest = unit - directions @ heading
        heading = np.append(heading, length(rest))
        directions = np.column_stack([directions, rest / (heading[-1] or 1)])

    groups = factored(hessian, gradient)
    return Scene(n, hessian.eigenvalues, heading, groups, _accuracy(groups, eps), directions)


def spectral(
    gradient: Any, hessian: Any, n: int | None, eps: float | None, tolerance: float | None
) -> SpectralScene:
    """The user's own derivatives, in any form. No gradient counts as a zero one."""
    groups = density(hessian, gradient, n, tolerance)
    direction = form = None
    padded = is_diagonal(hessian) and len(hessian) < groups.n
    if not (padded or isinstance(hessian, Density | Mapping)):
        form = products(hessian, groups.n)
        direction = (
            np.zeros(groups.n) if gradient is None else finite_array("gradient", gradient, 1)
        )
        direction = direction / (groups.slope or 1)
    coarse = groups.estimated or groups.counts.size > _MOST_GROUPS
    return SpectralScene(groups, _accuracy(groups, eps), direction, form, coarse)


def _accuracy(groups: Density, eps: float | None) -> float:
    sigma = groups.sigma
    eps = sigma if eps is None else positive("eps", eps)
    if eps > sigma * (1 + 1e-12 + groups.tolerance):  # σ comes from computed eigenvalues
        raise ValueError(f"Lemma 3.8 needs σ ≥ eps, but σ = {sigma:g} here: lower eps from {eps:g}")
    return eps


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
