"""One successful iteration on a quadratic, in the mean. docs/mathematics/forecast.md derives it."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv

from wellaligned._support.arguments import Array

from .modes import Modes

_DAMPINGS = 200  # tabulated values of ρ
_QUANTILES = (np.arange(200) + 0.5) / 200
_LARGEST_LUCK = 2.0  # what one dimension left outside the subspace gives


class Steps:
    """Trust-region steps in subspaces of dimension p. In the mean, each is −(H + ρI)⁻¹∇f."""

    def __init__(self, modes: Modes, p: int, sketch: str) -> None:
        self._values, self._counts, self._p = modes.values, modes.counts, p
        values, counts = modes.values, modes.counts
        # A Gaussian sketch is the top of an orthogonal one in a far larger space, where f is flat.
        flat = 0.0 if sketch == "orthogonal" else 1e9 * counts.sum()
        self._n = counts.sum() + flat
        self._least = _least_damping(values, counts, p)

        lowest = 1e-9 * max(self._least, values[values > 0].min())
        excess = np.geomspace(1e3 * (values @ counts), lowest, _DAMPINGS)
        rho = self._least + excess
        inverse = 1 / (values + rho[:, None])
        trace = inverse @ counts + flat / rho
        shift = np.clip((p - (values * inverse) @ counts) / trace, 0, rho)
        slope = ((values + shift[:, None]) * inverse**2) @ counts + flat * shift / rho**2
        self._log_excess, self._scatter = np.log(excess), (1 - shift / rho) / (slope * rho)
        self._lengths = (p / self._n * trace / slope)[:, None] * inverse**2

    def full_length(self, squares: Array) -> float:
        """‖ŝ‖ where no radius cuts it short."""
        return math.sqrt(self._lengths[-1] @ squares)

    @property
    def least_curvature(self) -> float:
        """The least ‖∇f‖/‖ŝ‖ of such a step, which it has when ∇f lies along the softest mode."""
        curved = self._values > 0
        # Where p equals the rank the mean of ‖ŝ‖² is infinite, but a typical step obeys this.
        typical = self._values[curved].min() / self._p**2
        return float(max(self._lengths[-1, curved].max() ** -0.5, typical))

    def take(self, squares: Array, radius: float) -> tuple[Array, float]:
        """The matrix that takes `squares` to their mean after a step, and the step's luck.

        The mean is held up by rare bad steps, so a typical run gains `luck` times as fast.
        """
        lengths, wanted = np.log(self._lengths @ squares) / 2, math.log(radius)
        log_excess = np.interp(wanted, lengths, self._log_excess) + max(lengths[0] - wanted, 0)
        scatter = np.interp(-log_excess, -self._log_excess, self._scatter)
        rho = self._least + math.exp(log_excess)
        kept, removed = rho / (self._values + rho), self._values / (self._values + rho)
        scattered = scatter * self._counts * removed**2
        luck = min(1 + scatter * (scattered @ kept), _LARGEST_LUCK)
        return np.diag(kept**2) + np.outer(scattered, kept**2), float(luck)

    def selection(self, gamma_inc: float, gamma_dec: float) -> tuple[float, float]:
        """What the test σᵐ ≥ μΔ selects, while the radius hovers about σ/μ.

        Returns the mean of χ² = ‖Pᵀ∇f‖²/‖∇f‖² over the successes, and their typical μΔ/σᵐ.
        """
        p, n = self._p, self._n
        chi = np.ones(1)
        if n > p + 0.5:
            chi = np.sqrt(n / p * betaincinv(p / 2, (n - p) / 2, _QUANTILES))
        # log(μΔ/σ) is spread evenly over a window, which lies where rises and falls balance.
        width, logs = math.log(gamma_inc / gamma_dec), np.log(chi)

        def passes(low: float) -> Array:
            return np.clip(logs - low, 0, width)

        low = brentq(
            lambda low: passes(low).mean() + math.log(gamma_dec), logs[0] - width, logs[-1]
        )
        chance = passes(low)
        gain = chance @ chi**2
        return float(gain / chance.sum()), float(math.exp(low) * np.expm1(chance) @ chi / gain)


def _least_damping(values: Array, counts: Array, p: int) -> float:
    """The t with Σ λ/(λ + t) = p, or 0 if p is at least the rank."""
    values, counts = values[values > 0], counts[values > 0]
    if (spare := counts.sum() - p) < 0.5:
        return 0.0
    ends = np.log([values.min() * spare / p / 2, 2 * (values @ counts) / p])
    return math.exp(brentq(lambda log_t: counts @ (values / (values + math.exp(log_t))) - p, *ends))
