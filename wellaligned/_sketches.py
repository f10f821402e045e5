"""Random n × p matrices P, whose columns span the subspace, scaled so that E[PPᵀ] = I.

The three built-in kinds are those of Cartis and Roberts (2024), Section 2.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from ._arrays import finite_array, require_memory
from ._ensembles import LARGEST_DIMENSION, Ensemble, Gaussian, Orthogonal
from ._support.arguments import Array, Seed, integer

Sketch: TypeAlias = str | Callable[[int, int, Generator], Any]
Draw: TypeAlias = Callable[[int, int, Generator], Array]


@dataclass(frozen=True)
class SketchKind:
    """All that depends on the kind of sketch.

    Attributes
    ----------
    name
        What results call it.
    draw
        (n, p, rng) → P, at a size that `resolve` has checked.
    ensemble
        (n, p) → its laws, if no rotation of Rⁿ changes them.
    fewest_columns
        The least p at which it exists.
    """

    name: str
    draw: Draw
    ensemble: Callable[[int, int], Ensemble] | None = None
    fewest_columns: int = 1

    def laws(self, n: int, p: int) -> Ensemble:
        """Return its laws at this size, or refuse if it has none."""
        if self.ensemble is None:
            raise ValueError(
                f"the {self.name} sketch has no exact law, since only gaussian and orthogonal "
                "sketches are known to be rotation invariant: estimate its alignment for a "
                "gradient and a Hessian"
            )
        n = integer("n", n, high=LARGEST_DIMENSION)
        return self.ensemble(n, integer("p", p, high=n))


def kind_of(sketch: Sketch) -> SketchKind:
    """Read a user's `sketch` argument, and refuse anything that is no sketch."""
    if callable(sketch):
        name = getattr(sketch, "__name__", type(sketch).__name__)
        return SketchKind(f"custom ({name})", partial(_validated, sketch))
    if isinstance(sketch, str) and sketch in _WITH_LAWS:
        return _WITH_LAWS[sketch]
    if isinstance(sketch, str) and (hashing := re.fullmatch(r"hashing(?:-([0-9]+))?", sketch)):
        entries = int(hashing[1] or 1)
        return SketchKind(sketch, partial(_hashing, entries), fewest_columns=entries)
    raise ValueError(
        "sketch must be gaussian, orthogonal, hashing, hashing-s (such as hashing-3) or a "
        f"callable (n, p, rng), not {sketch!r}"
    )


def draw(sketch: Sketch, n: int, p: int, rng: Seed = None) -> Array:
    """Draw an n × p sketch P, scaled so that E[PPᵀ] = I.

    Parameters
    ----------
    sketch : str or callable
        "gaussian" has independent N(0, 1/p) entries. "orthogonal" is √(n/p) times p columns of a
        Haar matrix. "hashing-s", such as "hashing-3", has s entries ±1/√s in each row, and
        "hashing" has one. A callable ``(n, p, rng)`` returns your own matrix.
    n : int
        The dimension of the space.
    p : int
        The dimension of the subspace, from 1 to n.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    ndarray, shape (n, p)
        The sketch.

    Raises
    ------
    ValueError
        If the sketch is unknown, does not exist at this size, or would need more than 2 GiB.

    References
    ----------
    Cartis and Roberts (2024), Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import wellaligned
    >>> P = wellaligned.draw("orthogonal", 100, 4, rng=0)
    >>> np.allclose(P.T @ P, 100 / 4 * np.eye(4))
    True
    """
    n = integer("n", n)
    p = integer("p", p, high=n)
    if not (rng is None or isinstance(rng, Generator | np.random.SeedSequence)):
        rng = integer("the seed", rng, low=0)
    return resolve(sketch, n, p)(n, p, np.random.default_rng(rng))


def resolve(sketch: Sketch, n: int, p: int) -> Draw:
    """Check once that `sketch` can be drawn at this size, and return the function that draws it."""
    kind = kind_of(sketch)
    integer("s in hashing-s", kind.fewest_columns, high=max(p, 1))
    require_memory(
        "a whole sketch",
        (n, p),
        "lower n or p. Alignment probabilities need no whole matrix: exact() and the fast method "
        "of estimate() serve Gaussian and orthogonal sketches at any n",
    )
    return kind.draw


def name_of(sketch: Sketch) -> str:
    return kind_of(sketch).name


def fewest_columns(sketch: Sketch) -> int:
    return kind_of(sketch).fewest_columns


def ensemble(sketch: Sketch, n: int, p: int) -> Ensemble:
    return kind_of(sketch).laws(n, p)


def haar(n: int, p: int, rng: Generator, scale: float = 1.0) -> Array:
    """Return `scale` times p Haar columns: Q of a Gaussian matrix, with diag(R) > 0."""
    gaussian = rng.standard_normal((n, p))
    if n >= 4 * p + 20:
        # So tall a matrix has a condition number near 3, and Cholesky finds the same Q as
        # Householder, as accurately and several times faster.
        factor = np.linalg.cholesky(gaussian.T @ gaussian)
        return gaussian @ (scale * np.linalg.inv(factor).T)
    q, r = np.linalg.qr(gaussian)
    return q * np.copysign(scale, r.diagonal())


def _gaussian(n: int, p: int, rng: Generator) -> Array:
    matrix = rng.standard_normal((n, p))
    matrix *= 1 / math.sqrt(p)
    return matrix


def _orthogonal(n: int, p: int, rng: Generator) -> Array:
    return haar(n, p, rng, math.sqrt(n / p))


def _hashing(entries: int, n: int, p: int, rng: Generator) -> Array:
    matrix = np.zeros((n, p))
    rows = np.arange(n)
    values = np.array([-1.0, 1.0]) / math.sqrt(entries)
    # Floyd's way to a uniform subset, in all rows at once: a column already taken yields to `last`.
    for last in range(p - entries, p):
        columns = rng.integers(last + 1, size=n)
        columns[matrix[rows, columns] != 0] = last
        matrix[rows, columns] = values[rng.integers(2, size=n)]
    return matrix


def _validated(sketch: Callable[..., Any], n: int, p: int, rng: Generator) -> Array:
    matrix = finite_array("the matrix from the sketch", sketch(n, p, rng), 2)
    if matrix.shape != (n, p):
        raise ValueError(f"the sketch must return shape (n, p) = {(n, p)}, not {matrix.shape}")
    return matrix.copy()  # the callable may reuse its buffer


_WITH_LAWS = {
    "gaussian": SketchKind("gaussian", _gaussian, Gaussian),
    "orthogonal": SketchKind("orthogonal", _orthogonal, Orthogonal),
}
INVARIANT = tuple(_WITH_LAWS)
"""The names of the sketches whose law no rotation of Rⁿ changes."""
