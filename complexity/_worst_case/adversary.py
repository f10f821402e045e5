"""The adversary that attains the bound: at each radius it takes the outcome that delays most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import mpmath
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wellaligned._support.arguments import Array, Seed, integer, root_seed
from wellaligned._support.table import Table, Tabular

from .._theory.bound import ceiling
from .certificate import Certificate
from .game import KINDS, Game
from .grid import interpolate

_SWEEPS = 400
_DEAREST = 700.0  # the log of a price that no delay repays, and that a double still holds


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(Tabular):
    """What the adversary achieved, with random sketches and the true radii.

    Attributes:
        iterations: The mean length of its runs. Those that were cut short are extended at the pace
            of their second halves, so this is an estimate.
        bound: The bound on that mean.
        climbs: Whether it first took the radius up to Δ_max, for the radii that follow from there.
        radii: The radii in the second halves of the runs.
    """

    iterations: float
    bound: float
    climbs: bool
    radii: Array

    @property
    def share(self) -> float:
        """`iterations` as a share of the bound."""
        return float(self.iterations / max(self.bound, 1))

    def _tables(self) -> Sequence[Table]:
        row = (ceiling(self.iterations), ceiling(self.bound), f"{self.share:.1%}")
        columns = ("iterations (simulated)", "bound (proved)", "share")
        return [Table("The adversary", columns, [row])]


@dataclass(frozen=True, eq=False)
class Adversary:
    """It sees each sketch, decides whether the step succeeds, and yields the least that it must."""

    _game: Game
    _certificate: Certificate
    _bound: float

    @property
    def safe_radius(self) -> float:
        """The radius up to which it must let an aligned iteration succeed."""
        return self._game.safe_radius

    def succeeds(self, radii: ArrayLike) -> dict[str, NDArray[np.bool_]]:
        """Its strategy: for each kind of sketch, whether it lets the step succeed at `radii`.

        The kinds are "aligned"; "misaligned", for which the κ still hold; and "unbounded".
        """
        at = np.atleast_1d(np.asarray(radii, float))
        if at.ndim != 1 or not np.all((at > 0) & (at <= self._game.parameters.delta_max)):
            raise ValueError("radii must be a vector of positive numbers, none above delta_max")
        success, failure = self._outcomes(self._values, at, self._prices(at))
        return dict(zip(KINDS, success >= failure, strict=True))

    def simulate(self, runs: int = 100, maxiter: int = 2000, rng: Seed = None) -> Simulation:
        """Play the strategy until f(x0) − f_low is used up.

        Args:
            runs: The number of independent runs.
            maxiter: The iterations after which a run is cut short, and its length estimated.
            rng: A seed.
        """
        size = integer("maxiter", maxiter, low=2), integer("runs", runs)
        kinds = np.random.default_rng(root_seed(rng)).choice(len(KINDS), size, p=self._game.chances)
        direct, climbing = (self._play(kinds, climbs) for climbs in (False, True))
        return climbing if climbing.iterations > 1.01 * direct.iterations else direct

    def _play(self, kinds: NDArray[np.int64], climbs: bool) -> Simulation:
        given, (length, runs) = self._game.parameters, kinds.shape
        radii, paid = np.full((length + 1, runs), given.delta_0), np.zeros((length, runs))
        climbing = np.full(runs, climbs)
        for k, kind in enumerate(kinds):
            prices, mine = self._prices(radii[k]), (kind, np.arange(runs))
            success, failure = self._outcomes(self._values, radii[k], prices)
            climbing &= radii[k] < given.delta_max
            succeeds = climbing | (success[mine] >= failure[mine])
            paid[k] = prices[mine] * succeeds
            radii[k + 1] = np.where(succeeds, *self._game.following(radii[k]))
        # In units of 1/λ, in which the budget may still be too large for a double.
        budget, spent = self._certificate.weight * given.f_gap, np.cumsum(paid, axis=0)
        lasted = np.sum(spent <= float(budget), axis=0)
        late = length // 2
        pace = max(float(paid[late:].mean()), 1e-300)
        rest = sum(budget - each for each in spent[-1, lasted == length]) / pace
        mean = (int(lasted.sum()) + mpmath.mpf(rest)) / runs
        iterations = float(mean) if math.isfinite(mean) else mean
        return Simulation(
            iterations=iterations, bound=self._bound, climbs=climbs, radii=radii[late:]
        )

    @cached_property
    def _knots(self) -> Array:
        return np.array(self._certificate.radii)

    @cached_property
    def _values(self) -> Array:
        """The certificate's h, lowered where it has slack, which would mislead the choice."""
        values, prices = np.array(self._certificate.heights), self._prices(self._knots)
        for _ in range(_SWEEPS):
            best = np.maximum(*self._outcomes(values, self._knots, prices))
            values = (values + 1 + self._game.chances @ best) / 2  # halved, or it would cycle
        return values

    def _prices(self, radii: Array) -> Array:
        """λ times what a success gains, for each kind of sketch."""
        logs = self._game.log_gains(radii, radii) + self._log_weight
        return np.exp(np.minimum(logs, _DEAREST))

    @cached_property
    def _log_weight(self) -> float:
        return float(mpmath.log(self._certificate.weight))

    def _outcomes(self, values: Array, radii: Array, prices: Array) -> tuple[Array, Array]:
        """The delay still to come after a success and after a failure, for each kind of sketch."""
        grown, shrunk = (interpolate(self._knots, values, r) for r in self._game.following(radii))
        failure = np.tile(shrunk, (len(KINDS), 1))
        failure[0, radii <= self.safe_radius] = -np.inf
        return grown - prices, failure
