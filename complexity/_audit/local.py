"""The local audit: each iteration under the best constants that it alone satisfies.

A lemma about one iteration holds for every set of constants that the iteration meets. Constants
that cover a whole run are far too cautious for most of its iterations, and test little.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wellaligned._support.arguments import Array

from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import THETA_POSITIVE
from .._theory.values import Values
from .cases import TIE, Cases, Mask
from .fitting import HAIR, over_the_step, ratio, step_share
from .hypotheses import needs_of
from .reading import cases_of
from .run import Run

# A claim with none of these sees alignment only through σ̂ ≥ w·σ, so w = σ̂/σ serves it.
_GEOMETRY = (s.alpha, s.theta, s.M, s.r, s.hessian_norm, s.gradient_norm, s.curvature)
_DERIVATIVE_ERRORS = (s.kappa_eg, s.kappa_eh, s.kappa_sigma, s.c1, s.c2, s.delta_min, s.phi, s.psi)


@dataclass(frozen=True, eq=False)
class LocalRun(Run):
    """A run in which every iteration has constants of its own, and is a run of length one.

    Attributes:
        own: The fields of `Parameters` and `eps`, with an entry for each iteration.
        admissible: Where they lie in their ranges.
        sees: Where some α makes the sketch well aligned.
    """

    own: Mapping[str, Array]
    admissible: Mask
    sees: Mask

    @cached_property
    def covered(self) -> Mask:
        return self.admissible

    @cached_property
    def aligned(self) -> Mask:
        return self.admissible & self.sees

    def values_at(self, iteration: NDArray[np.intp]) -> Values:
        return Values(self.edition, {name: each[iteration] for name, each in self.own.items()})


def has_local_form(claim: Claim) -> bool:
    return bool(claim.demands or claim.local_cases)


def local_cases(claim: Claim, runs: Sequence[Run]) -> Iterator[tuple[int | None, Cases]]:
    """The cases of `claim` in the local audit, each with the seed of its run."""
    for run in runs:
        listed = claim.local_cases(run) if claim.local_cases else cases_of(claim, alone(run, claim))
        # Its own constants put a success on the very edge, so only the failures test "it succeeds".
        yield from ((run.trace.seed, cases.unexcused()) for cases in listed)


def alone(run: Run, claim: Claim, **others: Array) -> LocalRun:
    """Give each iteration its best constants for `claim`, except for those in `others`."""
    trace, radius = run.trace, run.trace.radius
    by_share = run.edition.alignment == "general" or not claim.mentions(*_GEOMETRY)
    with np.errstate(all="ignore"):
        alpha = trace._least_alpha("general" if by_share else run.edition.alignment)
        alpha = np.maximum(alpha, 0) * (1 - HAIR) + HAIR
        sees = alpha < 1
        own: dict[str, Any] = {
            **vars(run.parameters),
            **_model_constants(run, claim),
            **_tests(run),
            "alpha": np.where(sees, alpha, run.parameters.alpha),
            "eps": trace.sigma,
            "M": trace.hessian_norm,
            "r": 1
            if by_share and not claim.mentions(s.r)
            else np.maximum(trace._column("rank"), 1),
            "f_gap": np.maximum(trace.decrease, 0),
            "delta_0": radius,
            "delta_max": radius,
            **others,
        }
    own = {name: np.broadcast_to(value, radius.shape) for name, value in own.items()}
    values = Values(run.edition, own)
    admissible = run.finite & np.all([np.isfinite(each) for each in own.values()], axis=0)
    admissible &= np.all([own[name] > 0 for name in ("eps", "eta", "mu", "kappa_s")], axis=0)
    if THETA_POSITIVE.id in needs_of(claim):
        admissible &= THETA_POSITIVE.holds(values)
    plain = replace(run, values=values, doubtful=np.zeros(len(trace), bool))
    return LocalRun(**vars(plain), own=own, admissible=admissible, sees=sees)


def _model_constants(run: Run, claim: Claim) -> dict[str, Array]:
    """From the errors at the centre and at the step, which are all that the paper's proofs use."""
    trace, radius = run.trace, run.trace.radius
    in_g, in_H = map(trace._column, ("centre_gradient_error", "centre_hessian_error"))
    if claim.needs is None and claim.mentions(*_DERIVATIVE_ERRORS):
        # Another proof may use the errors anywhere in the region.
        seen = trace.value_error, in_g, trace.gradient_error, trace.hessian_error
        in_g, in_H = over_the_step(trace, *seen)
    return {
        "kappa_ef": (trace.value_error + TIE * np.abs(trace.predicted)) / radius**3,
        "kappa_eg": (in_g + run.eigenvalue_error) / radius**2,
        "kappa_eh": (in_H + run.eigenvalue_error) / radius,
        "kappa_H": np.maximum(trace.model_hessian_norm, 1),
        "kappa_s": np.minimum(step_share(trace), 1),
    }


def _tests(run: Run) -> dict[str, Array]:
    """The η and μ that decide each iteration as it was decided, and make the lemmas say most."""
    trace, given = run.trace, run.parameters
    R, edge = ratio(trace), trace.model_sigma / trace.radius
    outcomes = [trace.successful, given.eta > R]  # or else it failed on σᵐ < μΔ alone
    eta = [np.minimum(R, 1) * (1 - HAIR), np.maximum(R, 0) * (1 - HAIR) + HAIR]
    mu = np.select(outcomes, [edge * (1 - HAIR), edge * HAIR], edge * (1 + HAIR))
    return {
        "eta": np.select(outcomes, eta, given.eta),
        "mu": np.where((edge > 0) | trace.successful, mu, given.mu),
    }
