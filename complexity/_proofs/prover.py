"""Z3's answer on a step, as evidence."""

from types import ModuleType
from typing import Any

from wellaligned._support.extras import require

from .._audit.evidence import Evidence, listing, replay_call
from .._audit.finding import Verdict
from .._theory.claim import Claim
from .._theory.editions import Edition
from .step import RANGES, Step
from .translation import Translator, UntranslatableError

_LONGEST_TIMEOUT = 2**32 - 1  # Z3 counts milliseconds in 32 bits


def ask_z3(claim: Claim, edition: Edition, timeout: float) -> Evidence:
    assert claim.step
    step = claim.step(edition)
    verdict, outcome = decide(require("z3", "proofs"), step, edition, timeout)
    return Evidence(
        claim.id,
        edition.name,
        "proof",
        verdict,
        f"{step.text} {outcome}",
        checked=int(verdict in ("holds", "violated")),
        undecided=int(verdict == "inconclusive"),
        replay=replay_call("prove", claim.id, edition),
    )


def decide(z3: ModuleType, step: Step, edition: Edition, timeout: float) -> tuple[Verdict, str]:
    """The verdict on `step`, and the reason for it."""
    translate = Translator(z3, edition, step.opaque)
    try:
        premises, goal = [translate(each) for each in step.premises], translate(step.goal)
    except UntranslatableError as error:
        return "inconclusive", f"Not tried: Z3's arithmetic has no {error}."
    used = set(translate.unknowns)
    premises += [translate(each) for each in RANGES if used >= set(map(str, each.free_symbols))]

    def ask(*extra: Any) -> tuple[Any, Any]:
        solver = z3.SolverFor("QF_NRA", ctx=translate.context)
        solver.set("timeout", min(max(round(timeout * 1000), 1), _LONGEST_TIMEOUT))
        solver.add(*translate.facts, *premises, *extra)
        return solver.check(), solver

    answer, solver = ask()
    if answer == z3.unsat:
        return "not-applicable", "The premises contradict each other, so this proves nothing."
    if answer == z3.sat:
        answer, solver = ask(z3.Not(goal))
    if answer == z3.unsat:
        return "holds", "Z3 proved this, and showed that the premises can be met."
    if answer == z3.sat:
        model = solver.model()
        values = {
            name: float(model.eval(unknown, model_completion=True).as_decimal(30).rstrip("?"))
            for name, unknown in sorted(translate.unknowns.items())
        }
        return "violated", f"Z3 refuted this, at {listing(values)}."
    return "inconclusive", f"Z3 gave no answer in {timeout:g} s ({solver.reason_unknown()})."
