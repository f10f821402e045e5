"""Follow a run from iterate to iterate: the eigenvalues at each, and how far to trust them."""

from dataclasses import dataclass, replace

import numpy as np

from wellaligned._arrays import length
from wellaligned._hessian import Eigenpairs
from wellaligned._support.arguments import Array

from ..problems import Problem
from .probes import Errors, Probe, agree, hessian_noise, probe
from .survey import survey
from .truth import Point, curvature_at, is_estimate

_STALE = 16.0  # the Hessian's noise is measured again once its norm has changed by this factor
_PROBE_EVERY = 8  # iterates, however well the derivatives agree from one to the next


@dataclass(frozen=True, eq=False)
class Reading:
    """The truth at one iterate. `columns` are the entries of a `Trace` that depend on it alone."""

    point: Point
    f: float
    eigen: Eigenpairs
    errors: Errors
    columns: dict[str, float]

    @property
    def largest_sigma(self) -> float:
        """The most that the true σ can be."""
        slope = length(self.point.gradient)
        return max(slope, self.eigen.tau) + max(self.errors.gradient, self.eigen.sigma_noise(slope))


class Gauge:
    """Reads the iterates of one run, in order."""

    def __init__(self, problem: Problem, eps: float) -> None:
        self._problem, self._eps = problem, eps
        self._survey = found = survey(problem)
        self._errors = found.errors
        self._hessian_noise, self._noise_norm = found.errors.hessian, found.hessian_norm
        self.active = found.active
        self.last: Reading | None = None
        self.count = 0

    def read(self, here: Point, f: float) -> Reading:
        with np.errstate(all="ignore"):
            found, eigen = self._examine(here, f)
        self._errors = errors = found.errors._replace(hessian=eigen.error)
        ratios = {name: mismatch.ratio for name, mismatch in found.mismatches.items()}
        columns = {
            "grad_mismatch": ratios.pop("grad", 0.0),
            "hess_mismatch": max(ratios.values(), default=0.0),
        }
        if self._problem.spectrum is not None:
            columns["envelope_ratio"] = _envelope_ratio(eigen, self._problem.spectrum)
        if self.active is not None:
            self.active = self.active.widened(here, errors)
            columns["inactive_share"] = self.active.inactive_share(here, errors)
        self.last, self.count = Reading(here, f, eigen, errors, columns), self.count + 1
        return self.last

    def _examine(self, here: Point, f: float) -> tuple[Probe, Eigenpairs]:
        before, problem, frame = self.last, self._problem, self._survey.frame
        if before and self.count % _PROBE_EVERY and agree(before.point, here, f - before.f):
            gradient_error = max(self._errors.gradient, here.gradient_error)
            found = Probe(Errors(self._errors.value, gradient_error, here.hessian_error))
            return found, self._curvature(here, found)

        direction, known = frame.direction(self.count), self._survey.scaled
        found = probe(problem, frame, here, f, direction, known)
        eigen = self._curvature(here, found)
        stale = not self._noise_norm / _STALE <= eigen.norm <= self._noise_norm * _STALE
        if (found.wrong or stale) and not is_estimate(problem.hess):
            noise = hessian_noise(problem, frame, here, found.step * direction)
            self._hessian_noise, self._noise_norm = noise.errors.hessian, eigen.norm
            found = probe(problem, frame, here, f, direction, known.at_least(noise.scaled))
            eigen = self._curvature(here, found)
        self._hessian_noise = max(self._hessian_noise, found.errors.hessian)
        # One line may miss the gradient's error, so what earlier ones saw fades only slowly.
        fading = Errors(gradient=self._errors.gradient / 2)
        return replace(found, errors=found.errors.at_least(fading)), eigen

    def _curvature(self, here: Point, found: Probe) -> Eigenpairs:
        noise = 0.0 if is_estimate(self._problem.hess) else self._hessian_noise
        error = max(found.errors.hessian, noise)
        return curvature_at(self._problem, here, error, self._eps, factor=self._survey.factored)


def _envelope_ratio(eigen: Eigenpairs, envelope: Array) -> float:
    values = eigen.eigenvalues - eigen.error
    values = values[values > 0]
    bounds = envelope[np.minimum(np.arange(values.size), envelope.size - 1)]
    with np.errstate(divide="ignore"):
        return float((values / bounds).max(initial=0))
