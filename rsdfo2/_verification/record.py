"""What a verification found, as plain data. `Report` adds the ways to show and to save it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from complexity import Bound, Finding, HypothesisError, Parameters, Trace, evaluate
from complexity._shared import failures

from .outlook import Outlook


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    """What `verify` found, with everything needed to judge or repeat it.

    Attributes:
        problem: The problem's name.
        n, p, eps, sketch, edition, model, maxiter: The settings of the runs.
        constants: f_low, hessian_bound, hessian_lipschitz and rank.
        measured: The constants that were taken from the runs, because nothing gave them.
        parameters, p_max: What the audit took the theory's constants to be.
        claims, hypotheses: Findings by id, at constants that cover the whole of every run.
        local: Findings by id, with each iteration judged at its own best constants.
        worst_case_findings: Those on `worst_case`, and on what it rests on.
        traces: The measurements of each run.
        versions: Of the software that made the runs.
        statements: What each of your own claims asserts, by id.
        forecast: An estimate of σ_k along the median run, with advice on μ and p.
        derivatives, notes: Where the true derivatives came from, and how precise they and f were.
    """

    problem: str
    n: int
    p: int
    eps: float
    sketch: str
    edition: str
    model: str
    maxiter: int
    constants: Mapping[str, float]
    measured: tuple[str, ...]
    parameters: Parameters
    p_max: float
    claims: Mapping[str, Finding] = field(repr=False)
    local: Mapping[str, Finding] = field(default_factory=dict, repr=False)
    hypotheses: Mapping[str, Finding] = field(repr=False)
    worst_case_findings: Mapping[str, Finding] = field(default_factory=dict, repr=False)
    traces: tuple[Trace, ...] = field(repr=False)
    versions: Mapping[str, str] = field(repr=False)
    statements: Mapping[str, str] = field(default_factory=dict, repr=False)
    forecast: Outlook | None = field(default=None, repr=False)
    derivatives: str = ""
    notes: tuple[str, ...] = field(default=(), repr=False)
    runs: int | None = None
    nfev: int | None = None
    noise: float | None = None
    floor: float | None = None
    trusted: bool | None = None

    @property
    def partial(self) -> bool:
        """Whether the verification was cut short, so that it has fewer traces than `runs`."""
        return len(self.traces) < (self.runs or 0)

    @property
    def solver_nfev(self) -> int:
        """The calls of f that Algorithm 2 itself made, over all the traces."""
        return sum(int(trace.evaluations[-1]) for trace in self.traces)

    @property
    def alpha(self) -> float:
        """The α of Definition 3.6."""
        return self.parameters.alpha

    @property
    def delta_S(self) -> float:
        """The bound on the probability of a misaligned sketch, or their share if `measured`."""
        return self.parameters.delta_S

    @property
    def seed(self) -> int | None:
        """The `rng` that repeats all the runs."""
        return self.traces[0].seed

    @property
    def hitting_times(self) -> list[int | None]:
        """K_ε of each run, or None where it ended before σ reached ε."""
        return [trace.hitting_time(self.eps) for trace in self.traces]

    @property
    def bound(self) -> Bound | None:
        """Theorem 3.15 at `parameters`, or None if they break its conditions."""
        try:
            return evaluate(self.parameters, self.eps, self.edition)
        except HypothesisError:
            return None

    @property
    def ok(self) -> bool:
        """Whether no claim was violated, and no stated constant or rule was found false."""
        ours = self.worst_case_findings.values()
        return not failures(self) and all(each.verdict != "violated" for each in ours)
