"""The constants that a run itself suggests: the best that it does not contradict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wellaligned._support.arguments import Array

from .._theory import inequalities as rules
from .._theory.editions import PRINTED, Edition
from .._theory.parameters import Parameters
from .._theory.values import Values
from .cases import Mask
from .trace import Trace

HAIR = 1e-6
"""How narrowly a fitted constant meets or misses a test: far above rounding, far below 1."""

# A large α makes aligned iterations common, so take the largest that leaves θ this far above zero.
_GENEROUS_THETA = 0.1


def ratio(trace: Trace) -> Array:
    """R, the actual decrease over the predicted one; 0 where none was predicted."""
    with np.errstate(all="ignore"):
        return np.where(trace.predicted > 0, trace.decrease / trace.predicted, 0.0)


def step_share(trace: Trace) -> Array:
    """The κ_s with which each step only just meets Assumption 3.3; inf where any does."""
    rule = rules.SUFFICIENT_DECREASE.lhs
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
    known = _of_the_problem(traces) | _of_the_radii(traces) | _of_the_tests(traces) | dict(given)
    if "delta_max" not in given:
        known["delta_max"] = max(known["delta_max"], known["delta_0"])
    placeholders: dict[str, Any] = {"alpha": 0.5, "delta_S": 1.0}
    checked = Parameters(**placeholders | known)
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


def _of_the_radii(traces: Sequence[Trace]) -> dict[str, Any]:
    factors = np.concatenate([t.radius[1:] / t.radius[:-1] for t in traces])
    successful = np.concatenate([t.successful[:-1] for t in traces])
    grown, shrunk = factors[successful & (factors > 1)], factors[~successful & (factors < 1)]
    return {
        "delta_0": traces[0].radius[0],
        "delta_max": _largest(t.radius for t in traces),
        "gamma_inc": grown.max() if grown.size else Parameters.gamma_inc,
        "gamma_dec": shrunk[0] if shrunk.size else Parameters.gamma_dec,
    }


def _of_the_tests(traces: Sequence[Trace]) -> dict[str, Any]:
    """The usual η and μ if they explain every decision; else the strictest that could."""
    successful = np.concatenate([t.successful for t in traces])
    seen = {
        "eta": np.minimum(np.concatenate([ratio(t) for t in traces]), 1 - HAIR),
        "mu": np.concatenate([t.model_sigma / t.radius for t in traces]),
    }
    usual = {"eta": Parameters.eta, "mu": Parameters.mu}
    if np.array_equal(successful, (seen["eta"] >= usual["eta"]) & (seen["mu"] >= usual["mu"])):
        return usual
    # No positive value explains an uphill step, which the audit then reports.
    passed = {name: values[successful & (values > 0)] for name, values in seen.items()}
    strictest = {"eta": 1 - HAIR, "mu": 2 * _largest([seen["mu"]], 1)}
    return {name: values.min(initial=strictest[name]) for name, values in passed.items()}
