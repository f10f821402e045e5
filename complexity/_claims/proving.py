"""From Z3's answers to evidence: the paper's lemmas shorten a proof, and a run backs a refutation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sympy.logic.boolalg import Boolean

from .._audit.evidence import Evidence, listing, replay_call
from .._audit.hypotheses import needs_of
from .._proofs.premises import STEPPING_STONES, from_hypotheses, hypotheses
from .._proofs.prover import Decision, decide, specimen
from .._proofs.solver import Solver
from .._proofs.step import Step
from .._search.engine import families_of, hunt
from .._search.families.one_iteration import OneIteration
from .._search.instance import Instance, breaks
from .._search.witness import judge_witness
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.logic import both, implies, lt
from . import CLAIMS

_EXAMPLES = 100  # for the search that steps in where Z3 writes out no iteration


def by_z3(claim: Claim, edition: Edition, timeout: float) -> Evidence:
    solver = Solver(timeout)
    decision = solver.run(partial(_decide, solver, claim, edition))
    decided = decision.verdict in ("holds", "violated")
    evidence = Evidence(
        claim.id,
        edition.name,
        "proof",
        decision.verdict,
        decision.reason,
        checked=int(decided),
        undecided=int(decision.verdict == "inconclusive"),
        replay=replay_call("prove", claim, edition),
        facts=tuple(decision.facts),
    )
    if decision.verdict != "violated":
        return evidence

    at = f"{decision.reason} Z3 refuted this, at {listing(decision.values)}."
    if run := _written_out(claim, edition, timeout):
        summary = "Z3 refuted it with this iteration, whose numbers were then rounded."
    elif (
        families_of(claim) and (found := hunt(claim, edition, _EXAMPLES, "numpy", 0, None)).refutes
    ):
        run, summary = found.instance, "Z3 refuted it, and a search then found this run."
    elif run := _written_out(claim, edition, timeout, audited=False):
        summary = "Z3 refuted it with this iteration: a tie, which only exact arithmetic decides."
    if not run:
        # The facts that Z3 is told are true of every run, but may allow more than runs can do.
        verdict = "inconclusive" if claim.demands else "violated"
        summary = f"{at} No run was found that breaks the claim."
        return replace(evidence, verdict=verdict, summary=summary, checked=0, gap=True)
    judged = judge_witness(run, claim, edition)
    shown = {name: getattr(judged, name) for name in ("tightness", "violation", "hypotheses")}
    return replace(evidence, summary=summary if claim.demands else at, instance=run, **shown)


def _decide(solver: Solver, claim: Claim, edition: Edition) -> Decision:
    if not claim.demands:
        assert claim.step
        return decide(solver, claim.step(edition), edition)
    lemmas, facts = _lemmas(solver, claim, edition)
    decision = decide(solver, [from_hypotheses(claim, edition, lemmas)], edition)
    if decision.verdict != "holds":
        return decision
    return replace(decision, facts=[*dict.fromkeys([*facts, *decision.facts])])


def _lemmas(solver: Solver, claim: Claim, edition: Edition) -> tuple[list[Boolean], Sequence[str]]:
    """What Z3 can prove first of the constants in `claim`, and the facts that it needs for that."""
    constants = [x for name, x in s.CONSTANTS.items() if name in edition.definitions]
    named = [each for each in constants if claim.mentions(each)]
    lemmas = [CLAIMS[id] for id in claim.rests_on]
    if claim.needs is None:
        lemmas = [*STEPPING_STONES, *(each for each in CLAIMS.values() if each.mentions(*named))]
    proved, facts = [], []
    for lemma in (each for each in lemmas if {*needs_of(each)} <= {*needs_of(claim)}):
        if (decision := _decide(solver, lemma, edition)).verdict == "holds":
            proved.append(implies(both(*lemma.given), lemma.conclusion))
            facts += decision.facts
    known = hypotheses(needs_of(claim), edition)
    for positive in (lt(0, each) for each in named if proved):
        if decide(solver, [Step("", known, positive)], edition).verdict == "holds":
            proved.append(positive)
    return proved, facts


def _written_out(
    claim: Claim, edition: Edition, timeout: float, audited: bool = True
) -> Instance | None:
    """A single iteration that breaks the claim, if Z3 can solve for one."""
    for family in families_of(claim):
        if isinstance(family, OneIteration):
            solver = Solver(timeout)
            numbers = solver.run(partial(specimen, solver, family.refutation(edition), edition))
            confirm = partial(breaks, claim, edition) if audited else lambda instance: True
            return family.tidy(edition, numbers, confirm) if numbers else None
    return None
