"""A run: attempts of a method, each followed by a check, until a check finds no descent."""

import math
from typing import Literal

import numpy as np

from wellaligned._support.arguments import Array

from ..attempt import Attempt, ChangeOfVariables, Descent, Steps
from ..oracle import Oracle
from ..status import LARGEST_VALUE, Status
from ..values import EPS
from .lines import Probe
from .survey import Survey

_ATTEMPTS = 10
_SLIGHT = 1e-8  # a decrease, over the last attempt's, that is not worth another attempt
_SLIGHT_IF_FAILED = 1e-3  # an edge or a kink nearly always leaves a little
_SINGLY = 200  # up to this many variables are checked one by one, however short the run was
_FEW = 12  # and up to this many in pairs


class Rounds:
    """Runs a method, and lets it report success only where the check finds no descent.

    Attributes:
        rescaled: Whether a check found descent, which shows that the units did not suit.
        level: Whether the last check found f constant around x.
    """

    def __init__(
        self,
        oracle: Oracle,
        x0: Array,
        tol: float,
        rng: np.random.Generator,
        x_scale: Array | Literal["jac"] | None,
    ) -> None:
        self._oracle, self._x0, self._tol, self._rng = oracle, x0, tol, rng
        self._x_scale = x_scale
        self._units = x_scale if isinstance(x_scale, np.ndarray) else np.ones(x0.size)
        self._effort = 1.0
        self.rescaled = self.level = False

    def run(self, method: Descent) -> Steps:
        oracle = self._oracle
        attempt, before = self._first_attempt(method), None
        measured_at_start = attempt.measured
        for _ in range(_ATTEMPTS):
            status = yield from method(attempt)
            if oracle.best_f < -LARGEST_VALUE:
                # The best point is not the one at which the method stopped.
                return Status.BLOCKED if status is Status.CONVERGED else status
            f = oracle.best_f
            found = self._check(status, (oracle.first_f if before is None else before) - f)
            if isinstance(found, ChangeOfVariables):
                attempt, before = self._attempt_in(found), f
            elif found is Status.CONVERGED and not measured_at_start and self._overshot():
                attempt = self._attempt_in(self._frame_at_start(oracle.first_f, self._groups()))
                before, measured_at_start = None, True
            else:
                return found
            self.rescaled = True
            self._effort *= 4
        return Status.STALLED if status is Status.CONVERGED else status

    def _first_attempt(self, method: Descent) -> Attempt:
        oracle, x0 = self._oracle, self._x0
        if self._x_scale is None:
            return Attempt(oracle, x0.copy(), self._tol, self._rng)
        if isinstance(self._x_scale, str):
            method(Attempt(oracle, x0, self._tol, self._rng, measured=True))  # checks its options
            return self._attempt_in(self._frame_at_start(oracle.start(x0), math.inf))
        frame = ChangeOfVariables(x0, x0 / self._units, self._units)
        return Attempt(frame.view(oracle), frame.start.copy(), self._tol, self._rng, frame)

    def _attempt_in(self, frame: ChangeOfVariables) -> Attempt:
        with np.errstate(all="ignore"):  # the method cannot see how x itself is rounded
            rounding = 100 * EPS * float(np.nanmax(np.abs(frame.origin / frame.units), initial=0))
        tol = max(self._tol, min(rounding, 1e-3))
        return Attempt(frame.view(self._oracle), frame.start.copy(), tol, self._rng, frame, True)

    def _check(self, status: Status, progress: float) -> ChangeOfVariables | Status:
        """Return the frame in which to go on from the best point, or the status to end with."""
        oracle, converged = self._oracle, status is Status.CONVERGED
        assert oracle.best_x is not None
        share = min(max(_SLIGHT, 100 * self._tol * self._tol), _SLIGHT_IF_FAILED)
        slight = progress * (share if converged else _SLIGHT_IF_FAILED)
        spent, survey = oracle.nfev, self._survey(oracle.best_x, oracle.best_f, slight)
        axes = survey.axes(self._groups())
        frame, self.level = survey.along_axes(axes), not axes
        few = len(axes) <= max(_FEW, math.sqrt(spent / 4))  # a Hessian then costs an eighth
        if frame is None and few and len(axes) > 1:
            frame = survey.along_valleys(axes)
        if frame is not None:
            return frame
        return survey.verdict(axes, few) if converged and axes else status

    def _overshot(self) -> bool:
        """Whether the run leapt far past the scale on which f varies near x0.

        It may then have landed on a plateau, as a fit does where a term of its model dies out.
        """
        oracle, x0 = self._oracle, self._x0
        assert oracle.best_x is not None
        f, progress = abs(oracle.best_f), oracle.first_f - oracle.best_f
        if not _SLIGHT * f < progress < f / _SLIGHT:  # no progress, or a residual of 0
            return False
        if (np.abs(oracle.best_x) / 10 <= np.abs(x0)).all():
            return False
        # A parabola makes 4% of its descent in the first 2% of the way.
        return abs(oracle(0.98 * x0 + 0.02 * oracle.best_x) - oracle.first_f) > progress / 3

    def _frame_at_start(self, f0: float, groups: float) -> ChangeOfVariables:
        survey = self._survey(self._x0, f0, 0.0)
        axes = survey.axes(groups)
        return survey.frame(axes, [axis.line for axis in axes])

    def _groups(self) -> float:
        """Return how many groups of variables to check: at first, for a tenth of the run's cost."""
        if self._x0.size <= _SINGLY:
            return math.inf
        return self._effort * max(32, self._oracle.nfev / 20)

    def _survey(self, x: Array, f: float, slight: float) -> Survey:
        start = np.abs(self._x0)
        sizes = np.maximum(np.abs(x), np.where(start > 0, start, self._units))
        settled = min(100 * self._tol, 1e-3) * np.minimum(np.abs(x), self._units)
        probe = Probe(self._oracle, x, f, slight, sizes, self._rng)
        return Survey(probe, self._x0, self._units, settled)
