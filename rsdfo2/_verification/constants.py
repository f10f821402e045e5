"""The constants for an audit: those stated, those measured, and those chosen."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import wellaligned
from complexity import HypothesisError, Parameters, Trace
from complexity._shared import (
    Edition,
    a_priori,
    envelope_delta_S,
    error_multiples,
    generous_alpha,
    misaligned_share,
    tune,
)
from wellaligned._sketches import INVARIANT

from .runner import Setup

PROBLEM_CONSTANTS = ("f_low", "hessian_bound", "hessian_lipschitz", "rank")
_SOURCES = {
    "f_gap": "f_low",
    "M": "hessian_bound",
    **dict.fromkeys(("kappa_ef", "kappa_eg", "kappa_eh"), "hessian_lipschitz"),
    "r": "rank",
    "delta_S": "delta_S",
    "p_max": "p_max",
}

_GAUSSIAN_MARGIN = 4.0  # ‖P‖ passes 1 + √(n/p) + t/√p with probability below exp(−t²/2)


@dataclass(frozen=True)
class Constants:
    """Everything that the audit needs beside the traces, and which of it came from them."""

    parameters: Parameters
    p_max: float
    problem: dict[str, float]
    measured: tuple[str, ...]

    @property
    def fitted(self) -> dict[str, str]:
        """The theory's constants that came from the runs, each with the name of its source."""
        sources = {name: [each] for name, each in _SOURCES.items()}
        sources["kappa_H"] = ["hessian_bound", "hessian_lipschitz"]
        return {name: of[-1] for name, of in sources.items() if {*of} <= {*self.measured}}


def choose_constants(
    setup: Setup,
    traces: Sequence[Trace],
    edition: Edition,
    alpha: float | None,
    p_max: float | None,
) -> Constants:
    """Measure what the problem does not state, and choose α and P_max where they are None."""
    problem, general = setup.problem, edition.alignment == "general"
    stated = {name: getattr(problem, name) for name in PROBLEM_CONSTANTS}
    if general:  # it needs no rank, so the trivial bound will do
        stated["rank"] = problem.rank or problem.n
    measured = [name for name, value in stated.items() if value is None]
    seen = _measure(setup, traces)
    constants = {name: seen[name] if name in measured else stated[name] for name in stated}
    known: dict[str, Any] = {
        "p": setup.p,
        "r": constants["rank"],
        "M": constants["hessian_bound"],
        "L_H": constants["hessian_lipschitz"],
        "f_gap": max(float(traces[0].f[0]) - constants["f_low"], 0.0),
        "model": setup.model,
        **vars(setup.rules),
    }
    if problem.active_dimension is not None:
        constants["active_dimension"] = problem.active_dimension

    envelope = problem.spectrum if general else None
    described = not general or envelope is not None or problem.rank or setup.p == problem.n
    if has_law := setup.sketch in INVARIANT and described:
        setting: dict[str, Any] = {"n": problem.n, "eps": setup.eps, "alpha": alpha, "p_max": p_max}
        # Where no choice serves, the audit names the hypothesis, and checks what does not need it.
        with suppress(HypothesisError):
            best = tune(sketch=setup.sketch, edition=edition, spectrum=envelope, **setting, **known)
            return Constants(best.parameters, best.p_max, constants, tuple(measured))
    else:
        measured += ["delta_S"] + ["p_max"] * (p_max is None and setup.sketch not in INVARIANT)

    p_max = _usual_p_max(setup, traces) if p_max is None else p_max
    alpha = generous_alpha(edition, setup.eps, known["M"], known["r"]) if alpha is None else alpha
    setting = {"n": problem.n, "p": setup.p, "alpha": alpha, "p_max": p_max}
    if not has_law:
        delta_S = misaligned_share(traces, alpha, p_max, setup.eps, edition)
    elif envelope is not None:
        delta_S = envelope_delta_S(setup.sketch, envelope=envelope, eps=setup.eps, **setting)
    else:
        setting |= {"rank": known["r"], "definition": edition.alignment}
        delta_S = 1 - wellaligned.exact(setup.sketch, **setting).lower_bound
    parameters = a_priori(alpha=alpha, p_max=p_max, delta_S=delta_S, **known)
    return Constants(parameters, p_max, constants, tuple(measured))


def _measure(setup: Setup, traces: Sequence[Trace]) -> dict[str, Any]:
    """The best constants that the runs do not contradict."""
    return {
        "f_low": min(float(min(trace.f.min(), trace.f_trial.min())) for trace in traces),
        "hessian_bound": max(float(trace.hessian_norm.max()) for trace in traces),
        "hessian_lipschitz": max(_least_lipschitz(setup, trace) for trace in traces),
        "rank": max(
            int(np.max(setup.problem.n if trace.rank is None else trace.rank, initial=1))
            for trace in traces
        ),
    }


def _least_lipschitz(setup: Setup, trace: Trace) -> float:
    """Each model error is at most c·‖P‖³·L_H·Δ^j, and so bounds L_H from below."""
    excesses = (
        (trace.value_error - trace.value_noise, 3),
        (trace.gradient_error - trace.gradient_noise, 2),
        (trace.hessian_error - trace.hessian_noise, 1),
    )
    bounds = [trace.lipschitz_ratio]
    for (excess, power), c in zip(excesses, error_multiples(setup.model, setup.p), strict=True):
        with np.errstate(all="ignore"):
            bound = excess / (c * trace.sketch_norm**3 * trace.radius**power)
        bounds.append(bound[np.isfinite(bound) & (trace.incomplete == 0)])
    return float(np.concatenate(bounds).max())


def _usual_p_max(setup: Setup, traces: Sequence[Trace]) -> float:
    stretch = math.sqrt(setup.problem.n / setup.p)
    if setup.sketch == "orthogonal":
        return stretch
    if setup.sketch == "gaussian":
        return 1 + stretch + _GAUSSIAN_MARGIN / math.sqrt(setup.p)
    return max(float(trace.sketch_norm.max()) for trace in traces) or stretch
