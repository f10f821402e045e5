"""`worst_case`, and what it returns."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import mpmath

from wellaligned._support.arguments import fraction, real
from wellaligned._support.table import Table, Tabular

from .._theory.bound import ceiling
from .._theory.editions import Edition, resolve
from .._theory.parameters import Parameters, accuracy
from .adversary import Adversary
from .certificate import Certificate, Rules, certifies
from .existence import require_bound, unsolved
from .game import Game
from .program import solve

FINE, COARSE = 96, 12
"""Knots for a success and a failure together, off a lattice: for a result, and for a search."""

_NO_BOUND = 1e4  # above the log of any bound


@dataclass(frozen=True, kw_only=True)
class WorstCase(Tabular):
    """A proved bound on the iterations K_ε of Algorithm 2. It is our own, and not the paper's.

    Attributes:
        iterations: The bound on E[K_ε]; an mpmath number if no double can hold it.
        parameters, eps, edition, centre_errors, delta_kappa: What it assumes; see `worst_case`.
        certificate: Its proof, which `check` verifies.
        p_max: The limit on the sketch's norm under which the κ hold, if that was chosen for it.
        active_dimension: d, if that norm is ‖VᵀP‖ for the d directions V along which f varies.
    """

    iterations: float
    parameters: Parameters
    eps: float
    edition: str
    centre_errors: tuple[float, float]
    delta_kappa: float
    certificate: Certificate = field(repr=False)
    p_max: float | None = None
    active_dimension: int | None = None
    _edition: Edition = field(repr=False, compare=False)

    def quantile(self, q: float) -> float:
        """Return a number of iterations that K_ε keeps within, with probability at least `q`."""
        miss, mean = 1 - mpmath.mpf(fraction("q", q)), mpmath.mpf(self.iterations)
        drift = self._spread * mpmath.sqrt(-mpmath.log(miss) / 2)
        hoeffding = (drift + mpmath.sqrt(drift**2 + 4 * mean)) ** 2 / 4
        return _number(mpmath.ceil(min(hoeffding, mean / miss) * (1 + 1e-14)))

    def check(self) -> bool:
        """Verify in exact arithmetic that the certificate proves this bound and its quantiles.

        It trusts neither the linear program nor its solver.
        """
        try:
            rules = Rules(self.parameters, self.eps, self._edition, self.centre_errors)
            proved = certifies(self.certificate, rules, self.delta_kappa, self.iterations)
        except (ArithmeticError, TypeError, ValueError):  # an entry is no finite number
            return False
        return proved and self.eps > 0 and self.edition == self._edition.name

    @cached_property
    def adversary(self) -> Adversary:
        """The strategy that attains the bound, to inspect and to simulate."""
        return Adversary(self._game, self.certificate, self.iterations)

    def _summary(self) -> dict[str, Any]:
        """The bound and what it assumes, for JSON."""
        shown = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {**shown, "quantile_99": self.quantile(0.99)}

    @property
    def _game(self) -> Game:
        return Game(self.parameters, self.eps, self._edition, self.centre_errors, self.delta_kappa)

    @property
    def _spread(self) -> float:
        """The range of the potential's change over the kinds of sketch."""
        delta_S = self.parameters.delta_S
        return (self.certificate.rise + 1) / (1 - delta_S) if delta_S else 0.0

    def _tables(self) -> Sequence[Table]:
        rows = [
            ("E[K_ε] ≤", ceiling(self.iterations), "iterations until σ ≤ ε, in the mean"),
            ("K_ε ≤", ceiling(self.quantile(0.99)), "with probability at least 0.99"),
        ]
        title = f"The worst case at ε = {self.eps:g}, {self.edition} alignment"
        note = "This bound is our own result, and not the paper's."
        return [Table(title, ("bound", "value", "meaning"), rows, [note])]


def worst_case(
    parameters: Parameters,
    eps: float,
    edition: str | Edition = "corrected",
    *,
    centre_errors: tuple[float, float] | None = None,
    delta_kappa: float | None = None,
) -> WorstCase:
    """Bound the iterations that Algorithm 2 needs to reach σ ≤ eps, by a linear program.

    It rests on the same facts about one iteration as Theorem 3.15, but counts more closely.

    Args:
        parameters: The constants of the problem and of the algorithm.
        eps: The accuracy ε.
        edition: Whose definition of alignment δ_S refers to.
        centre_errors: (e_g, e_h), where e_g·Δ² and e_h·Δ bound the errors of the model's gradient
            and Hessian at the centre; (0, 0) for Taylor models. By default κ_eg and κ_eh.
        delta_kappa: A bound on the probability of a sketch for which the κ fail; 0 if they hold
            for every sketch, as with orthogonal ones. By default δ_S.

    Raises:
        HypothesisError: No bound exists; the message says what to change.
    """
    return play(as_game(parameters, eps, edition, centre_errors, delta_kappa))


def as_game(
    parameters: Parameters,
    eps: float,
    edition: str | Edition,
    centre_errors: tuple[float, float] | None,
    delta_kappa: float | None,
) -> Game:
    """Check the arguments of `worst_case`, and fill in those that are None."""
    if not isinstance(parameters, Parameters):
        kind = type(parameters).__name__
        raise ValueError(f"parameters must be a complexity.Parameters, not a {kind}")
    unbounded = parameters.delta_S if delta_kappa is None else real("delta_kappa", delta_kappa)
    if not 0 <= unbounded <= parameters.delta_S:
        raise ValueError(
            f"delta_kappa must be from 0 to delta_S = {parameters.delta_S:g}, since the κ hold "
            f"for every aligned sketch, not {delta_kappa!r}"
        )
    errors = _errors(parameters, centre_errors)
    return Game(parameters, accuracy(eps), resolve(edition), errors, unbounded)


def play(game: Game, resolution: int = FINE) -> WorstCase:
    """`worst_case`, for arguments that have been checked."""
    require_bound(game)
    if (solution := solve(game, resolution)) is None:
        raise unsolved(game)
    return WorstCase(
        iterations=_number(solution[0]),
        parameters=game.parameters,
        eps=game.eps,
        edition=game.edition.name,
        centre_errors=game.centre_errors,
        delta_kappa=game.delta_kappa,
        certificate=solution[1],
        _edition=game.edition,
    )


def cost(game: Game, resolution: int) -> float:
    """The log of the bound, for a search; very large where there is none."""
    try:
        return float(mpmath.log(1 + play(game, resolution).iterations))
    except ValueError:
        return _NO_BOUND


def _errors(parameters: Parameters, centre_errors: Any) -> tuple[float, float]:
    if centre_errors is None:
        return parameters.kappa_eg, parameters.kappa_eh
    try:
        e_g, e_h = (real("centre_errors", error) for error in centre_errors)
    except (TypeError, ValueError):
        e_g = e_h = -1.0
    if min(e_g, e_h) < 0:
        raise ValueError(f"centre_errors must be two numbers of at least 0, not {centre_errors!r}")
    return min(e_g, parameters.kappa_eg), min(e_h, parameters.kappa_eh)


def _number(value: mpmath.mpf) -> Any:
    return float(value) if value < sys.float_info.max else value
