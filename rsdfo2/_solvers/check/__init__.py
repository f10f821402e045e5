"""The check that earns `success`: a search for descent that assumes no units for x or f.

A run is a few attempts of a method. Each is followed by a check of the best point, and the next
starts in the units that the check measured, until a check finds no descent. The paper has no
stopping rule; docs/guides/solvers.md gives this one's record and its limits.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from wellaligned._support.arguments import Array

from ..._numerics import EPS
from ..attempt import Attempt, ChangeOfVariables, Descent, Steps
from ..status import LARGEST_VALUE, Status
from .lines import Neighbourhood, search_axes
from .point import PointCheck

_ATTEMPTS = 10
# A decrease, over the last attempt's, that is not worth another attempt. √ε is what a method on
# differences can be asked for. An edge or a kink nearly always leaves more.
_NEGLIGIBLE, _NEGLIGIBLE_IF_FAILED = 1e-8, 1e-3
_ERROR_OVER_TOL = 100  # tol bounds the last steps, and the error in x can be this much larger
_LOOSEST = 1e-3  # the relative error in x beyond which no tol excuses descent
# These bound the cost: 2 evaluations for each variable or group, and one for each pair.
_SINGLY = 200  # up to this many variables are checked one by one, however short the run was
_FEW = 12  # and up to this many in pairs
_GROUPS = 32  # the least number of groups beyond that


class Restarts:
    """Runs a method, and lets it report success only where the check finds no descent.

    Attributes
    ----------
    rescaled
        Whether a check found descent, which shows that the units did not suit.
    constant
        Whether the last check found f constant around x.
    """

    def __init__(self, plain: Attempt, x_scale: Array | Literal["jac"] | None) -> None:
        self._plain, self._oracle, self._x0 = plain, plain.oracle, plain.x0.copy()
        self._x_scale = x_scale
        self._units = x_scale if isinstance(x_scale, np.ndarray) else np.ones(plain.x0.size)
        self._effort = 1.0
        self.rescaled = self.constant = False

    def run(self, method: Descent) -> Steps:
        oracle = self._oracle
        attempt, before = self._first_attempt(method), None
        measured_at_start = attempt.measured
        for _ in range(_ATTEMPTS):
            status = yield from method(attempt)
            if (f := oracle.best_f) < -LARGEST_VALUE:
                # The best point is not the one at which the method stopped.
                return Status.BLOCKED if status is Status.CONVERGED else status
            if not attempt.check:
                return status
            found = self._check(status, (oracle.first_f if before is None else before) - f)
            if isinstance(found, ChangeOfVariables):
                attempt, before = self._attempt_in(found), f
            elif found is Status.CONVERGED and not measured_at_start and self._overshot():
                change = self._search(self._x0, oracle.first_f, 0.0, self._groups()).rescale()
                attempt, before, measured_at_start = self._attempt_in(change), None, True
            else:
                return found
            self.rescaled = True
            self._effort *= 4
        return Status.STALLED if status is Status.CONVERGED else status

    def _first_attempt(self, method: Descent) -> Attempt:
        if self._x_scale is None:
            return self._plain
        if isinstance(self._x_scale, str):
            method(replace(self._plain, measured=True))  # which checks its options
            f0 = self._oracle.start(self._x0)
            return self._attempt_in(self._search(self._x0, f0, 0.0, math.inf).rescale())
        return self._plain.under(ChangeOfVariables(self._x0, self._x0 / self._units, self._units))

    def _attempt_in(self, change: ChangeOfVariables) -> Attempt:
        with np.errstate(all="ignore"):  # the method cannot see how x itself is rounded
            rounding = EPS * float(np.nanmax(np.abs(change.origin / change.units), initial=0))
        tol = max(self._plain.tol, min(_ERROR_OVER_TOL * rounding, _LOOSEST))
        return replace(self._plain.under(change), tol=tol, measured=True)

    def _check(self, status: Status, progress: float) -> ChangeOfVariables | Status:
        """Return the units in which to go on from the best point, or the status to end with."""
        oracle, converged, tol = self._oracle, status is Status.CONVERGED, self._plain.tol
        assert oracle.best_x is not None
        share = min(max(_NEGLIGIBLE, _ERROR_OVER_TOL * tol * tol), _NEGLIGIBLE_IF_FAILED)
        negligible, spent = progress * (share if converged else _NEGLIGIBLE_IF_FAILED), oracle.nfev
        check = self._search(oracle.best_x, oracle.best_f, negligible, self._groups())
        count = len(check.axes)
        change, self.constant = check.along_axes(), not count
        few = count <= max(_FEW, math.sqrt(spent / 4))  # a Hessian then costs an eighth of the run
        if change is None and few and count > 1:
            change = check.along_eigenvectors()
        if change is None and count and check.falls_with_flat_variables():
            change = self._search(oracle.best_x, oracle.best_f, 0.0, self._groups()).rescale()
        return change or (check.status(few) if converged else status)

    def _overshot(self) -> bool:
        """Whether the run leapt far past the scale on which f varies near x0.

        It may then have landed on a plateau, as a fit does where a term of its model dies out.
        """
        oracle, x0 = self._oracle, self._x0
        assert oracle.best_x is not None
        f, progress = abs(oracle.best_f), oracle.first_f - oracle.best_f
        if not _NEGLIGIBLE * f < progress < f / _NEGLIGIBLE:  # no progress, or a residual of 0
            return False
        if (np.abs(oracle.best_x) / 10 <= np.abs(x0)).all():  # no variable grew tenfold
            return False
        # A parabola makes 4% of its descent in the first 2% of the way, and not a third.
        return abs(oracle(0.98 * x0 + 0.02 * oracle.best_x) - oracle.first_f) > progress / 3

    def _groups(self) -> float:
        """Return how many groups of variables to check: at first, for a tenth of the run's cost."""
        if self._x0.size <= _SINGLY:
            return math.inf
        return self._effort * max(_GROUPS, self._oracle.nfev / 20)

    def _search(self, x: Array, f: float, negligible: float, groups: float) -> PointCheck:
        x0, units = self._x0, self._units
        sizes = np.maximum(np.abs(x), np.where(x0 != 0, np.abs(x0), units))
        excused = min(_ERROR_OVER_TOL * self._plain.tol, _LOOSEST) * np.minimum(np.abs(x), units)
        around = Neighbourhood(self._oracle, x, f, negligible, sizes, self._plain.rng)
        return PointCheck(around, search_axes(around, x0, units, groups), excused)
