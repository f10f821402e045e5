"""Hessians in the forms that users have them: their products, eigenbases and extremes."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy  # it loads `sparse` on first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ._arrays import finite_array, require_memory
from ._low_rank import LowRank, Spectrum
from ._operators import BASIS, Krylov, Operator, explore, lanczos, rank_tolerance
from ._precision import DOUBLE, entry_errors, symmetrised, unit_of
from ._support.arguments import Array, integer, real


class Extremes(NamedTuple):
    """The ends of a Hessian's spectrum.

    Attributes:
        least, vector: λ_min and a unit eigenvector. An estimate is never below the truth.
        norm: ‖H‖. An estimate is never above the truth.
        error, norm_error: How far each lies from an eigenvalue, the data's precision included.
            Lanczos's method starts at random, so this is the extreme one with high probability.
        ritz: Falling estimates of eigenvalues. The j-th is at most λ_j, but for rounding.
        estimated: False if the steps exhausted the spectrum.
    """

    least: float
    vector: Array
    norm: float
    error: float
    norm_error: float
    ritz: Array
    estimated: bool


Hessian: TypeAlias = LowRank | ArrayLike | Callable[[Array], ArrayLike]
"""A dense or sparse matrix, a `LowRank`, a LinearOperator, a function v → Hv, or a diagonal."""


def products(hessian: Any, n: int | None = None) -> Any:
    """Check a Hessian, and return a symmetric form of it that has `shape` and `@`.

    A function needs `n`, and every other form must agree with it. No array is built from another
    form: the result is a `LowRank`, an `Operator`, or a dense or sparse array of doubles.
    """
    if isinstance(hessian, LowRank | Operator):
        form: Any = hessian
    elif hasattr(hessian, "matvec"):
        if hessian.shape[0] != hessian.shape[1]:
            raise ValueError(f"hessian must be square, but its shape is {hessian.shape}")
        form = Operator(hessian.matvec, int(hessian.shape[0]), unit_of(hessian))
    elif callable(hessian):
        if n is None:
            raise ValueError("a function v → Hv does not say how long v is: give a gradient, or n")
        form = Operator(hessian, integer("n", n))
    elif hasattr(hessian, "tocsr"):
        form = scipy.sparse.csr_array(hessian, copy=True)
        form.data = finite_array("hessian", form.data, 1)
        form = symmetrised(form)
    elif is_diagonal(hessian):
        form = scipy.sparse.diags_array(finite_array("hessian", hessian, 1), format="csr")
    else:
        form = symmetrised(finite_array("hessian", hessian, 2))
    if n is not None and form.shape[0] != n:
        raise ValueError(f"the gradient has {n} entries, but the Hessian has shape {form.shape}")
    return form


def is_diagonal(hessian: Any) -> bool:
    """Whether `hessian` is a list of eigenvalues, which stands for the diagonal matrix."""
    if isinstance(hessian, list | tuple):
        return bool(hessian) and np.ndim(hessian[0]) == 0
    return getattr(hessian, "ndim", None) == 1 and len(hessian) > 0


def spectrum(hessian: Hessian, tolerance: float | None = None, n: int | None = None) -> Spectrum:
    """Return the non-zero part of `hessian`. Among equal eigenvalues the given order stands.

    An eigenvalue of at most `tolerance`·‖H‖ counts as zero. By default the precision of the data
    decides, for each eigenvalue from the entries that bear on it: diag(10⁸, −0.02) keeps both.
    """
    form = products(hessian, n)
    if isinstance(form, Spectrum) and tolerance is None:
        return form
    if isinstance(form, LowRank):
        floor = rank_tolerance(form.eigenvalues.size, form._unit)
        return _significant(form.eigenvalues, form.eigenvectors, floor, None, tolerance)
    if isinstance(form, Operator):
        if not (found := explore(form, checked(tolerance))).complete:
            raise ValueError(
                f"this needs every eigenvector, and the operator's rank is about {BASIS} or more: "
                "use the general definition, or raise rank_tolerance if its products are noisy"
            )
        return within(form, found, tolerance)
    require_memory("a dense Hessian", form.shape, "use the general definition, or a LowRank")
    if is_diagonal(hessian):
        floor = rank_tolerance(form.shape[0], unit_of(hessian))
        return _significant(form.diagonal(), np.eye(form.shape[0]), floor, None, tolerance)
    values, vectors = np.linalg.eigh(finite_array("hessian", form, 2))
    errors = entry_errors(finite_array("hessian", hessian, 2), unit_of(hessian))
    return _significant(values, vectors, rank_tolerance(values.size, DOUBLE), errors, tolerance)


def within(hessian: Any, found: Krylov, tolerance: float | None) -> Spectrum:
    """The non-zero part of an operator within a span."""
    values, coordinates = found.ritz()
    asymmetry = np.linalg.norm(found.projected - found.projected.T, 2)
    floor = rank_tolerance(hessian.shape[0], getattr(hessian, "unit", DOUBLE))
    floor = max(floor, 2 * asymmetry / (np.abs(values).max() or 1))
    return _significant(values, found.basis.T @ coordinates, floor, None, tolerance)


def extremes(
    hessian: Hessian, n: int | None = None, *, accuracy: float = 0.0, steps: int = BASIS
) -> Extremes:
    """Find λ_min and ‖H‖ by at most `steps` Lanczos steps.

    It stops sooner once λ_min is known to within `accuracy`, and the norm to 1%.
    """
    form = products(hessian, n)
    n = form.shape[0]
    if not isinstance(form, Operator):
        form = Operator(form.__matmul__, n, getattr(form, "_unit", unit_of(hessian)))
    rng = np.random.default_rng(0)
    for found in lanczos(form, rng.standard_normal(n), rng, steps):
        if len(found.basis) % 4 == 0:
            ends = _ends(form, found)
            if ends.error <= accuracy and ends.norm_error <= 0.01 * ends.norm:
                return ends
    return _ends(form, found)


def checked(tolerance: float | None) -> float | None:
    """Validate a user's rank tolerance."""
    if tolerance is not None and not 0 <= (tolerance := real("rank_tolerance", tolerance)) < 1:
        raise ValueError(f"rank_tolerance is a share of ‖H‖, from 0 to below 1, not {tolerance:g}")
    return tolerance


def _ends(hessian: Any, found: Krylov) -> Extremes:
    values, coordinates = found.ritz()
    largest = int(np.abs(values).argmax())
    norm = float(abs(values[largest]))
    rounding = norm * rank_tolerance(len(values), getattr(hessian, "unit", DOUBLE))
    rounding += float(np.abs(found.projected - found.projected.T).max())
    error, norm_error = (rounding + found.leak * np.abs(coordinates[-1, [0, largest]])).tolist()
    vector = coordinates[:, 0] @ found.basis
    return Extremes(
        float(values[0]), vector, norm, error, norm_error, values[::-1], not found.complete
    )


def _significant(
    values: Array, vectors: Array, floor: float, errors: Array | None, tolerance: float | None
) -> Spectrum:
    sizes = np.abs(values)
    norm = sizes.max(initial=0)
    limits = np.full(sizes.shape, floor if tolerance is None else checked(tolerance))
    if tolerance is None and errors is not None and norm:
        # Unrelated errors move an eigenvalue by about the length of the rows that it lives on.
        limits += np.linalg.norm(errors / norm, axis=1) @ vectors**2
    kept = sizes > limits * norm
    order = np.argsort(-values, kind="stable")
    order = order[kept[order]]
    discarded = float(sizes[~kept].max(initial=0))
    return Spectrum(values[order], vectors[:, order], discarded, float(limits.max(initial=0)))
