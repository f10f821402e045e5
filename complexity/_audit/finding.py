"""Verdicts, with their evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal

import numpy as np

from wellaligned._support import storage
from wellaligned._support.spelling import legible

from .._theory.claim import Claim
from .cases import Cases

Verdict = Literal["holds", "violated", "not-applicable", "inconclusive"]

WEAK = 0.01

_WORST_FIRST: tuple[Verdict, ...] = ("violated", "inconclusive", "holds", "not-applicable")


class _Legible:
    """A record whose text survives a terminal that has no Greek."""

    def __repr__(self) -> str:
        shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)  # type: ignore[arg-type]
        return legible(f"{type(self).__name__}({', '.join(shown)})")


@dataclass(frozen=True, repr=False)
class Violation(_Legible):
    """Where an inequality failed, and the values that went into it."""

    inequality: str
    seed: int | None
    iteration: int
    lhs: float
    rhs: float
    values: Mapping[str, float] = field(default_factory=dict)

    _null: ClassVar[float] = math.inf

    def __str__(self) -> str:
        run = "" if self.seed is None else f" of seed {self.seed}"
        return legible(
            f"{self.inequality} fails at iteration {self.iteration}{run}: "
            f"{self.lhs:.6g} against {self.rhs:.6g}."
        )


@dataclass(frozen=True, repr=False)
class Finding(_Legible):
    """The verdict on one claim or hypothesis.

    Attributes:
        verdict: "holds", "violated", "not-applicable" (its hypotheses were never met) or
            "inconclusive" (rounding or sample size).
        checked: The cases that met its hypotheses and were decided.
        tightness: The largest lhs/rhs seen; above 1 is a violation. None where undefined.
        undecided: The cases that met its hypotheses and were not decided.
        violation: The worst violation, if there was one.
        note: The remedy, why nothing was checked, or why the evidence is weak.
        basis: What the verdict rests on: "runs", "parameters", "search" or "proof".
    """

    id: str
    subject: str
    verdict: Verdict
    checked: int = 0
    tightness: float | None = None
    undecided: int = 0
    violation: Violation | None = None
    note: str = ""
    basis: str = "runs"

    @classmethod
    def _from_saved(cls, data: Any) -> "Finding":
        """A violation whose right side is 0 has an infinite tightness, which was saved as null."""
        saved = storage.restore_fields(cls, data)
        if saved.get("violation") and saved.get("tightness") is None:
            saved["tightness"] = math.inf
        return cls(**saved)

    @property
    def _weak(self) -> bool:
        """Whether it held by so wide a margin that a much stronger claim would have too."""
        return self.verdict == "holds" and self.tightness is not None and self.tightness < WEAK


def judge(claim: Claim, evidence: Iterable[tuple[int | None, Cases]]) -> Finding:
    """Sum up the cases of a claim, each given with the seed of its run."""
    checked = undecided = 0
    tightness = -np.inf
    violation, note = None, ""
    for seed, cases in evidence:
        decided = cases.satisfied | cases.violated
        checked += int(np.sum(cases.counted & decided))
        undecided += int(np.sum(cases.counted & ~decided))
        tightest = float(np.fmax.reduce(cases.ratio, initial=-np.inf))
        if tightest > max(tightness, 1):
            violation, note = _worst_violation(cases, seed), cases.inequality.remedy
        tightness = max(tightness, tightest)

    if not checked and undecided:
        note = "Rounding error was larger than what had to be measured."
        return Finding(claim.id, claim.subject, "inconclusive", undecided=undecided, note=note)
    if not checked:
        return Finding(claim.id, claim.subject, "not-applicable", note=claim.if_unmet)
    verdict: Verdict = "violated" if violation else "holds"
    largest = max(tightness, 0.0) if tightness > -np.inf else None
    return Finding(claim.id, claim.subject, verdict, checked, largest, undecided, violation, note)


def unjudged(claim: Claim | Finding, reason: str) -> Finding:
    return Finding(claim.id, claim.subject, "not-applicable", note=reason)


def merge(findings: Sequence[Finding]) -> Finding:
    """One finding for the same claim on several problems. The worst verdict stands."""
    worst = min(findings, key=lambda f: (_WORST_FIRST.index(f.verdict), -(f.tightness or 0)))
    return replace(
        worst,
        checked=sum(finding.checked for finding in findings),
        undecided=sum(finding.undecided for finding in findings),
        tightness=max((f.tightness for f in findings if f.tightness is not None), default=None),
    )


def _worst_violation(cases: Cases, seed: int | None) -> Violation:
    worst = int(np.nanargmax(cases.ratio))
    values = {
        name: float(np.broadcast_to(column, cases.lhs.shape)[worst])
        for name, column in sorted(cases.variables.items())
    }
    lhs, rhs = float(cases.lhs[worst]), float(cases.rhs[worst])
    return Violation(cases.inequality.text, seed, int(cases.iteration[worst]), lhs, rhs, values)
