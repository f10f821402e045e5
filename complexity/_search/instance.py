"""A run, together with the constants that are claimed for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import complexity  # only its public `audit` knows the claims
from wellaligned._support.table import Table, Tabular

from .._audit.audit import Audit, barred, check_hypotheses, conclude
from .._audit.cases import cases_of
from .._audit.evidence import listing
from .._audit.finding import Finding, judge
from .._audit.run import read_runs
from .._audit.trace import Trace
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.hypotheses import needs_of
from .._theory.lemmas import CLAIMS, THEOREM
from .._theory.parameters import Parameters

_PARTS = {
    "Parameters": "eta mu delta_0 delta_max gamma_inc gamma_dec",
    "Problem and sketch": "eps M r f_gap alpha p_max delta_S",
    "Model and step": "kappa_ef kappa_eg kappa_eh kappa_H kappa_s",
}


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

    def audit(
        self, edition: str | Edition = "corrected", claims: Claim | Iterable[Claim] = ()
    ) -> Audit:
        """Judge every hypothesis, the paper's claims and your own `claims` on this run."""
        setting = self.trace, self.parameters, self.eps, edition
        return complexity.audit(*setting, p_max=self.p_max, claims=claims)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis would otherwise print the call that built it."""
        printer.text(f"<a run of length {len(self.trace):,}>")

    def _tables(self) -> Sequence[Table]:
        constants = {"eps": self.eps, "p_max": self.p_max, **vars(self.parameters)}
        notes = self.description.splitlines() + [
            f"{part}: {listing({name: constants[name] for name in names.split()})}"
            for part, names in _PARTS.items()
        ]
        return [Table(f"A run of length {len(self.trace):,}", (), (), notes)]


@dataclass(frozen=True)
class Trial:
    """One claim on one instance.

    Attributes:
        hypotheses: The findings on what the claim needs, which were judged first.
        closeness: The largest lhs/rhs. A claim that some iterations succeed has one on failures
            too, where it asserts nothing, and that is what leads a search to its edge.
        lead: The claim's own measure of that, if it has one.
    """

    instance: Instance
    finding: Finding
    hypotheses: Mapping[str, Finding]
    closeness: float
    lead: float | None = None

    @property
    def score(self) -> float:
        """What a search climbs. It passes 1 only on a violation."""
        return self.closeness if self.lead is None or self.closeness > 1 else min(self.lead, 1)


def breaks(claim: Claim, edition: Edition, instance: Instance) -> bool:
    return put_to_trial(instance, claim, edition).finding.verdict == "violated"


def put_to_trial(instance: Instance, claim: Claim, edition: str | Edition, decide=None) -> Trial:
    """Judge the hypotheses of `claim` on `instance`, and then the claim if they stand."""
    claim = claim if claim.needs is None else CLAIMS.get(claim.id, claim)
    runs, hypotheses = check_hypotheses(
        read_runs(instance.trace, instance.parameters, instance.eps, edition, instance.p_max)
    )
    needed = {id: hypotheses[id] for id in needs_of(claim) if id in hypotheses}
    if decide or claim is THEOREM or barred(claim, hypotheses, runs[0].edition):
        finding = conclude(runs, hypotheses, claim, decide and (lambda: decide(runs)))
        return Trial(instance, finding, needed, finding.tightness or 0.0)
    evidence = [(None, cases) for cases in cases_of(claim, runs[0])]
    closeness = max(np.fmax.reduce(cases.ratio, initial=0) for _, cases in evidence)
    lead = None
    if claim.id == "lemma-3.13":
        ratio = evidence[0][1].ratio
        lead = np.fmax.reduce(ratio * (1 - 1 / np.arange(1, len(ratio) + 1)), initial=0)
    return Trial(instance, judge(claim, evidence), needed, float(closeness), lead)
