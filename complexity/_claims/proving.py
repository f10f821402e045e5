"""`prove`: the kernel's theorem as evidence, or the step that fails and a run that backs it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from wellaligned._support.arguments import positive

from .._audit.audit import other_rules
from .._proofs.smtlib import Script, UntranslatableError
from .._proofs.tactics import Prover, StuckError
from .._proofs.z3_solver import Solver
from .._search import small_problem
from .._search.engine import hunt
from .._search.evidence import Evidence, judge_witness, nothing_to_test, replay_call
from .._search.instance import Instance, breaks, listing
from .._search.one_iteration import OneIteration, one_iteration
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import PRINTED, Edition, resolve
from .._theory.hypotheses import in_force
from .._theory.lemmas import CLAIMS, LEMMA_3_13, LEMMA_3_14, find
from .._theory.logic import negation, substitute
from .._theory.method import Method, is_algorithm_2
from .counterexamples import WITNESSES

PROVED = tuple(id for id, each in CLAIMS.items() if each.demands or each.sums or each is LEMMA_3_14)

_FIRST_SECONDS = 3.0  # Z3 can labour long over a false lemma, so a search then has its turn
_EXAMPLES = 100

# The numbers that stay fixed in each shape of problem that Z3 is offered, the smallest first.
_LINE = dict.fromkeys((*small_problem.FURTHER_AXES, *small_problem.SECOND_AXIS), 0) | {s.r: 1}
_HALVES = dict.fromkeys((s.kappa_s, s.alpha, s.eta), sp.S.Half) | {s.radius: 1}
_SHAPES = (
    _LINE | _HALVES | {s.kappa_eg: 0, s.kappa_eh: 0},
    _LINE | _HALVES,
    _LINE,
    dict.fromkeys(small_problem.SECOND_AXIS, 0) | {small_problem.copies: 1, s.r: 2},
    dict.fromkeys(small_problem.FURTHER_AXES, 0) | {s.r: 2},
)


def prove(
    claim: str | Claim,
    edition: str | Edition = "corrected",
    *,
    timeout: float = 20.0,
    method: Method | None = None,
) -> Evidence:
    """Prove or refute a lemma with Z3, for all parameters at once. Needs the `proofs` extra.

    A lemma about a whole run is proved by induction on its `Claim.potential`.

    Parameters
    ----------
    claim : str or Claim
        Your own; or "lemma-3.4", "lemma-3.5", or one of "lemma-3.8" to "lemma-3.14".
    edition : str or Edition, optional
        "printed", "corrected", "sharpened", "general", or a `variant`.
    timeout : float, optional
        The seconds of processor time that Z3 may take.
    method : Method, optional
        The rules of the algorithm. By default, Algorithm 2's.

    Returns
    -------
    Evidence
        "holds" if the kernel made the theorem and its conditions can be met, with all that it
        rests on. "violated" with a run that breaks it as `instance`; or, for one of the paper's
        lemmas on whole runs, with a false step in its proof, when `refutes` says if a run was
        found. "not-applicable" if no iteration meets its conditions. Otherwise "inconclusive",
        with the `failed_step` and, if Z3 found them, the `values` at which that fails.

    Raises
    ------
    ValueError
        If the claim or the edition is unknown.
    ImportError
        If Z3 is not installed.

    References
    ----------
    Cartis and Roberts (2024), Lemmas 3.4 to 3.14.

    Examples
    --------
    >>> import complexity
    >>> from complexity import symbols as s
    >>> gains = s.total(s.decrease, where=s.successful)
    >>> complexity.prove(complexity.Claim("gains", gains <= s.f_gap)).verdict
    'holds'
    """
    found, edition = find(claim, PROVED), resolve(edition, method)
    timeout = positive("timeout", timeout)
    if vacuous := nothing_to_test(found, edition, "proof"):
        return vacuous
    evidence = by_kernel(found, edition, min(timeout, _FIRST_SECONDS))
    if evidence.verdict != "inconclusive":
        return evidence
    if run := next(_runs_against(found, edition), None):
        judged = judge_witness(run[0], found, edition)
        failed = f"{evidence.summary} " if evidence.gap and found.sums else ""
        opening = other_rules(found, edition) or "It is false."
        return replace(
            judged,
            kind="proof",
            verdict="violated",
            summary=f"{opening} {failed}{run[1]}",
            checked=1,
            undecided=0,
            replay=evidence.replay,
            failed_step=evidence.failed_step,
            values=evidence.values,
        )
    if not evidence.gap and timeout > _FIRST_SECONDS:
        evidence = by_kernel(found, edition, timeout)
    if not evidence.gap:
        # The paper's constants are proved at once, so a step that sticks is a variant's own gap.
        return replace(evidence, gap=bool(found.needs is not None and evidence.failed_step))
    evidence = replace(evidence, summary=f"{evidence.summary} No run was found that breaks it.")
    if found.needs is not None and not found.demands and is_algorithm_2(edition.method):
        # For these lemmas the verdict is on the paper's own proof, and `refutes` on the claim.
        return replace(evidence, verdict="violated", checked=1, undecided=0)
    return evidence


def by_kernel(claim: Claim, edition: Edition, seconds: float) -> Evidence:
    """What Z3 alone shows. It knows less than is true of a run, so a failure refutes nothing."""
    solver = Solver(seconds)
    prover, replay = Prover(edition, solver), replay_call("prove", claim, edition)
    evidence = partial(Evidence, claim.id, edition.name, "proof", replay=replay)
    undecided = partial(evidence, "inconclusive", undecided=1)
    try:
        theorems = solver.run(partial(prover.prove, claim))
        met = solver.run(partial(prover.can_be_met, claim))
    except UntranslatableError as error:
        return undecided(f"Not tried: Z3's arithmetic has no {error}.")
    except StuckError as stuck:
        summary = _why_stuck(stuck, prover, claim)
        return undecided(summary, gap=stuck.refuted, failed_step=stuck.step, values=stuck.values)
    if met is None:
        return undecided(f"Z3 did not show in {seconds:g} s that the conditions can be met.")
    if not met:
        return evidence("not-applicable", "No iteration meets its conditions and hypotheses.")

    def behind(rule: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in theorems for name in each.rests_on(rule)))

    return evidence(
        "holds",
        "The kernel proved it, and Z3 showed that its conditions can be met.",
        checked=1,
        assumes=tuple(id for id in in_force(claim, edition) if id in behind("hypothesis")),
        facts=behind("fact"),
        lemmas=behind("lemma"),
        steps=tuple(prover.steps),
    )


def _why_stuck(stuck: StuckError, prover: Prover, claim: Claim) -> str:
    wanted = [id for id in dict.fromkeys(prover.unproved) if id in claim.rests_on]
    needs = f"Its proof needs {' and '.join(wanted)}, which was not proved. " * bool(wanted)
    if not stuck.refuted:
        limit = f" in {prover.solver.timeout:g} s" * prover.solver.expired
        return f"{needs}Z3 neither proved nor refuted {stuck.step}{limit}."
    values = listing({x: stuck.values[x] for x in sorted(stuck.shown) if x in stuck.values})
    return f"{needs}The hypotheses allow {stuck.step} to be false or undefined, at {values}."


def _runs_against(claim: Claim, edition: Edition) -> Iterator[tuple[Instance, str]]:
    """Runs that break the claim, each with how it was found. The best comes first."""
    if not (claim.demands or claim.sums):
        return
    stored = claim is LEMMA_3_13 and is_algorithm_2(edition.method)
    # The printed lemma needs a run of millions of iterations, which the search would not find.
    if stored and edition is PRINTED and breaks(claim, edition, known := WITNESSES[claim.id]()):
        yield known, "This is the known counterexample."
    family, solver = one_iteration(claim), Solver(_FIRST_SECONDS)
    numbers = solver.run(partial(_solve_for_an_iteration, solver, family, edition))
    solved = family.tidy(edition, numbers) if numbers else None
    if solved and breaks(claim, edition, solved):
        yield solved, "Z3 solved for this iteration, whose numbers were then rounded."
    if (found := hunt(claim, edition, _EXAMPLES, "numpy", 0, None)).refutes:
        assert found.instance
        yield found.instance, "A search found this run."
    if stored and breaks(claim, edition, known := WITNESSES[claim.id]()):
        yield known, "This is the known counterexample."
    if solved and family.breaks_exactly(edition, solved):
        yield solved, "Z3 solved for this iteration: a tie, which only exact arithmetic decides."


def _solve_for_an_iteration(
    solver: Solver, family: OneIteration, edition: Edition
) -> dict[str, float]:
    """The numbers of a small problem on which one iteration breaks the claim, if Z3 finds any."""
    formulas = [
        *small_problem.ADMISSIBLE,
        *family.premises(edition),
        negation(family.aim.conclusion),
    ]
    measured = small_problem.with_measures(edition)
    for shape in _SHAPES:
        fixed = {symbol: sp.S(value) for symbol, value in shape.items()}
        definitions = {name: substitute(each, fixed) for name, each in measured.definitions.items()}
        definitions |= {str(symbol): value for symbol, value in fixed.items()}
        script = Script(replace(measured, definitions=definitions))
        with suppress(UntranslatableError):
            for formula in formulas:
                script.require(formula)
            for attempt in range(2):
                if values := solver.ask(script.finish(), attempt, script.unknowns).values:
                    values |= fixed
                    return {str(x): float(values.get(x, 1)) for x in small_problem.NUMBERS}
    return {}
