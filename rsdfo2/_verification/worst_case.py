"""The worst case for the runs of a report, and the runs held against it."""

from dataclasses import replace

from complexity import Finding, WorstCase, worst_case
from complexity._shared import (
    ALGORITHM,
    SMOOTHNESS,
    TIE,
    WORST_CASE,
    audit_runs,
    centre_constants,
    for_sketch,
    is_algorithm_2,
)
from wellaligned._sketches import INVARIANT, ensemble

from .record import Verification


def worst_case_of(report: Verification) -> WorstCase | str:
    """The bound for the problem and the settings of `report`, or the reason that there is none."""
    return _choose(report)[0]


def findings(report: Verification) -> dict[str, Finding]:
    """The verdicts on the worst case's own hypotheses, on its facts, and last on the bound."""
    worst, measured = _choose(report)
    if isinstance(worst, str):
        note = f"There is no bound: {worst}."
        return {
            WORST_CASE.id: Finding(WORST_CASE.id, WORST_CASE.subject, "not-applicable", note=note)
        }
    return audit_runs(worst, report.traces, report.hypotheses[SMOOTHNESS.id], measured)


def _choose(report: Verification) -> tuple[WorstCase | str, tuple[str, ...]]:
    """The least bound among those that rest least on the runs, and the constants that it took."""
    by_law = is_algorithm_2(report.method) and report.sketch in INVARIANT
    found: list[tuple[WorstCase, tuple[str, ...]]] = []
    reasons = []
    for route in [_by_law] * by_law + [_by_report]:
        try:
            found.append(route(report))
        except ValueError as error:
            reasons.append(str(error))
    if not found:
        return reasons[0], ()
    return min(found, key=lambda each: (bool(each[1]), each[0].iterations))


def _by_law(report: Verification) -> tuple[WorstCase, tuple[str, ...]]:
    """With its own α and limit on the norm, from the rank and the law of the sketch."""
    given, d = report.parameters, report.constants.get("active_dimension")
    # The Hessian of a function of d variables has rank at most d, whatever the runs saw.
    from_d = d is not None and "rank" in report.measured
    worst = for_sketch(
        n=report.n,
        p=report.p,
        r=int(d) if d and from_d else given.r,
        M=given.M,
        L_H=report.constants["hessian_lipschitz"],
        f_gap=given.f_gap,
        eps=report.eps,
        sketch=report.sketch,
        model=report.model,
        active_dimension=None if d is None else int(d),
        **{name: getattr(given, name) for name in ALGORITHM},
    )
    return worst, tuple(name for name in report.measured if not (from_d and name == "rank"))


def _by_report(report: Verification) -> tuple[WorstCase, tuple[str, ...]]:
    """At the theorem's constants, whose δ_S may come from an envelope or from the runs."""
    given, L_H = report.parameters, report.constants["hessian_lipschitz"]
    if report.sketch in INVARIANT:
        too_long = 1 - float(ensemble(report.sketch, report.n, report.p).norm(report.p_max)[0])
    else:
        too_long = any(t.sketch_norm.max() > report.p_max * (1 + TIE) for t in report.traces)
    worst = worst_case(
        given,
        report.eps,
        report.edition,
        centre_errors=centre_constants(report.model, report.p, report.p_max, L_H),
        delta_kappa=min(float(too_long), given.delta_S),
        method=report.method,
    )
    return replace(worst, p_max=report.p_max), report.measured
