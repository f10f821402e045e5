"""The audit: hypotheses first, then each claim whose hypotheses stand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wellaligned._support.arguments import positive, real
from wellaligned._support.table import Table, Tabular

from .._theory.claim import Claim
from .._theory.conditions import NET_GROWTH, OFTEN_ALIGNED, Condition, conditions
from .._theory.editions import Edition, resolve
from .._theory.method import ALGORITHM_2, Method
from .._theory.parameters import Parameters, accuracy
from .._theory.values import Values
from . import hypotheses as assumed
from .cases import Cases
from .chance import ALIGNMENT_RATE, dependence, judge_alignment_rate
from .finding import WEAK, Finding, judge, merge, unjudged
from .hypotheses import HYPOTHESES, needs_of
from .local import has_local_form, local_cases
from .reading import cases_of
from .run import Run
from .summary import failures, summary
from .tables import finding_tables
from .trace import MissingColumnError, Trace

_RULES = (assumed.ACCEPTANCE.id, assumed.RADIUS_UPDATE.id, NET_GROWTH.id)
_NO_CASE = "No iteration met its hypotheses, even at its own constants."


@dataclass(frozen=True, eq=False)
class Audit(Mapping[str, Finding], Tabular):
    """Findings by claim id. Those on the hypotheses can be indexed too.

    Attributes:
        claims, hypotheses: The findings at constants that cover the whole of every run.
        local: Those with each iteration judged at its own best constants.
        parameters: The constants, of which those named in `measured` were taken from the runs.
    """

    claims: Mapping[str, Finding]
    hypotheses: Mapping[str, Finding]
    local: Mapping[str, Finding] = field(default_factory=dict)
    parameters: Parameters | None = None
    measured: tuple[str, ...] = ()
    traces: tuple[Trace, ...] = ()
    eps: float | None = None
    p_max: float | None = None
    edition: str = "corrected"
    method: Method = ALGORITHM_2
    statements: Mapping[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether no claim was violated, and no stated constant or rule was found false."""
        return not failures(self)

    def __getitem__(self, id: str) -> Finding:
        return self.claims[id] if id in self.claims else self.hypotheses[id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def _tables(self) -> Sequence[Table]:
        fitted = [f"Measured on the runs: {', '.join(self.measured)}."] * bool(self.measured)
        return [Table("Summary", (), (), [*summary(self), *fitted]), *finding_tables(self)]


def as_traces(trace: Trace | Sequence[Trace]) -> list[Trace]:
    traces = list(trace) if isinstance(trace, Sequence) else [trace]
    if not traces or not all(isinstance(each, Trace) for each in traces):
        raise ValueError("trace must be a complexity.Trace, or a list of at least one")
    return traces


def read_runs(
    trace: Trace | Sequence[Trace],
    parameters: Parameters,
    eps: float,
    edition: str | Edition = "corrected",
    p_max: float | None = None,
    hessian_lipschitz: float | None = None,
) -> list[Run]:
    """Check the arguments of `audit`, and pair each trace with them."""
    edition, eps = resolve(edition), accuracy(eps)
    p_max = None if p_max is None else positive("p_max", p_max)
    if hessian_lipschitz is not None:
        hessian_lipschitz = real("hessian_lipschitz", hessian_lipschitz)
    values = Values(edition, {**vars(parameters), "eps": eps})
    setting = parameters, eps, edition, values, p_max, hessian_lipschitz
    return [Run(each, *setting, np.zeros(len(each), bool)) for each in as_traces(trace)]


def check_hypotheses(runs: Sequence[Run]) -> tuple[list[Run], dict[str, Finding]]:
    """Judge every hypothesis, and mark the iterations at which one held only up to rounding."""
    doubtful = [run.doubtful.copy() for run in runs]

    def evidence(hypothesis: Claim) -> Iterator[tuple[int | None, Cases]]:
        for run, marks in zip(runs, doubtful, strict=True):
            for cases in cases_of(hypothesis, run):
                marks[cases.iteration[~cases.satisfied]] = True
                yield run.trace.seed, cases

    findings = {each.id: judge(each, evidence(each)) for each in HYPOTHESES}
    findings[ALIGNMENT_RATE.id] = _as_measured(ALIGNMENT_RATE, partial(judge_alignment_rate, runs))
    for condition in conditions(runs[0].edition):
        findings[condition.id] = _judge_condition(condition, runs[0].values, findings)
    return [
        replace(run, doubtful=marks) for run, marks in zip(runs, doubtful, strict=True)
    ], findings


def conclude(runs: Sequence[Run], hypotheses: Mapping[str, Finding], claim: Claim) -> Finding:
    """Judge a claim, as far as its hypotheses allow."""
    evidence = ((run.trace.seed, each) for run in runs for each in cases_of(claim, run))
    decide = partial(claim.over_runs, runs) if claim.over_runs else partial(judge, claim, evidence)
    return barred(claim, hypotheses, runs[0].edition) or _as_measured(claim, decide)


def examine(
    runs: Sequence[Run],
    claims: Sequence[Claim],
    measured: Mapping[str, str],
    breaches: Sequence[Finding] = (),
) -> Audit:
    """Judge the hypotheses, and then the claims, at the runs' constants and at each iteration's.

    Args:
        measured: The constants that were fitted to the runs, each with the user's name for it.
        breaches: Findings that the truth behind the traces is itself wrong.
    """
    runs, hypotheses = check_hypotheses(runs)
    smooth = assumed.SMOOTHNESS.id
    if breaches:  # the cause, of which any false constant may be just a symptom
        hypotheses[smooth] = merge(breaches)
    findings = {claim.id: conclude(runs, hypotheses, claim) for claim in claims}
    names = tuple(dict.fromkeys(measured.values()))
    for claim in claims:
        if claim.over_runs and measured:  # a probability is claimed before the runs, or not at all
            note = f"It needs constants known before the runs; measured: {', '.join(names)}."
            findings[claim.id] = unjudged(claim, note)

    # No stated constant enters the local audit, so only a broken rule or a wrong truth bars it.
    rules = {id: hypotheses[id] for id in (*_RULES, *[smooth] * bool(breaches)) if id in hypotheses}
    local = {
        claim.id: barred(claim, rules, runs[0].edition)
        or _as_measured(
            claim, partial(judge, replace(claim, if_unmet=_NO_CASE), local_cases(claim, runs))
        )
        for claim in filter(has_local_form, claims)
    }
    hypotheses |= _true_by_construction(hypotheses, measured, runs)
    first = runs[0]
    return Audit(
        _graded(findings),
        hypotheses,
        _graded(local),
        first.parameters,
        names,
        tuple(run.trace for run in runs),
        first.eps,
        first.p_max,
        first.edition.label,
        getattr(first.edition, "method", ALGORITHM_2),
        {claim.id: claim.statement for claim in claims if claim.needs is None},
    )


def _as_measured(claim: Claim, decide: Callable[[], Finding]) -> Finding:
    try:
        return decide()
    except MissingColumnError as error:
        return unjudged(claim, f"Not checked: {error}.")


def _graded(findings: Mapping[str, Finding]) -> dict[str, Finding]:
    note = f"Weak evidence: no case came within a factor of {1 / WEAK:g} of breaking it."
    return {id: replace(each, note=note) if each._weak else each for id, each in findings.items()}


def _true_by_construction(
    hypotheses: Mapping[str, Finding], measured: Mapping[str, str], runs: Sequence[Run]
) -> dict[str, Finding]:
    """A hypothesis cannot fail on the runs that its constants were fitted to."""
    stated = runs[0].hessian_lipschitz, runs[0].trace.envelope_ratio
    fitted_to = {
        assumed.FULLY_QUADRATIC.id: ("kappa_ef", "kappa_eg", "kappa_eh"),
        assumed.BOUNDED_MODEL_HESSIANS.id: ("kappa_H",),
        ALIGNMENT_RATE.id: ("delta_S",),
        OFTEN_ALIGNED.id: ("delta_S",),
    }
    if all(each is None for each in stated):
        ranked = runs[0].edition.alignment != "general"
        fitted_to[assumed.SMOOTHNESS.id] = ("f_gap", "M", *["r"] * ranked)
    unchecked = {}
    for id, constants in fitted_to.items():
        refuted = hypotheses[id].verdict == "violated" and "delta_S" not in constants
        if {*constants} <= {*measured} and not refuted:
            names = ", ".join(dict.fromkeys(measured[name] for name in constants))
            reason = dependence(runs) if id == ALIGNMENT_RATE.id else ""
            unchecked[id] = unjudged(
                hypotheses[id], f"Nothing to check: measured {names}. {reason}".strip()
            )
    return unchecked


def barred(claim: Claim, hypotheses: Mapping[str, Finding], edition: Edition) -> Finding | None:
    """The finding on a claim that cannot be judged, or None if it can."""
    needed = (hypotheses[id] for id in needs_of(claim) if id in hypotheses)
    broken = ", ".join(each.id for each in needed if each.verdict == "violated")
    reason = claim.moot(edition) or (broken and f"It needs {broken}, which failed.")
    return unjudged(claim, reason) if reason else None


def _judge_condition(condition: Condition, values: Values, known: Mapping[str, Finding]) -> Finding:
    finding = partial(Finding, condition.id, condition.statement, basis="parameters")
    growth = known.get(NET_GROWTH.id)
    if condition is OFTEN_ALIGNED and growth is not None and growth.verdict == "violated":
        return finding("not-applicable", note=f"c5 is undefined without {NET_GROWTH.id}.")
    if condition.holds(values):
        return finding("holds", 1)
    return finding("violated", 1, note=f"{condition.remedy(values)}.")
