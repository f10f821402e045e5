"""A run, together with the constants that are claimed for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wellaligned._support.arguments import choice
from wellaligned._support.table import Table, Tabular

from ..._audit.audit import Audit, audit, check_hypotheses, conclude, read_runs
from ..._audit.chance import THEOREM
from ..._audit.finding import Finding, judge
from ..._audit.lemmas import LEMMAS
from ..._audit.trace import Trace
from ..._theory.editions import Edition
from ..._theory.parameters import Parameters

AUDITED = {claim.id: claim for claim in (*LEMMAS, THEOREM)}


@dataclass(frozen=True, eq=False)
class Instance(Tabular):
    """A run of Algorithm 2 on a real function, with everything that `audit` needs.

    Attributes:
        description: The function, the sketches, the models and the steps, in words.
        trace, parameters, eps, p_max: As in `complexity.audit`.
        choices: The numbers from which a search built it.
    """

    description: str
    trace: Trace
    parameters: Parameters
    eps: float
    p_max: float
    choices: Mapping[str, Any] = field(default_factory=dict)

    def audit(self, edition: str | Edition = "corrected") -> Audit:
        """Judge every hypothesis and every claim on this run, under `edition`."""
        return audit(self.trace, self.parameters, self.eps, edition, p_max=self.p_max)

    def _tables(self) -> Sequence[Table]:
        constants = {"eps": self.eps, "p_max": self.p_max, **vars(self.parameters)}
        notes = [self.description, f"Constants: {listing(constants)}."]
        if self.choices:
            notes.append(f"Built from: {listing(self.choices)}.")
        return [Table(f"A run of length {len(self.trace):,}", (), (), notes)]


@dataclass(frozen=True)
class Trial:
    """One claim on one instance.

    Attributes:
        hypotheses: The findings on what the claim needs, which were judged first.
        closeness: The largest lhs/rhs. Lemmas 3.5 and 3.11 have one on failed iterations too,
            where they assert nothing, and that is what leads a search to their edge.
    """

    instance: Instance
    finding: Finding
    hypotheses: Mapping[str, Finding]
    closeness: float


def put_to_trial(instance: Instance, claim: str, edition: str | Edition) -> Trial:
    """Judge the hypotheses of `claim` on `instance`, and then the claim if they stand."""
    judged = AUDITED[choice("claim", claim, AUDITED)]
    runs, hypotheses = check_hypotheses(
        read_runs(instance.trace, instance.parameters, instance.eps, edition, instance.p_max)
    )
    needed = {id: hypotheses[id] for id in judged.needs if id in hypotheses}
    if judged is THEOREM or any(each.verdict == "violated" for each in needed.values()):
        finding = conclude(runs, hypotheses, [] if judged is THEOREM else [judged])[claim]
        return Trial(instance, finding, needed, finding.tightness or 0.0)
    evidence = [(None, cases) for cases in judged.cases(runs[0])]
    closeness = max(np.fmax.reduce(cases.ratio, initial=0) for _, cases in evidence)
    return Trial(instance, judge(judged, evidence), needed, float(closeness))


def listing(values: Mapping[str, Any]) -> str:
    """name = value pairs on one line."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!r}"
        for name, value in values.items()
    )
