"""From Z3's answers to evidence: known lemmas shorten a proof, and a run backs a refutation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._audit.evidence import Evidence, listing, replay_call
from .._proofs.premises import STEPPING_STONES, from_hypotheses, hypotheses
from .._proofs.prover import Decision, decide, specimen
from .._proofs.solver import Solver
from .._proofs.step import Step
from .._search.engine import families_of, hunt
from .._search.families.one_iteration import OneIteration
from .._search.instance import Instance, breaks
from .._search.witness import judge_witness
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.hypotheses import needs_of
from .._theory.logic import both, implies, lt, negation
from . import CLAIMS

_FIRST_SECONDS = 2.0
_EXAMPLES = 100  # for the search that steps in where Z3 writes out no iteration


def by_z3(claim: Claim, edition: Edition, timeout: float) -> Evidence:
    runs = _runs_against(claim, edition)
    # Z3 can labour long over a false lemma, so a run is looked for before it gets all its time.
    decision, found = z3_alone(claim, edition, min(timeout, _FIRST_SECONDS)), None
    if decision.verdict == "inconclusive" and claim.demands and (found := next(runs, None)):
        decision = Decision("violated", "")
    elif decision.verdict == "inconclusive":
        decision = z3_alone(claim, edition, timeout)
    evidence = Evidence(
        claim.id,
        edition.name,
        "proof",
        decision.verdict,
        decision.reason,
        checked=int(decision.verdict in ("holds", "violated")),
        undecided=int(decision.verdict == "inconclusive"),
        replay=replay_call("prove", claim, edition),
        facts=tuple(decision.facts),
    )
    if decision.verdict != "violated":
        return evidence

    values = listing(decision.values)
    refuted = f"{decision.reason} Z3 refuted this step, at {values}."
    if found := found or next(runs, None):
        judged = judge_witness(found[0], claim, edition)
        shown = {name: getattr(judged, name) for name in ("tightness", "violation", "hypotheses")}
        summary = f"{'It is false.' if claim.demands else refuted} {found[1]}"
        return replace(evidence, summary=summary, instance=found[0], **shown)
    if not claim.demands:
        return replace(evidence, summary=f"{refuted} No run was found for that.", gap=True)
    # What Z3 is told is true of every iteration, but may allow more than an iteration can do.
    summary = f"What Z3 knows of an iteration allows {values}, but no run was found that does so."
    return replace(
        evidence, verdict="inconclusive", summary=summary, checked=0, undecided=1, gap=True
    )


def z3_alone(claim: Claim, edition: Edition, seconds: float) -> Decision:
    solver = Solver(seconds)
    return solver.run(partial(_decide, solver, claim, edition))


def _decide(solver: Solver, claim: Claim, edition: Edition) -> Decision:
    if not claim.demands:
        assert claim.steps
        return decide(solver, claim.steps(edition), edition)
    lemmas, facts = _lemmas(solver, claim, edition)
    decision = decide(solver, [from_hypotheses(claim, edition, lemmas)], edition)
    if decision.verdict != "holds":
        return decision
    return replace(decision, facts=[*dict.fromkeys([*facts, *decision.facts])])


def _lemmas(solver: Solver, claim: Claim, edition: Edition) -> tuple[list[Boolean], Sequence[str]]:
    """What Z3 can prove first of the constants in `claim`, and the facts that it needs for that."""
    named = _explained(sp.Tuple(claim.conclusion, *claim.given), edition)
    lemmas = [CLAIMS[id] for id in claim.rests_on]
    if claim.needs is None:
        lemmas = [*STEPPING_STONES, *(each for each in CLAIMS.values() if each.mentions(*named))]
    proved: list[Boolean] = []
    facts: list[str] = []
    for lemma in (each for each in lemmas if {*needs_of(each)} <= {*needs_of(claim)}):
        if (decision := _decide(solver, lemma, edition)).verdict == "holds":
            proved.append(implies(both(*lemma.given), lemma.conclusion))
            facts += decision.facts
    known = hypotheses(needs_of(claim), edition)
    for positive in (lt(0, each) for each in named if proved):
        if decide(solver, [Step("", known, positive)], edition).verdict == "holds":
            proved.append(positive)
    return proved, facts


def _explained(formula: sp.Basic, edition: Edition) -> list[sp.Symbol]:
    """The constants in `formula`, or behind those in it, on which the paper has a lemma."""
    found = []
    for symbol in sp.ordered(edition.inline(formula).free_symbols):
        if symbol.name in edition.definitions:
            has_lemma = any(each.mentions(symbol) for each in CLAIMS.values())
            definition = edition.definitions[symbol.name]
            found += [symbol] if has_lemma else _explained(definition, edition)
    return [*dict.fromkeys(found)]


def _runs_against(claim: Claim, edition: Edition) -> Iterator[tuple[Instance, str]]:
    """Runs that break the claim, each with how it was found. The best comes first."""
    families, solved = families_of(claim), None
    if families and isinstance(family := families[0], OneIteration):
        solver, false = Solver(_FIRST_SECONDS), negation(family.aim.conclusion)
        numbers = solver.run(partial(specimen, solver, [*family.premises(edition), false], edition))
        solved = family.tidy(edition, numbers) if numbers else None
    if solved and breaks(claim, edition, solved):
        yield solved, "Z3 solved for this iteration, whose numbers were then rounded."
    if families and (found := hunt(claim, edition, _EXAMPLES, "numpy", 0, None)).refutes:
        assert found.instance
        yield found.instance, "Z3 wrote out no iteration, but a search found this run."
    if solved:
        yield solved, "Z3 solved for this iteration: a tie, which only exact arithmetic decides."
