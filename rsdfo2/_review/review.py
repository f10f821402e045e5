"""From the evidence on each claim to its verdict, and the tables that show both."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from complexity import Claim, Evidence, Finding
from complexity._shared import CLAIMS, NET_GROWTH, THEOREM, Edition, needs_of, tightness
from wellaligned._support.table import Table, Tabular

_DECIDED = ("holds", "violated")
_LEGEND = (
    "checked: cases that met the hypotheses. tightness: the largest lhs/rhs seen; above 1 is a "
    "violation. basis: what the verdict rests on. evidence: the kinds that agree with it."
)


@dataclass(frozen=True, kw_only=True)
class Ruling(Finding, Tabular):
    """The finding on one claim, over all the evidence. Its `note` is the reason for the verdict.

    Attributes:
        hypotheses: The ids of what the claim assumes in this edition.
        evidence: Everything that was tried, whatever it showed.
        witness: The evidence that refutes it, if any does.
        facts: If its `basis` is a proof, the textbook facts that it and its premises take as given.
    """

    statement: str
    hypotheses: tuple[str, ...]
    evidence: tuple[Evidence, ...] = field(repr=False)
    witness: Evidence | None = field(repr=False)
    facts: tuple[str, ...] = ()

    @property
    def kinds(self) -> list[str]:
        """The kinds of evidence that agree with the verdict, or all those tried if it is open."""
        decided = self.verdict in _DECIDED
        behind = (each for each in self.evidence if each.verdict == self.verdict or not decided)
        return list(dict.fromkeys(each.kind for each in behind))

    def _tables(self) -> Sequence[Table]:
        notes = [self.statement, f"Hypotheses: {', '.join(self.hypotheses)}."]
        heading = Table(f"{self.id} ({self.subject}): {self.verdict}", (), (), notes)
        # One witness is enough to read.
        shown = (
            replace(each, instance=None) if each.refutes and each is not self.witness else each
            for each in self.evidence
        )
        return [heading, *(table for each in shown for table in each._tables())]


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
            (
                r.id,
                r.subject,
                r.verdict,
                r.basis,
                f"{r.checked:,}",
                tightness(r),
                ", ".join(r.kinds),
            )
            for r in self.claims.values()
        ]
        undecided = [r for r in self.claims.values() if r.verdict not in _DECIDED]
        reasons = [f"{r.id}: {r.note}" for r in undecided]
        skipped = [f"Skipped the {kind} evidence: {why}." for kind, why in self.skipped.items()]
        title = f"Verdicts, {self.edition} edition, seed {self.seed}"
        columns = ("id", "subject", "verdict", "basis", "checked", "tightness", "evidence")
        return Table(title, columns, rows, [*reasons, *self._facts(), _LEGEND, *skipped])

    def _facts(self) -> list[str]:
        theorem = self.claims.get(THEOREM.id)
        if not theorem or (theorem.verdict, theorem.basis) != ("holds", "proof"):
            return []
        return [
            f"Every step from the hypotheses to {THEOREM.id} is proved by machine, or is one of "
            f"these textbook facts: {'; '.join(theorem.facts)}."
        ]


def rule(
    claim: Claim, edition: Edition, evidence: Sequence[Evidence], premises: Iterable[Ruling]
) -> Ruling:
    """Weigh the evidence. A claim holds only if its argument has no gap, and its premises hold.

    `premises` is consumed only when the verdict depends on it.
    """
    decisive = min(evidence, key=_precedence)
    verdict, reason, used = decisive.verdict, decisive.summary, []
    proofs = [each for each in evidence if each.basis == "proof" and each.verdict == "holds"]
    if moot := claim.moot(edition):
        verdict, reason = "not-applicable", moot
    elif decisive.gap or (verdict == "violated" and not decisive.refutes):
        verdict, reason = "inconclusive", f"No run broke it, but its proof has a gap. {reason}"
    elif verdict == "holds" and not (proofs and claim.demands):  # or it was proved from scratch
        used = [each for each in premises if not CLAIMS[each.id].moot(edition)]
        if fallen := [each.id for each in used if each.verdict != "holds"]:
            verdict = "inconclusive"
            reason = f"No run broke it, but its proof needs {' and '.join(fallen)} to hold."

    proved = verdict == "holds" and proofs and all(each.basis == "proof" for each in used)
    facts = [*(each.facts for each in used), *(each.facts for each in proofs)] if proved else []
    bases = {each.basis for each in evidence if each.checked} | {each.basis for each in used}
    basis = next((each for each in ("search", "runs") if each in bases), "parameters")
    return Ruling(
        claim.id,
        claim.subject,
        verdict,
        checked=sum(each.checked for each in evidence),
        tightness=max((e.tightness for e in evidence if e.tightness is not None), default=None),
        undecided=sum(each.undecided for each in evidence),
        violation=decisive.violation,
        note=reason,
        basis=decisive.basis if decisive.refutes else "proof" if proved else basis,
        facts=tuple(dict.fromkeys(chain(*facts))),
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
        return -1 if evidence.kind != "proof" else 0  # Z3's is seldom the simplest
    undeduced = evidence.kind == "symbolic" and not evidence.checked
    if evidence.verdict == "violated" or evidence.gap or undeduced:
        return 1
    return 2 + ("holds", "inconclusive", "not-applicable").index(evidence.verdict)
