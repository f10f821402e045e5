"""The audit: hypotheses first, then each claim whose hypotheses stand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from wellaligned._support.arguments import choice
from wellaligned._support.table import Table, Tabular

from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import EDITIONS, Edition, resolve
from .._theory.hypotheses import ALIGNMENT_RATE, NET_GROWTH, OFTEN_ALIGNED, conditions, needs_of
from .._theory.lemmas import AUDITED, CLAIMS, THEOREM
from .._theory.method import ALGORITHM_2, Method, is_algorithm_2
from .._theory.parameters import Parameters, accuracy, rank_as_r
from .._theory.values import Values
from .cases import cases_of
from .chance import dependence, judge_alignment_rate, judge_theorem
from .finding import WEAK, Cases, Finding, judge, merge, unjudged
from .fitting import at_own_constants, fit
from .hypotheses import HYPOTHESES
from .run import AuditedRun, as_traces, read_runs
from .summary import failures, finding_tables, summary
from .trace import MissingColumnError, Trace

_FIELDS = [each.name for each in fields(Parameters)]
_RULES = (assumed.ACCEPTANCE.id, assumed.RADIUS_UPDATE.id)
_NO_CASE = "No iteration met its hypotheses, even at its own constants."


@dataclass(frozen=True, eq=False)
class Audit(Mapping[str, Finding], Tabular):
    """What `audit` found: a mapping from a claim's id to its `Finding`.

    The findings on the hypotheses can be indexed too. `rsdfo2.write_report` makes a page of it.

    Attributes
    ----------
    claims, hypotheses : mapping of Finding
        The findings at constants that cover the whole of every run.
    local : mapping of Finding
        Those with each iteration judged at its own best constants.
    parameters : Parameters
        The constants.
    measured : tuple of str
        The names of those that were taken from the runs.
    traces : tuple of Trace
        The runs.
    eps, p_max, edition, method
        As they were given to `audit`, with the edition by its name.
    statements : mapping of str
        Each claim of your own, as a sentence.

    References
    ----------
    Cartis and Roberts (2024), Lemmas 3.4 to 3.13 and Theorem 3.15.

    Examples
    --------
    >>> import complexity
    >>> found = complexity.counterexample("lemma-3.10").instance.audit("printed")
    >>> found.ok, found["lemma-3.10"].verdict, found["acceptance-test"].verdict
    (False, 'violated', 'holds')
    """

    claims: Mapping[str, Finding]
    hypotheses: Mapping[str, Finding]
    local: Mapping[str, Finding] = field(default_factory=dict)
    parameters: Parameters | None = None
    measured: tuple[str, ...] = ()
    traces: tuple[Trace, ...] = field(default=(), repr=False)
    eps: float | None = None
    p_max: float | None = None
    edition: str = "corrected"
    method: Method = ALGORITHM_2
    statements: Mapping[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether no claim was violated, and no stated constant or rule was found false.

        A lemma of the paper that is false for your own method does not count.
        """
        return not failures(self)

    def __getitem__(self, id: str) -> Finding:
        return self.claims[id] if id in self.claims else self.hypotheses[id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def _tables(self) -> Sequence[Table]:
        fitted = [f"Measured on the runs: {', '.join(self.measured)}."] * bool(self.measured)
        return [Table("Summary", (), (), [*summary(self), *fitted]), *finding_tables(self)]


def audit(
    trace: Trace | Sequence[Trace],
    parameters: Parameters | Mapping[str, float] | None = None,
    eps: float = 1e-2,
    edition: str | Edition | None = None,
    *,
    p_max: float | None = None,
    hessian_lipschitz: float | None = None,
    claims: Claim | Iterable[Claim] = (),
    method: Method | None = None,
    **constants: float,
) -> Audit:
    """Hold one run, or independent runs on one problem, against the lemmas and Theorem 3.15.

    A broken hypothesis is reported as that, and the claims that need it are not applicable.

    Parameters
    ----------
    trace : Trace or sequence of Trace
        The runs, from any solver.
    parameters : Parameters or dict, optional
        The constants claimed for them, or some of those. The others are measured on the runs,
        which serves the lemmas. Theorem 3.15 needs all of them fixed beforehand.
    eps : float, optional
        The accuracy ε.
    edition : str or Edition, optional
        "printed", "corrected", "sharpened", "general", or a `variant`. The default is "corrected"
        if the rank r is given, and "general" if not.
    p_max : float, optional
        The bound on ‖P‖ in a well-aligned subspace; by default there is none.
    hessian_lipschitz : float, optional
        L_H, if it is to be checked too.
    claims : Claim or iterable of Claim, optional
        Your own lemmas, to be judged beside the paper's.
    method : Method, optional
        The rules that every decision and radius must follow. By default, Algorithm 2's.
    **constants : float
        Fields of `Parameters`, such as ``eta=0.25``, which override `parameters`.

    Returns
    -------
    Audit
        A finding on each claim and each hypothesis.

    Raises
    ------
    ValueError
        If an argument is of the wrong kind, a constant is unknown or out of range, or two claims
        have one name.

    References
    ----------
    Cartis and Roberts (2024), Lemmas 3.4 to 3.13 and Theorem 3.15.

    Examples
    --------
    >>> import complexity
    >>> trace = complexity.counterexample("lemma-3.10").instance.trace
    >>> complexity.audit(trace, eps=0.1).ok
    True
    >>> complexity.audit(trace, eps=0.1, mu=1.0)["acceptance-test"].verdict
    'violated'
    """
    if not isinstance(parameters, Parameters | Mapping | None):
        raise ValueError(
            f"parameters must be a complexity.Parameters or a dict, not {parameters!r}"
        )
    stated: Mapping[str, Any] = (
        vars(parameters) if isinstance(parameters, Parameters) else parameters or {}
    )
    given = rank_as_r(stated) | rank_as_r(constants)
    for name in given:
        choice("a constant", name, _FIELDS)
    edition = resolve(edition or ("corrected" if "r" in given else "general"), method)
    traces, missing = as_traces(trace), [name for name in _FIELDS if name not in given]
    complete = fit(traces, given, accuracy(eps), edition, p_max) if missing else Parameters(**given)
    measured = {name: name for name in missing if name != "r" or edition.alignment != "general"}
    runs = read_runs(traces, complete, eps, edition, p_max, hessian_lipschitz)
    return examine(runs, [*AUDITED, *own_claims(claims)], measured)


def own_claims(claims: Claim | Iterable[Claim] | None) -> list[Claim]:
    """Check the user's claims, whose names must not hide any other finding."""
    own = list(claims or ()) if isinstance(claims, Iterable | None) else [claims]
    taken = {*CLAIMS, *(id for claim in CLAIMS.values() for id in claim.needs or ())}
    for claim in own:
        if not isinstance(claim, Claim):
            raise ValueError(f"claims must be a list of complexity.Claim, not {claims!r}")
        if claim.id in taken:
            raise ValueError(f"two claims are named {claim.id!r}: give yours another name")
        taken.add(claim.id)
    return own


def check_hypotheses(runs: Sequence[AuditedRun]) -> tuple[list[AuditedRun], dict[str, Finding]]:
    """Judge every hypothesis, and mark the iterations at which one held only up to rounding."""
    doubts = [{x.id: np.zeros(len(run.trace), bool) for x in HYPOTHESES} for run in runs]

    def evidence(hypothesis: Claim) -> Iterator[tuple[int | None, Cases]]:
        for run, marks in zip(runs, doubts, strict=True):
            for cases in HYPOTHESES[hypothesis](run):
                marks[hypothesis.id][cases.iteration[~cases.satisfied]] = True
                yield run.trace.seed, cases

    findings = {each.id: judge(each, evidence(each)) for each in HYPOTHESES}
    findings[ALIGNMENT_RATE.id] = _as_measured(ALIGNMENT_RATE, partial(judge_alignment_rate, runs))
    for condition in conditions(runs[0].edition):
        findings[condition.id] = _judge_condition(condition, runs[0].values, findings)
    return [replace(run, doubts=marks) for run, marks in zip(runs, doubts, strict=True)], findings


def conclude(
    runs: Sequence[AuditedRun],
    hypotheses: Mapping[str, Finding],
    claim: Claim,
    decide: Callable[[], Finding] | None = None,
) -> Finding:
    """Judge a claim as far as its hypotheses allow: from its normal form, or else by `decide`."""
    usual = partial(judge_runs, claim, runs, partial(cases_of, claim))
    usual = partial(judge_theorem, runs) if claim is THEOREM else usual
    return barred(claim, hypotheses, runs[0].edition) or _as_measured(claim, decide or usual)


def judge_runs(
    claim: Claim, runs: Sequence[AuditedRun], cases: Callable[[AuditedRun], Iterable[Cases]]
) -> Finding:
    """Sum up the `cases` of a claim on every run."""
    return judge(claim, ((run.trace.seed, each) for run in runs for each in cases(run)))


def examine(
    runs: Sequence[AuditedRun],
    claims: Sequence[Claim],
    measured: Mapping[str, str],
    breaches: Sequence[Finding] = (),
) -> Audit:
    """Judge the hypotheses, and then the claims, at the runs' constants and at each iteration's.

    Parameters
    ----------
    measured
        The constants that were fitted to the runs, each with the user's name for it.
    breaches
        Findings that the truth behind the traces is itself wrong.
    """
    runs, hypotheses = check_hypotheses(runs)
    smooth = assumed.SMOOTHNESS.id
    if breaches:  # the cause, of which any false constant may be just a symptom
        hypotheses[smooth] = merge(breaches)
    findings = {claim.id: conclude(runs, hypotheses, claim) for claim in claims}
    names = tuple(dict.fromkeys(measured.values()))
    if THEOREM in claims and measured:  # a probability is claimed before the runs, or not at all
        note = f"It needs constants known before the runs; measured: {', '.join(names)}."
        findings[THEOREM.id] = unjudged(THEOREM, note)

    # No stated constant enters the local audit, so only a broken rule or a wrong truth bars it.
    barring = (*_RULES, NET_GROWTH.id, *[smooth] * bool(breaches))
    rules = {id: hypotheses[id] for id in barring if id in hypotheses}
    local = {
        claim.id: conclude(runs, rules, claim, partial(_judge_locally, claim, runs))
        for claim in claims
        if claim.demands or claim.sums
    }
    first, method = runs[0], runs[0].edition.method
    return Audit(
        {each.id: _annotated(findings[each.id], each, first.edition) for each in claims},
        hypotheses | _true_by_construction(hypotheses, measured, runs),
        {
            each.id: _annotated(local[each.id], each, first.edition)
            for each in claims
            if each.id in local
        },
        first.parameters,
        names,
        tuple(run.trace for run in runs),
        first.eps,
        first.p_max,
        first.edition.label,
        method,
        {claim.id: claim.statement for claim in claims if claim.needs is None},
    )


def _judge_locally(claim: Claim, runs: Sequence[AuditedRun]) -> Finding:
    # A claim that rests on the rules alone has no constant of the problem to improve.
    alone = not {*needs_of(claim)} <= {*_RULES}

    def cases(run: AuditedRun) -> Iterator[Cases]:
        # Its own constants put a success on the very edge, so only failures test "it succeeds".
        local = at_own_constants(run, claim) if alone else run
        return (each.unexcused() for each in cases_of(claim, local, alone))

    finding = judge_runs(claim, runs, cases)
    return unjudged(claim, _NO_CASE) if finding.verdict == "not-applicable" else finding


def _as_measured(claim: Claim, decide: Callable[[], Finding]) -> Finding:
    try:
        return decide()
    except MissingColumnError as error:
        return unjudged(claim, f"Not checked: {error}.")


def _annotated(finding: Finding, claim: Claim, edition: Edition) -> Finding:
    """Say if the evidence is weak, or if what fails is a lemma made for other rules."""
    if finding._weak:
        note = f"Weak evidence: no case came within a factor of {1 / WEAK:g} of breaking it."
        return replace(finding, note=note)
    if finding.verdict == "violated" and (note := other_rules(claim, edition)):
        return replace(finding, note=note, false_for=edition.method.name)
    return finding


def other_rules(claim: Claim, edition: Edition) -> str:
    """What a violation means, if `claim` is true of Algorithm 2, whose rules are not in use.

    Under a variant's constants, or the printed φ, it may be false for Algorithm 2 as well.
    """
    method = edition.method
    if is_algorithm_2(method) or not {*_RULES} & {*(claim.needs or ())}:
        return ""
    known = [each.name for each in EDITIONS.values() if each.definitions == edition.definitions]
    if not known or (known == ["printed"] and (claim is THEOREM or claim.mentions(s.phi, s.psi))):
        return ""
    return f'It is false for the method "{method.name}". The paper claims it only for Algorithm 2.'


def _true_by_construction(
    hypotheses: Mapping[str, Finding], measured: Mapping[str, str], runs: Sequence[AuditedRun]
) -> dict[str, Finding]:
    """A hypothesis cannot fail on the runs that its constants were fitted to."""
    stated = runs[0].hessian_lipschitz, runs[0].trace.envelope_ratio
    fitted_to = {
        assumed.FULLY_QUADRATIC.id: ("kappa_ef", "kappa_eg", "kappa_eh"),
        assumed.BOUNDED_MODEL_HESSIANS.id: ("kappa_H",),
        ALIGNMENT_RATE.id: ("delta_S",),
        OFTEN_ALIGNED.id: ("delta_S",),
    }
    if all(each is None for each in stated):
        ranked = runs[0].edition.alignment != "general"
        fitted_to[assumed.SMOOTHNESS.id] = ("f_gap", "M", *["r"] * ranked)
    unchecked = {}
    for id, constants in fitted_to.items():
        refuted = hypotheses[id].verdict == "violated" and "delta_S" not in constants
        if {*constants} <= {*measured} and not refuted:
            names = ", ".join(dict.fromkeys(measured[name] for name in constants))
            reason = dependence(runs) if id == ALIGNMENT_RATE.id else ""
            unchecked[id] = unjudged(
                hypotheses[id], f"Nothing to check: measured {names}. {reason}".strip()
            )
    return unchecked


def barred(claim: Claim, hypotheses: Mapping[str, Finding], edition: Edition) -> Finding | None:
    """The finding on a claim that cannot be judged, or None if it can."""
    needed = (hypotheses[id] for id in needs_of(claim) if id in hypotheses)
    broken = ", ".join(each.id for each in needed if each.verdict == "violated")
    reason = claim._nothing_to_test(edition) or (broken and f"It needs {broken}, which failed.")
    return unjudged(claim, reason) if reason else None


def _judge_condition(condition: Any, values: Values, known: Mapping[str, Finding]) -> Finding:
    finding = partial(Finding, condition.id, condition.statement, basis="parameters")
    growth = known.get(NET_GROWTH.id)
    if condition is OFTEN_ALIGNED and growth is not None and growth.verdict == "violated":
        return finding("not-applicable", note=f"c5 is undefined without {NET_GROWTH.id}.")
    if condition.holds(values):
        return finding("holds", 1)
    return finding("violated", 1, note=f"{condition.remedy(values)}.")
