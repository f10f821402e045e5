"""From the evidence on each claim to its verdict, and the tables that show both."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from complexity import Claim, Evidence, Finding
from complexity._shared import NET_GROWTH, Edition, needs_of, tightness
from wellaligned._support.table import Table, Tabular

_DECIDED = ("holds", "violated")
_LEGEND = (
    "checked: cases that met the hypotheses. tightness: the largest lhs/rhs seen; above 1 is a "
    "violation. evidence: the kinds behind the verdict; a proof is Z3's, of one step."
)


@dataclass(frozen=True, kw_only=True)
class Ruling(Finding, Tabular):
    """The finding on one claim, over all the evidence. Its `note` is the reason for the verdict.

    Attributes:
        hypotheses: The ids of what the claim assumes in this edition.
        evidence: Everything that was tried, whatever it showed.
        witness: The evidence that refutes it, if any does.
    """

    statement: str
    hypotheses: tuple[str, ...]
    evidence: tuple[Evidence, ...] = field(repr=False)
    witness: Evidence | None = field(repr=False)

    @property
    def kinds(self) -> list[str]:
        """The kinds of evidence that agree with the verdict, or all those tried if it is open."""
        decided = self.verdict in _DECIDED
        behind = (each for each in self.evidence if each.verdict == self.verdict or not decided)
        return list(dict.fromkeys(each.kind for each in behind))

    def _tables(self) -> Sequence[Table]:
        notes = [self.statement, f"Hypotheses: {', '.join(self.hypotheses)}."]
        heading = Table(f"{self.id} ({self.subject}): {self.verdict}", (), (), notes)
        return [heading, *(table for each in self.evidence for table in each._tables())]


@dataclass(frozen=True)
class Review(Tabular):
    """What `rsdfo2.claims` found.

    Attributes:
        seed: The `rng` that repeats it.
        claims: The ruling on each claim, by id. Printing one shows all of its evidence.
        skipped: For each kind of evidence that was not gathered, what to install.
    """

    edition: str
    seed: int
    claims: Mapping[str, Ruling]
    skipped: Mapping[str, str]

    def _tables(self) -> Sequence[Table]:
        rulings = self.claims.values()
        statements = [(r.id, r.statement, ", ".join(r.hypotheses)) for r in rulings]
        witnesses = [table for r in rulings if r.witness for table in r.witness._tables()]
        return [
            Table("The claims", ("id", "statement", "hypotheses"), statements),
            *witnesses,
            self._verdicts(),
        ]

    def _verdicts(self) -> Table:
        rows = [
            (r.id, r.subject, r.verdict, f"{r.checked:,}", tightness(r), ", ".join(r.kinds))
            for r in self.claims.values()
        ]
        undecided = [r for r in self.claims.values() if r.verdict not in _DECIDED]
        reasons = [f"{r.id}: {r.note}" for r in undecided]
        skipped = [f"Skipped the {kind} evidence: {why}." for kind, why in self.skipped.items()]
        title = f"Verdicts, {self.edition} edition, seed {self.seed}"
        columns = ("id", "subject", "verdict", "checked", "tightness", "evidence")
        return Table(title, columns, rows, [*reasons, _LEGEND, *skipped])


def rule(
    claim: Claim, edition: Edition, evidence: Sequence[Evidence], premises: Iterable[Ruling]
) -> Ruling:
    """Weigh the evidence. A claim holds only if its argument has no gap, and its premises hold.

    `premises` is consumed only when the verdict depends on it.
    """
    decisive = min(evidence, key=_precedence)
    verdict, reason = decisive.verdict, decisive.summary
    if verdict == "violated" and not decisive.refutes:
        verdict, reason = (
            "inconclusive",
            f"No run broke it, but a step of its proof fails. {reason}",
        )
    elif verdict == "holds" and (fallen := [p.id for p in premises if p.verdict != "holds"]):
        verdict = "inconclusive"
        reason = f"No run broke it, but its proof needs {' and '.join(fallen)} to hold."
    return Ruling(
        claim.id,
        claim.subject,
        verdict,
        checked=sum(each.checked for each in evidence),
        tightness=max((e.tightness for e in evidence if e.tightness is not None), default=None),
        undecided=sum(each.undecided for each in evidence),
        violation=decisive.violation,
        note=reason,
        statement=claim.statement,
        hypotheses=tuple(
            id for id in needs_of(claim) if edition.needs_net_growth or id != NET_GROWTH.id
        ),
        evidence=tuple(evidence),
        witness=decisive if decisive.refutes else None,
    )


def _precedence(evidence: Evidence) -> int:
    """A witness; then a gap in the argument; then support; then whatever showed nothing."""
    if evidence.refutes:
        return 0
    if evidence.verdict == "violated" or (evidence.kind == "symbolic" and not evidence.checked):
        return 1
    return 2 + ("holds", "inconclusive", "not-applicable").index(evidence.verdict)
