"""The audit: hypotheses first, then each claim whose hypotheses stand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wellaligned._support.arguments import positive, real
from wellaligned._support.table import Table, Tabular

from .._theory.claim import Claim
from .._theory.conditions import NET_GROWTH, OFTEN_ALIGNED, Condition, conditions
from .._theory.editions import Edition, resolve
from .._theory.parameters import Parameters, accuracy
from .._theory.values import Values
from .cases import Cases
from .chance import ALIGNMENT_RATE, judge_alignment_rate
from .finding import Finding, judge
from .hypotheses import HYPOTHESES
from .run import Run
from .tables import finding_tables
from .trace import Trace


@dataclass(frozen=True, eq=False)
class Audit(Mapping[str, Finding], Tabular):
    """Findings by claim id. Those on the hypotheses are in `hypotheses`, and can be indexed too."""

    claims: Mapping[str, Finding]
    hypotheses: Mapping[str, Finding]

    def __getitem__(self, id: str) -> Finding:
        return self.claims[id] if id in self.claims else self.hypotheses[id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def _tables(self) -> Sequence[Table]:
        return finding_tables(self.claims, self.hypotheses)


def read_runs(
    trace: Trace | Sequence[Trace],
    parameters: Parameters,
    eps: float,
    edition: str | Edition = "corrected",
    p_max: float | None = None,
    hessian_lipschitz: float | None = None,
) -> list[Run]:
    """Check the arguments of `audit`, and pair each trace with them."""
    traces = list(trace) if isinstance(trace, Sequence) else [trace]
    if not traces or not all(isinstance(each, Trace) for each in traces):
        raise ValueError("trace must be a complexity.Trace, or a list of at least one")
    edition, eps = resolve(edition), accuracy(eps)
    p_max = None if p_max is None else positive("p_max", p_max)
    if hessian_lipschitz is not None:
        hessian_lipschitz = real("hessian_lipschitz", hessian_lipschitz)
    values = Values(edition, {**vars(parameters), "eps": eps})
    setting = parameters, eps, edition, values, p_max, hessian_lipschitz
    return [Run(each, *setting, np.zeros(len(each), bool)) for each in traces]


def check_hypotheses(runs: Sequence[Run]) -> tuple[list[Run], dict[str, Finding]]:
    """Judge every hypothesis, and mark the iterations at which one held only up to rounding."""
    doubtful = [run.doubtful.copy() for run in runs]

    def evidence(hypothesis: Claim) -> Iterator[tuple[int | None, Cases]]:
        for run, marks in zip(runs, doubtful, strict=True):
            for cases in hypothesis.cases(run):
                marks[cases.iteration[~cases.satisfied]] = True
                yield run.trace.seed, cases

    findings = {each.id: judge(each, evidence(each)) for each in HYPOTHESES}
    findings[ALIGNMENT_RATE.id] = judge_alignment_rate(runs)
    for condition in conditions(runs[0].edition):
        findings[condition.id] = _judge_condition(condition, runs[0].values, findings)
    return [
        replace(run, doubtful=marks) for run, marks in zip(runs, doubtful, strict=True)
    ], findings


def conclude(
    runs: Sequence[Run], hypotheses: Mapping[str, Finding], claims: Sequence[Claim]
) -> Audit:
    """Judge the claims, as far as their hypotheses allow."""

    def finding(claim: Claim) -> Finding:
        if claim.over_runs:
            return claim.over_runs(runs)
        return judge(claim, ((run.trace.seed, each) for run in runs for each in claim.cases(run)))

    return Audit({c.id: _barred(c, hypotheses) or finding(c) for c in claims}, hypotheses)


def _barred(claim: Claim, hypotheses: Mapping[str, Finding]) -> Finding | None:
    broken = [id for id in claim.needs if id in hypotheses and hypotheses[id].verdict == "violated"]
    if not broken:
        return None
    note = f"It needs {', '.join(broken)}, which failed."
    return Finding(claim.id, claim.subject, "not-applicable", note=note)


def _judge_condition(condition: Condition, values: Values, known: Mapping[str, Finding]) -> Finding:
    growth = known.get(NET_GROWTH.id)
    if condition is OFTEN_ALIGNED and growth is not None and growth.verdict == "violated":
        note = f"c5 is undefined without {NET_GROWTH.id}."
        return Finding(condition.id, condition.statement, "not-applicable", note=note)
    if condition.holds(values):
        return Finding(condition.id, condition.statement, "holds", 1)
    note = f"{condition.remedy(values)}."
    return Finding(condition.id, condition.statement, "violated", 1, note=note)
