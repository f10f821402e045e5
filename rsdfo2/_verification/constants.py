"""The constants for an audit: those stated, those measured, and those chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import wellaligned
from complexity import HypothesisError, Parameters, Trace
from complexity._shared import Edition, Values, a_priori, error_multiples, tune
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

# Where the theorem applies for no α, the lemmas can still be checked. A large α makes aligned
# iterations common, so take the largest that leaves θ this far above zero.
_FALLBACK_THETA = 0.1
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


def settle(
    setup: Setup,
    traces: Sequence[Trace],
    edition: Edition,
    alpha: float | None,
    p_max: float | None,
) -> Constants:
    """Measure what the problem does not state, and choose α and P_max where they are None."""
    stated = {name: getattr(setup.problem, name) for name in PROBLEM_CONSTANTS}
    measured = [name for name, value in stated.items() if value is None]
    seen = _measure(setup, traces)
    problem = {name: seen[name] if name in measured else stated[name] for name in stated}
    known: dict[str, Any] = {
        "p": setup.p,
        "r": problem["rank"],
        "M": problem["hessian_bound"],
        "L_H": problem["hessian_lipschitz"],
        "f_gap": max(float(traces[0].f[0]) - problem["f_low"], 0.0),
        "model": setup.model,
        **vars(setup.rules),
    }
    n, sketch = setup.problem.n, setup.sketch
    has_law = sketch in INVARIANT
    if has_law:
        try:
            choices: dict[str, Any] = {"alpha": alpha, "p_max": p_max}
            best = tune(n=n, eps=setup.eps, sketch=sketch, edition=edition.name, **choices, **known)
            return Constants(best.parameters, best.p_max, problem, tuple(measured))
        except HypothesisError:
            pass  # the audit names the hypothesis that fails, and checks what does not need it
    else:
        measured += ["delta_S", "p_max"] if p_max is None else ["delta_S"]

    p_max = _usual_p_max(setup, traces) if p_max is None else p_max
    alpha = _generous_alpha(edition, setup.eps, known) if alpha is None else alpha
    if has_law:
        law = wellaligned.exact(
            sketch,
            n=n,
            p=setup.p,
            rank=known["r"],
            alpha=alpha,
            p_max=p_max,
            definition=edition.alignment,
        )
        aligned = law.lower_bound
    else:
        aligned = np.mean(
            np.concatenate([t.aligned(alpha, p_max, edition.alignment) for t in traces])
        )
    parameters = a_priori(alpha=alpha, p_max=p_max, delta_S=1 - float(aligned), **known)
    return Constants(parameters, p_max, problem, tuple(measured))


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


def _generous_alpha(edition: Edition, eps: float, known: dict[str, Any]) -> float:
    alphas = np.geomspace(1e-12, 0.99, 2000)
    theta = Values(edition, {"alpha": alphas, "eps": eps, "M": known["M"], "r": known["r"]})[
        "theta"
    ]
    return float(f"{alphas[theta >= _FALLBACK_THETA].max(initial=alphas[0]):.3g}")
