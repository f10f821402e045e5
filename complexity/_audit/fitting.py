"""The best constants that a run does not contradict: for all its iterations, or for each alone.

The second kind serves the local audit. A lemma about one iteration holds for every set of constants
that the iteration meets, and those that cover a whole run are far too cautious for most of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from wellaligned._support.algorithm import DEFAULTS
from wellaligned._support.arguments import Array

from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import PRINTED, Edition
from .._theory.hypotheses import SUFFICIENT_DECREASE, THETA_POSITIVE, needs_of
from .._theory.method import OBSERVED, Method, is_algorithm_2
from .._theory.parameters import Parameters
from .._theory.values import Values
from .finding import TIE, Mask
from .run import AuditedRun
from .trace import Trace

HAIR = 1e-6
"""How narrowly a fitted constant meets or misses a test: far above rounding, far below 1."""

# A large α makes aligned iterations common, so take the largest that leaves θ this far above zero.
_GENEROUS_THETA = 0.1

# A claim with none of these sees alignment only through σ̂ ≥ w·σ, so w = σ̂/σ serves it.
_GEOMETRY = (s.alpha, s.theta, s.M, s.r, s.hessian_norm, s.gradient_norm, s.curvature)
_DERIVATIVE_ERRORS = (s.kappa_eg, s.kappa_eh, s.kappa_sigma, s.c1, s.c2, s.delta_min, s.phi, s.psi)


def step_share(trace: Trace) -> Array:
    """The κ_s with which each step only just meets Assumption 3.3; inf where any does."""
    rule = SUFFICIENT_DECREASE.lhs
    columns = {x.name: getattr(trace, x.name, 1.0) for x in rule.free_symbols}
    demanded = Values(PRINTED, columns).of(rule)
    with np.errstate(all="ignore"):
        return np.where(demanded > 0, trace.predicted / demanded, np.inf)


def over_the_step(
    trace: Trace, value: Array, centre: Array, gradient: Array, hessian: Array
) -> tuple[Array, Array]:
    """The least errors in ∇m and ∇²m along the step that explain those seen at its two ends.

    `centre` is the gradient's error at ŝ = 0. Taylor's theorem ties the others to it.
    """
    with np.errstate(all="ignore"):
        per_length = np.where(trace.step_norm > 0, 1 / trace.step_norm, 0)
        slope = value * per_length
        bend = np.maximum(2 * (slope - centre), gradient - centre) * per_length
    return np.fmax(gradient, slope), np.fmax(hessian, bend)


def generous_alpha(edition: Edition, eps: float, M: float, r: int) -> float:
    """An α at which the lemmas can be checked, whether or not the theorem applies."""
    alphas = np.geomspace(1e-12, 0.99, 2000)
    theta = Values(edition, {"alpha": alphas, "eps": eps, "M": M, "r": r})["theta"]
    return float(f"{alphas[theta >= _GENEROUS_THETA].max(initial=alphas[0]):.3g}")


def misalignments(
    trace: Trace, alpha: float, p_max: float | None, eps: float, edition: Edition
) -> Mask:
    """For each sketch that Assumption 3.7 speaks of, whether it was misaligned."""
    misaligned = ~trace.aligned(alpha, p_max, edition.alignment)
    # Seeing a share of σ gets harder as σ falls, and the theorem needs it only above ε.
    return misaligned[trace.sigma > eps] if edition.alignment == "general" else misaligned


def misaligned_share(traces: Sequence[Trace], *setting: Any) -> float:
    """The δ_S that the runs show, in the `setting` of `misalignments`."""
    misaligned = np.concatenate([misalignments(trace, *setting) for trace in traces])
    return float(misaligned.sum() / max(misaligned.size, 1))


def fit(
    traces: Sequence[Trace],
    given: Mapping[str, Any],
    eps: float,
    edition: Edition,
    p_max: float | None,
) -> Parameters:
    """Complete the `given` fields of `Parameters` from the runs."""
    known = _of_the_problem(traces) | {"delta_0": traces[0].radius[0]} | dict(given)
    known.setdefault("delta_max", _largest([known["delta_0"], *(t.radius for t in traces)]))
    placeholders: dict[str, Any] = {"alpha": 0.5, "delta_S": 1.0}
    checked = Parameters(**placeholders | known)
    known |= _of_the_rules(
        traces, edition.method, {name: getattr(checked, name) for name in DEFAULTS if name in known}
    )
    if "alpha" not in known:
        known["alpha"] = generous_alpha(edition, eps, checked.M, checked.r)
    if "delta_S" not in known:
        known["delta_S"] = misaligned_share(traces, known["alpha"], p_max, eps, edition)
    return Parameters(**known)


def _largest(columns: Any, floor: float = 0.0) -> float:
    joined = np.concatenate([np.ravel(column) for column in columns])
    return float(joined[np.isfinite(joined)].max(initial=floor))


def _kappas(t: Trace) -> Array:
    """κ_ef, κ_eg and κ_eh at each iteration, from as much of its errors as is not noise."""
    value, gradient = t.value_error - t.value_noise, t.gradient_error - t.gradient_noise
    centre = t.gradient_error if t.centre_gradient_error is None else t.centre_gradient_error
    hessian = t.hessian_error - t.hessian_noise
    errors = value, *over_the_step(t, value, centre + t.gradient_noise, gradient, hessian)
    with np.errstate(all="ignore"):
        return np.array(errors) / t.radius ** np.array([[3], [2], [1]])


def _of_the_problem(traces: Sequence[Trace]) -> dict[str, Any]:
    kappas = np.concatenate([_kappas(trace) for trace in traces], axis=1)
    shares = np.concatenate([step_share(trace) for trace in traces])
    return {
        "M": _largest(t.hessian_norm for t in traces),
        "r": int(_largest((1 if t.rank is None else t.rank for t in traces), 1)),
        "f_gap": _largest(t.f[0] - np.minimum(t.f, t.f_trial) for t in traces),
        "kappa_ef": _largest([kappas[0]]),
        "kappa_eg": _largest([kappas[1]]),
        "kappa_eh": _largest([kappas[2]]),
        "kappa_H": _largest((t.model_hessian_norm for t in traces), 1),
        # A step that gains next to nothing meets no κ_s worth the name, and is reported.
        "kappa_s": shares[shares > HAIR].min(initial=Parameters.kappa_s),
    }


def _of_the_rules(traces: Sequence[Trace], method: Method, given: Mapping[str, float]) -> Any:
    """The η, μ, γ_inc and γ_dec with which the method explains most of the solver's decisions.

    η and μ are the usual ones, or else the strictest that the accepted steps pass, or that those
    pass after which the radius grew. γ_inc and γ_dec are among the factors that were seen.
    """
    seen = {name: np.concatenate([getattr(t, name) for t in traces]) for name in OBSERVED}
    accepted = seen["successful"] = np.concatenate([t.successful for t in traces])
    following = np.concatenate([np.append(t.radius[1:], np.nan) for t in traces])
    factors, steepness = following / seen["radius"], seen["model_sigma"] / seen["radius"]

    def strictest(values: Array, limit: float) -> list[float]:
        # No positive value explains an uphill step, which the audit then reports.
        passed = (where & (values > 0) for where in (accepted, factors > 1))
        return [values.min(where=where, initial=limit) for where in passed]

    def extremes(name: str, values: Array) -> list[float]:
        return [*([values.max(), values.min()] if values.size else []), DEFAULTS[name]]

    def unexplained(settings: Mapping[str, float]) -> int:
        values = seen | dict(settings)
        wrong_radius = np.abs(method.radius_after(values) - following) > TIE * following
        return int(np.sum((method.accepts(values) != accepted) | wrong_radius))

    etas = [*strictest(seen["ratio"], 1 - HAIR), DEFAULTS["eta"]]
    mus = [*strictest(steepness, 2 * _largest([steepness], 1)), DEFAULTS["mu"]]
    tests = [(etas[-1], mus[-1]), *product(etas, mus)]
    grown = extremes("gamma_inc", factors[factors > 1])
    shrunk = extremes("gamma_dec", factors[factors < 1])
    candidates = [
        {"gamma_inc": up, "gamma_dec": down, "eta": eta, "mu": mu, **given}
        for up, down, (eta, mu) in product(grown, shrunk, tests)
    ]
    exact = (each for each in candidates if not unexplained(each))
    return next(exact, None) or min(candidates, key=unexplained)


@dataclass(frozen=True, eq=False)
class _SeparateIterations(AuditedRun):
    """A run in which every iteration has constants of its own, and is a run of length one.

    Attributes
    ----------
    admissible
        Where those constants lie in their ranges.
    alignable
        Where some α makes the sketch well aligned.
    """

    admissible: Mask
    alignable: Mask

    @cached_property
    def covered(self) -> Mask:
        return self.admissible

    @cached_property
    def aligned(self) -> Mask:
        return self.admissible & self.alignable

    @cached_property
    def gap(self) -> Array:
        return self.values["f_gap"]


def at_own_constants(run: AuditedRun, claim: Claim) -> AuditedRun:
    """Give each iteration the constants with which it makes `claim` say most."""
    trace, radius, method = run.trace, run.trace.radius, run.edition.method
    # The paper's counts use F only as a bound on what the accepted steps gain.
    gains = trace.successful if claim.sums and claim.needs is not None else True
    by_share = run.edition.alignment == "general" or not claim.mentions(*_GEOMETRY)
    with np.errstate(all="ignore"):
        alpha = trace._least_alpha("general" if by_share else run.edition.alignment)
        alpha = np.maximum(alpha, 0) * (1 - HAIR) + HAIR
        alignable = alpha < 1
        own: dict[str, Any] = {
            **vars(run.parameters),
            **_model_constants(run, claim),
            **(_own_tests(run) if is_algorithm_2(method) else {}),
            "alpha": np.where(alignable, alpha, run.parameters.alpha),
            "eps": trace.sigma,
            "M": trace.hessian_norm,
            "r": 1
            if by_share and not claim.mentions(s.r)
            else np.maximum(trace._column("rank"), 1),
            "f_gap": np.where(gains, np.maximum(trace.decrease, 0), 0),
            "delta_0": radius,
            "delta_max": radius,
        }
    own = {name: np.broadcast_to(value, radius.shape) for name, value in own.items()}
    values = Values(run.edition, own)
    admissible = run.finite & np.all([np.isfinite(each) for each in own.values()], axis=0)
    admissible &= np.all([own[name] > 0 for name in ("eps", "eta", "mu", "kappa_s")], axis=0)
    if THETA_POSITIVE.id in needs_of(claim):
        admissible &= THETA_POSITIVE.holds(values)
    if method.accept.has(s.delta_0, s.delta_max):  # which have changed, and may change its mind
        observed = {name: getattr(trace, name) for name in OBSERVED}
        admissible &= method.accepts(own | observed) == trace.successful
    plain = replace(run, values=values, doubts={})
    return _SeparateIterations(**vars(plain), admissible=admissible, alignable=alignable)


def _model_constants(run: AuditedRun, claim: Claim) -> dict[str, Array]:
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


def _own_tests(run: AuditedRun) -> dict[str, Array]:
    """The η and μ with which Algorithm 2 decides as it did, and the lemmas say most."""
    trace, given = run.trace, run.parameters
    R, edge = trace.ratio, trace.model_sigma / trace.radius
    outcomes = [trace.successful, given.eta > R]  # or else it failed on σᵐ < μΔ alone
    eta = [np.minimum(R, 1) * (1 - HAIR), np.maximum(R, 0) * (1 - HAIR) + HAIR]
    mu = np.select(outcomes, [edge * (1 - HAIR), edge * HAIR], edge * (1 + HAIR))
    return {
        "eta": np.select(outcomes, eta, given.eta),
        "mu": np.where((edge > 0) | trace.successful, mu, given.mu),
    }
