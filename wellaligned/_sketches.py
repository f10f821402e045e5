"""Random n × p matrices P, whose columns span the subspace, scaled so that E[PPᵀ] = I."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from ._arrays import finite_array, require_memory
from ._support.arguments import Array, Seed, integer

Sketch: TypeAlias = str | Callable[[int, int, Generator], Any]
Draw: TypeAlias = Callable[[int, int, Generator], Array]

INVARIANT = ("gaussian", "orthogonal")
"""The sketches whose law no rotation of Rⁿ changes."""


def draw(sketch: Sketch, n: int, p: int, rng: Seed = None) -> Array:
    """Draw an n × p sketch P.

    Args:
        sketch: "gaussian" has independent N(0, 1/p) entries. "orthogonal" is √(n/p) times p
            columns of a Haar matrix. "hashing-s", such as "hashing-3", has s entries ±1/√s in each
            row, and "hashing" has one. A callable (n, p, rng) returns the user's own matrix.
        n: The dimension of the space.
        p: The dimension of the subspace, from 1 to n.
        rng: A seed or a NumPy generator.
    """
    n = integer("n", n)
    p = integer("p", p, high=n)
    if not (rng is None or isinstance(rng, Generator | np.random.SeedSequence)):
        rng = integer("the seed", rng, low=0)
    return resolve(sketch, n, p)(n, p, np.random.default_rng(rng))


def resolve(sketch: Sketch, n: int, p: int) -> Draw:
    """Check once that `sketch` can be drawn at this size, and return the function that draws it."""
    function: Draw
    if callable(sketch):
        function = partial(_validated, sketch)
    elif name_of(sketch) in INVARIANT:
        function = _gaussian if sketch == "gaussian" else _orthogonal
    else:
        entries = integer("s in hashing-s", fewest_columns(sketch), high=p)
        function = partial(_hashing, entries)
    require_memory(
        "a whole sketch",
        (n, p),
        "lower n or p. Alignment probabilities need no whole matrix: exact() and the fast method "
        "of estimate() serve Gaussian and orthogonal sketches at any n",
    )
    return function


def name_of(sketch: Sketch) -> str:
    """Return what results call `sketch`, and refuse anything that is no sketch."""
    if callable(sketch):
        return f"custom ({getattr(sketch, '__name__', type(sketch).__name__)})"
    if isinstance(sketch, str) and re.fullmatch(r"gaussian|orthogonal|hashing(-[0-9]+)?", sketch):
        return sketch
    raise ValueError(
        "sketch must be gaussian, orthogonal, hashing, hashing-s (such as hashing-3) or a "
        f"callable (n, p, rng), not {sketch!r}"
    )


def fewest_columns(sketch: Sketch) -> int:
    """The least p at which `sketch` exists: s for hashing-s, and otherwise 1."""
    return 1 if callable(sketch) else int(sketch.partition("-")[2] or 1)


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
