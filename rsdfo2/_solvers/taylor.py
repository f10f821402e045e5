"""The exact Taylor model, from the user's derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

import wellaligned
from wellaligned._support.arguments import Array

from .frame import Frame
from .model import Model, all_finite
from .values import as_floats


class TaylorModel:
    """Builds g = Pᵀ∇f and H = Pᵀ∇²f P, or H = 0 given neither `hess` nor `hessp`.

    `hess` may return an array, a `wellaligned.LowRank`, a sparse matrix or a `LinearOperator`, and
    none is made dense. As in SciPy, `hess` goes before `hessp`. With a `frame`, x, P and the model
    are in its units, and the derivatives in the user's.
    """

    def __init__(
        self,
        jac: Callable[[Array], Any],
        hess: Callable[[Array], Any] | None = None,
        hessp: Callable[[Array, Array], Any] | None = None,
    ) -> None:
        self._jac, self._hess, self._hessp = jac, hess, hessp
        self.frame: Frame | None = None
        self._x: Array | None = None
        self.njev = self.nhev = 0

    def __call__(self, x: Array, f: float, P: Array, radius: float) -> Model:
        if x is not self._x:  # an unsuccessful iteration keeps its point, and so its derivatives
            self._move_to(x if self.frame is None else self.frame.locate(x))
            self._x = x
        if self.frame is not None:
            P = self.frame.stretch(P.T).T
        left, right = self._hessian_factors(self._point, P)
        with np.errstate(all="ignore"):
            g, H = self._gradient @ P, left.T @ right
            H = H / 2 + H.T / 2
            if self.frame is not None:
                g, H = g / self.frame.height, H / self.frame.height
        return Model(g, H, all_finite(g, H))

    def _move_to(self, x: Array) -> None:
        self._gradient = _vector("jac", self._jac(x.copy()), x.size)
        self.njev += 1
        if self._hess is not None:
            self._hessian = _matrix(self._hess(x.copy()), x.size)
            self.nhev += 1
        self._point = x

    def _hessian_factors(self, x: Array, P: Array) -> tuple[Array, Array]:
        """Return A and B with AᵀB = Pᵀ∇²f P."""
        if self._hess is not None:
            with np.errstate(all="ignore"):
                if isinstance(self._hessian, wellaligned.LowRank):
                    seen = self._hessian.eigenvectors.T @ P
                    return seen, self._hessian.eigenvalues[:, None] * seen
                return P, np.asarray(self._hessian @ P)
        if self._hessp is None:
            return P[:0], P[:0]
        products = [_vector("hessp", self._hessp(x.copy(), v.copy()), x.size) for v in P.T]
        self.nhev += len(products)
        return P, np.transpose(products)


def _vector(name: str, value: Any, n: int) -> Array:
    vector = as_floats(f"the value of {name}", value)
    if vector.size != n or vector.squeeze().ndim > 1:
        raise ValueError(f"{name} must return shape ({n},), not {vector.shape}")
    return vector.ravel()


def _matrix(value: Any, n: int) -> Any:
    if isinstance(value, wellaligned.LowRank):
        shape = (len(value.eigenvectors),) * 2
    else:
        if not (issparse(value) or isinstance(value, LinearOperator)):
            value = np.atleast_2d(as_floats("the value of hess", value))
        shape = value.shape
    if shape != (n, n):
        raise ValueError(f"hess must return shape ({n}, {n}), not {shape}")
    return value
