"""The main job: run Algorithm 2, and hold the runs against the theory."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from complexity import Claim, Trace
from complexity._shared import (
    AUDITED,
    MODELS,
    Edition,
    accuracy,
    examine,
    own_claims,
    read_runs,
    tolerance,
)
from complexity._shared import resolve as find_edition
from wellaligned._sketches import Sketch, name_of, resolve
from wellaligned._support.arguments import Seed, choice, integer, positive, root_seed
from wellaligned._support.parallel import Progress, ordered_map

from .._solvers.loop import Rules
from ..problems import Problem
from . import worst_case
from .consistency import inconsistencies, precision_notes
from .constants import settle
from .outlook import outlook
from .report import Report, installed_versions
from .runner import Setup, refuse_if_too_long, run_seeds

_LARGEST_DEFAULT_P = 32  # 561 evaluations an iteration


def verify(
    problem: Problem | Callable[..., Any],
    x0: ArrayLike | None = None,
    *,
    p: int | None = None,
    eps: float = 1e-2,
    sketch: Sketch = "orthogonal",
    edition: str | Edition | None = None,
    claims: Claim | Iterable[Claim] = (),
    derivatives: str = "auto",
    model: str = "interpolation",
    alpha: float | None = None,
    p_max: float | None = None,
    runs: int = 20,
    maxiter: int = 5000,
    eta: float = Rules.eta,
    mu: float = Rules.mu,
    delta_0: float = Rules.delta_0,
    delta_max: float = Rules.delta_max,
    gamma_inc: float = Rules.gamma_inc,
    gamma_dec: float = Rules.gamma_dec,
    rng: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Run Algorithm 2 until σ_k ≤ eps, and check the hypotheses, the lemmas and Theorem 3.15.

    A broken hypothesis is reported with its remedy, and the claims that need it are not applicable.

    Args:
        problem: A function of x, or a `Problem`. Constants that it does not state are measured
            along the runs; they serve the lemmas, but not the theorem.
        x0: The start. A function needs one, and a `Problem` has its own.
        p: The subspace dimension; by default four times the rank, from 8 to 32, and at most n.
        eps: The accuracy ε.
        sketch: As for `wellaligned.draw`. Only "gaussian" and "orthogonal" have a known δ_S.
        edition: "printed", "corrected", "sharpened", "general", or a `complexity.variant`. The
            default is "general" for a function, which states no rank, and else "corrected".
        claims: Your own `complexity.Claim`s, to be judged beside the paper's.
        derivatives: For a function: "auto", "jax" or "differences", as in `Problem.from_function`.
        model: "interpolation", from values of f alone, or the exact "taylor" model.
        alpha, p_max: α and P_max of Definition 3.6; by default those with the best bound at this p.
        runs: The number of independent runs.
        maxiter: The most iterations in a run.
        eta, mu, delta_0, delta_max, gamma_inc, gamma_dec: The parameters of Algorithm 2.
        rng: A seed. With `runs=1`, the seed of any trace or violation replays its run.
        workers: Processes to use, or -1 for every core. The result does not depend on it.
        progress: Called with the runs done and the runs in all.
    """
    default = "corrected" if isinstance(problem, Problem) else "general"
    edition, own = find_edition(default if edition is None else edition), own_claims(claims)
    problem = _as_problem(problem, x0, derivatives)
    if p is None:
        p = min(max(4 * (problem.rank or 0), 8), _LARGEST_DEFAULT_P, problem.n)
    setup = Setup(
        problem=problem,
        p=integer("p", p, high=problem.n),
        eps=accuracy(eps),
        sketch=sketch,
        model=choice("model", model, MODELS),
        maxiter=integer("maxiter", maxiter),
        rules=Rules(
            eta=eta,
            mu=mu,
            delta_0=delta_0,
            delta_max=delta_max,
            gamma_inc=gamma_inc,
            gamma_dec=gamma_dec,
        ),
    )
    # Everything that can be refused is refused before the runs, which may be long.
    alpha = None if alpha is None else tolerance(alpha)
    p_max = None if p_max is None else positive("p_max", p_max)
    resolve(sketch, problem.n, setup.p)
    refuse_if_too_long(setup, runs := integer("runs", runs))

    seeds = run_seeds(root_seed(rng), runs)
    traces = list(ordered_map(setup.run, seeds, workers, progress))
    return assess(setup, traces, edition, alpha, p_max, own)


def _as_problem(problem: Any, x0: Any, derivatives: str) -> Problem:
    if isinstance(problem, Problem):
        if derivatives != "auto":
            raise ValueError("derivatives applies to a function: use Problem.from_function")
        return problem if x0 is None else replace(problem, x0=x0)
    if not callable(problem):
        kind = type(problem).__name__
        raise ValueError(f"problem must be a function or an rsdfo2.Problem, not of type {kind}")
    if x0 is None:
        raise ValueError("a function needs a start: pass x0, or an rsdfo2.Problem")
    return Problem.from_function(problem, x0, derivatives=derivatives)


def assess(
    setup: Setup,
    traces: Sequence[Trace],
    edition: str | Edition,
    alpha: float | None = None,
    p_max: float | None = None,
    own: Sequence[Claim] = (),
) -> Report:
    """Audit the runs that `setup` made."""
    edition = find_edition(edition)
    constants = settle(setup, traces, edition, alpha, p_max)
    lipschitz = setup.problem.hessian_lipschitz
    runs = read_runs(traces, constants.parameters, setup.eps, edition, constants.p_max, lipschitz)
    breaches = list(inconsistencies(setup.problem, traces))
    found = examine(runs, [*AUDITED, *own], constants.fitted, breaches)
    report = Report(
        problem=setup.problem.name,
        n=setup.problem.n,
        p=setup.p,
        eps=setup.eps,
        sketch=name_of(setup.sketch),
        edition=edition.label,
        model=setup.model,
        maxiter=setup.maxiter,
        constants=constants.problem,
        measured=constants.measured,
        parameters=constants.parameters,
        p_max=constants.p_max,
        claims=found.claims,
        local=found.local,
        hypotheses=found.hypotheses,
        traces=tuple(traces),
        versions=installed_versions(),
        notes=tuple(precision_notes(setup.problem)),
        forecast=outlook(setup, traces),
        derivatives=setup.problem.derivatives,
        statements={claim.id: claim.statement for claim in own},
    )
    return replace(report, worst_case_findings=worst_case.findings(report))
