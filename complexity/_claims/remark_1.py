"""Remark 1: almost-sure convergence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from .._audit.finding import Finding, Verdict
from .._audit.recorder import Recorder
from .._audit.run import Run
from .._proofs.signs import lowest_terms
from .._search.instance import Instance
from .._symbolic.asymptotics import floor
from .._symbolic.notation import text
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.models import error_multiples
from .._theory.parameters import Parameters
from . import theorem_3_15

_SHOWN_OF_FOR_EVER = 100


def hidden_curvature() -> Instance:
    """A saddle whose negative curvature a well-aligned subspace never shows."""
    depth, P = 0.01, np.array([[0.19], [1.0]])
    hessian, p_max = np.diag([1.0, -depth]), float(np.linalg.norm(P))
    ef, eg, eh = (c * p_max**3 * depth for c in error_multiples("taylor", 1))  # L_H = depth
    parameters = Parameters(
        alpha=0.1,
        M=1,
        r=2,
        kappa_ef=ef,
        kappa_eg=eg,
        kappa_eh=eh,
        kappa_H=1,
        f_gap=2 * depth,
        delta_S=0,
    )
    recorder = Recorder()
    for k in range(_SHOWN_OF_FOR_EVER):
        recorder.add(
            f=depth,
            gradient=np.zeros(2),
            hessian=hessian,
            sketch=P,
            radius=parameters.delta_0 * parameters.gamma_dec**k,
            model=(np.zeros(1), P.T @ hessian @ P),
            step=np.zeros(1),
            f_trial=depth,
            successful=False,
        )
    description = (
        "f(x) = x1²/2 + 0.01·cos(x2) from x0 = 0, with Taylor models and P = (0.19, 1)ᵀ every time."
    )
    # This one sketch is aligned surely, which no test of independence could show.
    trace = replace(recorder.trace(), sketch_probe=None)
    return Instance(description, trace, parameters, 0.1, p_max)


def _stalls(runs: Sequence[Run]) -> Finding:
    """Judge Remark 1 on a run whose sketch and model do not depend on the radius."""
    trace, undecided = runs[0].trace, Finding(CLAIM.id, CLAIM.subject, "inconclusive")
    if trace.model_sigma.any() or not trace.sigma.all():
        return undecided
    note = (
        f"σᵐ = 0 fails the test σᵐ ≥ μΔ at every radius, so x never moves and σ = "
        f"{trace.sigma.min():g} for ever."
    )
    return replace(undecided, verdict="violated", checked=1, note=note)


def _deduce(edition: Edition) -> tuple[Verdict, str]:
    if (lowest := floor(edition)) != 0:
        return "inconclusive", (
            f"The theorem needs ε > {text(lowest)}, so it cannot be applied along ε → 0."
        )
    rate = sp.diff(edition.definitions["log_failure_probability_at"], s.k)
    if rate.has(s.k) or not lowest_terms(rate).is_negative:
        return "inconclusive", "The theorem's chance of failure was not shown to tend to 0."
    return "holds", (
        "θ has no root, so the theorem applies to every ε > 0, and its chance of failure falls "
        "geometrically in k. So, from any iteration on, inf σ_k = 0 with probability 1."
    )


CLAIM = Claim(
    "remark-1",
    subject="almost-sure convergence",
    statement="With probability 1, a subsequence of σ_k tends to 0.",
    needs=theorem_3_15.CLAIM.needs,
    over_runs=_stalls,
    deduction=_deduce,
    rests_on=("theorem-3.15",),
    witness=hidden_curvature,
)
