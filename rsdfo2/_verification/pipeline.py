"""The main job: run Algorithm 2, and hold the runs against the theory."""

from collections.abc import Sequence

from complexity import Trace
from complexity._shared import (
    AUDITED,
    EDITIONS,
    MODELS,
    accuracy,
    examine,
    read_runs,
    tolerance,
)
from wellaligned._sketches import Sketch, name_of, resolve
from wellaligned._support.arguments import Seed, choice, integer, positive, root_seed
from wellaligned._support.parallel import Progress, ordered_map

from .._solvers.loop import Rules
from ..problems import Problem
from .consistency import inconsistencies
from .constants import settle
from .report import Report, installed_versions
from .runner import Setup, run_seeds
from .truth import derivatives_at

_LARGEST_DEFAULT_P = 32  # 561 evaluations an iteration


def verify(
    problem: Problem,
    *,
    p: int | None = None,
    eps: float = 1e-2,
    sketch: Sketch = "orthogonal",
    edition: str = "corrected",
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
        problem: It needs `grad` and `hess`. Constants that it does not state are measured along the
            runs; they serve the lemmas, but not the theorem.
        p: The subspace dimension; by default four times the rank, from 8 to 32, and at most n.
        eps: The accuracy ε.
        sketch: As for `wellaligned.draw`. Only "gaussian" and "orthogonal" have a known δ_S.
        edition: "printed", "corrected" or "sharpened".
        model: "interpolation", from values of f alone, or the exact "taylor" model.
        alpha, p_max: α and P_max of Definition 3.6; by default those with the best bound at this p.
        runs: The number of independent runs.
        maxiter: The most iterations in a run.
        eta, mu, delta_0, delta_max, gamma_inc, gamma_dec: The parameters of Algorithm 2.
        rng: A seed. With `runs=1`, the seed of any trace or violation replays its run.
        workers: Processes to use, or -1 for every core. The result does not depend on it.
        progress: Called with the runs done and the runs in all.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be an rsdfo2.Problem, not a {type(problem).__name__}")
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
    choice("edition", edition, EDITIONS)
    alpha = None if alpha is None else tolerance(alpha)
    p_max = None if p_max is None else positive("p_max", p_max)
    resolve(sketch, problem.n, setup.p)
    if derivatives_at(problem, problem.x0) is None:
        raise ValueError("grad or hess is not finite at x0")

    seeds = run_seeds(root_seed(rng), integer("runs", runs))
    traces = list(ordered_map(setup.run, seeds, workers, progress))
    return assess(setup, traces, edition, alpha, p_max)


def assess(
    setup: Setup,
    traces: Sequence[Trace],
    edition: str,
    alpha: float | None = None,
    p_max: float | None = None,
) -> Report:
    """Audit the runs that `setup` made."""
    constants = settle(setup, traces, EDITIONS[edition], alpha, p_max)
    lipschitz = setup.problem.hessian_lipschitz
    runs = read_runs(traces, constants.parameters, setup.eps, edition, constants.p_max, lipschitz)
    breaches = list(inconsistencies(setup.problem))
    found = examine(runs, AUDITED, constants.fitted, breaches)
    return Report(
        problem=setup.problem.name,
        n=setup.problem.n,
        p=setup.p,
        eps=setup.eps,
        sketch=name_of(setup.sketch),
        edition=edition,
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
    )
