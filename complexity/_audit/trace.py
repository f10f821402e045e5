"""The raw measurements of one run."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wellaligned._conditions import margins
from wellaligned._support import storage
from wellaligned._support.arguments import Array

_ALIGNMENT_COLUMNS = {
    "norm": "sketch_norm",
    "gradient": "gradient_ratio",
    "eigenvector": "eigenvector_norm",
    "cross": "cross_term",
    "separation": "separation",
    "sigma_ratio": "_sigma_ratio",
}
_ZERO: Any = 0.0  # widened to a column, like any scalar


class MissingColumnError(ValueError):
    """A check needs a measurement that the trace does not have."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trace:
    """One run of Algorithm 2, from any solver, as arrays with an entry for each iteration.

    Nothing here depends on α, ε or the edition, so one run can be judged under any of them.
    A scalar stands for a constant column. `Recorder` builds a trace from vectors and matrices.

    Attributes:
        f, f_trial: f at the iterate and at the trial point (inf where it is not finite).
        radius, successful, step_norm: Δ_k, the solver's decision, and ‖ŝ_k‖.
        predicted: The model's decrease at the step.
        gradient_norm, curvature: ‖∇f‖ and τ = max(−λ_min(∇²f), 0).
        hessian_norm, rank: The norm and rank of ∇²f.
        subspace_sigma: σ̂, the criticality of f within the subspace.
        model_gradient_norm, model_curvature, model_hessian_norm: ‖g‖, τᵐ and ‖H‖ of the model.
        value_error, gradient_error, hessian_error: The largest errors of Definition 3.1 that were
            seen. They must cover the value at the step, and the derivatives at the centre.
        sketch_norm, gradient_ratio, eigenvector_norm, cross_term, separation: ‖P‖, ‖Pᵀ∇f‖/‖∇f‖,
            ‖v̂_r‖, max |v̂_iᵀv̂_r| and dist(v̂_r, span of the other v̂_i); inf where vacuous.
        lipschitz_ratio: The largest ‖∇²f(x) − ∇²f(y)‖/‖x − y‖ seen, less its rounding error.
        value_noise, gradient_noise, hessian_noise: How much of each error rounding can explain.
        incomplete: 1 where the model lacks values, because f was not finite there.
        evaluations: Evaluations of f up to the end of the iteration.
        seed: The seed that replays the run, if there is one.

    Each of these columns may be None, and the checks that need it then say that it is missing:
        rank, eigenvector_norm, cross_term, separation: They need the Hessian's whole spectrum.
        centre_gradient_error, centre_hessian_error: The model's errors at ŝ = 0 alone.
        sigma_noise: How far the true σ_k, and σ̂_k/‖P‖², may lie from the values recorded.
        envelope_ratio: The largest λ_i/Λ_i, for a stated envelope Λ of the spectrum.
        active_norm, inactive_share: For an f said to vary only along the orthonormal columns V:
            ‖VᵀP‖, and the share of its derivatives that lies outside them, less rounding.
        grad_mismatch, hess_mismatch: How far the given derivatives lie from differences of f,
            over what those allow: above 1 is wrong, and 0 is unchecked.
        sketch_probe: ‖Πz‖²/‖z‖², for the projector Π onto the subspace and one fixed vector z.
            It shows sketches that depend on earlier ones, and is inf where Π = I.
    """

    f: Array
    f_trial: Array
    radius: Array
    successful: NDArray[np.bool_]
    step_norm: Array
    predicted: Array
    gradient_norm: Array
    curvature: Array
    hessian_norm: Array
    rank: Array | None
    subspace_sigma: Array
    model_gradient_norm: Array
    model_curvature: Array
    model_hessian_norm: Array
    value_error: Array
    gradient_error: Array
    hessian_error: Array
    sketch_norm: Array
    gradient_ratio: Array
    eigenvector_norm: Array | None
    cross_term: Array | None
    separation: Array | None
    lipschitz_ratio: Array = _ZERO
    value_noise: Array = _ZERO
    gradient_noise: Array = _ZERO
    hessian_noise: Array = _ZERO
    incomplete: Array = _ZERO
    evaluations: Array = _ZERO
    centre_gradient_error: Array | None = None
    centre_hessian_error: Array | None = None
    sigma_noise: Array | None = None
    envelope_ratio: Array | None = None
    active_norm: Array | None = None
    inactive_share: Array | None = None
    grad_mismatch: Array | None = None
    hess_mismatch: Array | None = None
    sketch_probe: Array | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if np.ndim(self.radius) != 1 or not np.size(self.radius):
            raise ValueError("radius must be a vector with an entry for each iteration")
        shape = np.shape(self.radius)
        for name in COLUMNS:
            if getattr(self, name) is None and name in _OPTIONAL:
                continue
            column = np.array(getattr(self, name), dtype=bool if name == "successful" else float)
            if column.shape not in (shape, ()):
                raise ValueError(f"{name} has shape {column.shape}, but radius has shape {shape}")
            if not np.all(column > -np.inf):
                raise ValueError(f"{name} contains NaN or -inf")
            object.__setattr__(self, name, np.broadcast_to(column, shape))
        if not np.all(self.radius > 0):
            raise ValueError("every radius must be positive")

    def __len__(self) -> int:
        return len(self.radius)

    def __repr__(self) -> str:
        return (
            f"Trace({len(self)} iterations, least sigma {self.sigma.min():.3g}, seed {self.seed})"
        )

    @property
    def sigma(self) -> Array:
        """σ_k = max(‖∇f‖, τ), the true second-order criticality."""
        return np.maximum(self.gradient_norm, self.curvature)

    @property
    def model_sigma(self) -> Array:
        """σᵐ_k, the model's criticality."""
        return np.maximum(self.model_gradient_norm, self.model_curvature)

    @property
    def decrease(self) -> Array:
        """f(x_k) less f at the trial point."""
        return self.f - self.f_trial

    def _column(self, name: str) -> Array:
        if (column := getattr(self, name)) is None:
            raise MissingColumnError(f"the column {name} is missing from the trace")
        return column

    def hitting_time(self, eps: float) -> int | None:
        """K_ε, the first iteration with σ_k ≤ eps, or None if the run ended before it."""
        reached = np.flatnonzero(self.sigma <= eps)
        return int(reached[0]) if reached.size else None

    def aligned(
        self, alpha: float, p_max: float | None = None, definition: str = "printed"
    ) -> NDArray[np.bool_]:
        """Which iterations are well aligned, under the definition that `wellaligned` so names."""
        return np.all(self._margins(alpha, p_max, definition) >= 0, axis=0)

    def _least_alpha(self, definition: str) -> Array:
        """The α from which on each sketch is well aligned, whatever its norm."""
        if definition == "general":
            return 1 - np.sqrt(self._sigma_ratio)
        at_0, at_1 = (self._margins(alpha, None, definition) for alpha in (0, 1))
        return np.fmax.reduce(at_0 / (at_0 - at_1), initial=0)  # each is linear in α, or vacuous

    @property
    def _sigma_ratio(self) -> Array:
        sigma = self.sigma
        return np.divide(self.subspace_sigma, sigma, np.full(len(self), np.inf), where=sigma > 0)

    def _margins(self, alpha: float, p_max: float | None, definition: str) -> Array:
        measured = _Measured(self)
        return np.array([*margins(measured, alpha, p_max, definition).values()])

    def save(self, path: str | PathLike[str]) -> None:
        """Save the trace as versioned JSON."""
        storage.save(path, "trace", {"trace": self})

    @staticmethod
    def load(path: str | PathLike[str]) -> "Trace":
        """Open a file that `save` wrote."""
        document = storage.load(path, "trace")
        try:
            return Trace._restore(document["trace"])
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged ({type(error).__name__}: {error})") from None

    @staticmethod
    def _restore(saved: Mapping[str, Any]) -> "Trace":
        """Strict JSON has no infinity, so it was saved as null. Older files lack some columns."""
        columns: dict[str, Any] = {
            name: [np.inf if entry is None else entry for entry in column]
            for name, column in saved.items()
            if isinstance(column, list)
        }
        return Trace(**{**saved, **columns})


@dataclass(frozen=True)
class _Measured:
    """A trace under the names of `wellaligned.Measurements`, asked only for what is needed."""

    trace: Trace

    def __getattr__(self, name: str) -> Array:
        return self.trace._column(_ALIGNMENT_COLUMNS[name])


COLUMNS = tuple(column.name for column in fields(Trace) if column.name != "seed")
_OPTIONAL = {column.name for column in fields(Trace) if column.type == Array | None}
