"""δ_S in advance: a bound on the chance of a misaligned sketch at every iterate with σ > ε."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from wellaligned._conditions import criterion
from wellaligned._ensembles import Ensemble
from wellaligned._exact import general_bound, rank_bound
from wellaligned._sketches import Sketch, ensemble
from wellaligned._spectrum import envelope as read_envelope
from wellaligned._support.arguments import Array, positive
from wellaligned._tail import Tail


@dataclass(frozen=True)
class Misalignment:
    """δ_S from the rank, or under the general definition from the tail of an envelope."""

    definition: str
    r: int
    tail: Tail | None

    @classmethod
    def of(
        cls, definition: str, n: int, r: int, M: float, eps: float, envelope: Any
    ) -> "Misalignment":
        """Without an `envelope`, r and M give one: beside −τ, at most r − 1 eigenvalues are M."""
        if definition != "general":
            return cls(definition, r, None)
        if envelope is None:
            envelope = {M: r - 1, 0.0: n - r + 1} if M else [0.0]
        # Where σ = τ > ε the tail law is at least its value at ε, for it rises with τ.
        return cls(definition, r, Tail.of(read_envelope(envelope, n), eps))

    def __call__(self, laws: Ensemble, alphas: Array, limits: Any, rough: bool = False) -> Array:
        """A row for each α and a column for each P_max. If `rough`, it need not be a bound."""
        if self.tail is None:
            return _by_rank(laws, self.r, self.definition, tuple(alphas), tuple(limits))
        shares = (1 - alphas) ** 2
        if rough:
            seen = self.tail.roughly(laws, shares)
        else:
            seen = np.array([self.tail.law(laws, w)[0] for w in shares])
        return 1 - general_bound(laws, seen[:, None], alphas[:, None], limits)


def envelope_delta_S(
    sketch: Sketch,
    *,
    n: int,
    p: int,
    envelope: Any,
    eps: float,
    alpha: float,
    p_max: float | None = None,
) -> float:
    """δ_S under the general definition, for Hessians with λ_i ≤ Λ_i.

    It holds at every iterate with σ > ε, and says nothing of the others.
    """
    laws, (alpha, p_max, _) = ensemble(sketch, n, p), criterion(alpha, p_max, "general")
    delta_S = Misalignment.of("general", laws.n, laws.n, 0.0, positive("eps", eps), envelope)
    return float(delta_S(laws, np.array([alpha]), p_max).item())


@lru_cache(maxsize=256)  # the printed and corrected editions ask the same questions in turn
def _by_rank(
    laws: Ensemble, r: int, definition: str, alphas: tuple[float, ...], limits: tuple[float, ...]
) -> Array:
    return 1 - rank_bound(laws, r, np.array(alphas)[:, None], np.array(limits), definition)
