"""One run, offered as a counterexample."""

from .._audit.evidence import Evidence, replay_call
from .._audit.finding import Finding
from .._theory.claim import Claim
from .._theory.editions import Edition
from .instance import Instance, put_to_trial


def judge_witness(instance: Instance, claim: Claim, edition: Edition, decide=None) -> Evidence:
    """The evidence of one run. It refutes nothing unless every hypothesis is seen to hold."""
    trial = put_to_trial(instance, claim, edition, decide)
    finding = trial.finding
    unmet = [id for id, each in trial.hypotheses.items() if each.verdict != "holds"]
    if unmet:
        note = f"It does not meet {', '.join(unmet)}, and so refutes nothing."
        finding = Finding(claim.id, finding.subject, "not-applicable", note=note)
    summaries = {
        "violated": f"It meets every hypothesis, and breaks the claim. {finding.note}".strip(),
        "holds": "It meets every hypothesis, and the claim too.",
        "inconclusive": "It meets every hypothesis, and ends without breaking the claim.",
    }
    return Evidence(
        claim.id,
        edition.name,
        "counterexample",
        finding.verdict,
        summaries.get(finding.verdict, finding.note),
        finding.checked,
        finding.tightness,
        finding.violation,
        instance,
        trial.hypotheses,
        replay_call("counterexample", claim, edition),
        finding.undecided,
    )
