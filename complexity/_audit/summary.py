"""The findings in a few plain sentences."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from .chance import ALIGNMENT_RATE
from .finding import WEAK, Finding
from .hypotheses import HYPOTHESES

# θ > 0 and its like only say whether the theorem applies; these assert something of the runs.
_ASSERTED = frozenset(claim.id for claim in (*HYPOTHESES, ALIGNMENT_RATE))


class Findings(Protocol):
    """An audit, or a report."""

    @property
    def claims(self) -> Mapping[str, Finding]: ...
    @property
    def local(self) -> Mapping[str, Finding]: ...
    @property
    def hypotheses(self) -> Mapping[str, Finding]: ...


def failures(found: Findings) -> list[Finding]:
    """The false constants and broken rules, and then the violated claims."""
    asserted = [each for id, each in found.hypotheses.items() if id in _ASSERTED]
    judged = [*asserted, *found.claims.values(), *found.local.values()]
    return [each for each in judged if each.verdict == "violated"]


def outcome(found: Findings) -> str:
    """One verdict for the whole, which "holds" only if every claim was checked."""
    if failures(found):
        return "violated"
    return "inconclusive" if _untested(found) else "holds"


def summary(found: Findings) -> list[str]:
    """What failed, what held and how strongly, and what could not be checked and why."""
    broken = failures(found)
    first: dict[str, Finding] = {}
    for each in broken:
        first.setdefault(each.id, each)
    sentences = [_failure(each, found) for each in first.values()]
    untested = _untested(found)
    held = [id for id in found.claims if id not in {*first, *(each.id for each in untested)}]
    count = f"{len(held)} of {len(found.claims)} claims"
    if not broken and len(untested) > len(held):
        sentences.append(f"These runs say little: only {count} could be checked.")
    elif not broken:
        sentences.append(f"No claim was violated on these runs, and {count} were checked.")

    weak = [id for id in held if all(f._weak for f in _both(found, id) if f.verdict == "holds")]
    if firm := [id for id in held if id not in weak]:
        sentences.append(f"Held: {listed(firm)}.")
    if weak:
        sentences.append(
            f"Held, but as weak evidence, since no case came within a factor of {1 / WEAK:g} of "
            f"the limit: {listed(weak)}."
        )
    return [*sentences, *(f"Not checked: {each}" for each in remarks(untested))]


def remarks(findings: Iterable[Finding]) -> list[str]:
    """Each distinct note once, after the ids that it is about."""
    about: dict[str, list[str]] = {}
    for each in findings:
        if text := f"{each.violation or ''} {each.note}".strip():
            about.setdefault(text, []).append(each.id)
    return [f"{listed(ids)}. {text}" for text, ids in about.items()]


def listed(ids: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(ids[:-1]), ids[-1]]))


def _both(found: Findings, id: str) -> list[Finding]:
    return [findings[id] for findings in (found.claims, found.local) if id in findings]


def _untested(found: Findings) -> list[Finding]:
    """The claims that neither audit decided."""
    return [
        finding
        for id, finding in found.claims.items()
        if not any(each.verdict in ("holds", "violated") for each in _both(found, id))
    ]


def _failure(finding: Finding, found: Findings) -> str:
    what = f"{finding.id} ({finding.subject})"
    if finding.id in found.hypotheses:
        lead = f"A stated constant or rule is false: {what}."
    elif found.claims[finding.id].verdict == "violated":
        lead = f"Violated: {what}."
    else:
        lead = f"Violated, at one iteration's own constants: {what}."
    return f"{lead} {finding.violation or ''} {finding.note}".strip()
