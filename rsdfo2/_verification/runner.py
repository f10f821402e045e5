"""How the runs of one verification are made."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from complexity import Trace
from wellaligned._sketches import Sketch, resolve
from wellaligned._support.arguments import integer

from .._solvers.loop import Parts, Rules, iterate
from .._solvers.models import LARGEST_P, Builder, TaylorModel, quadratic_model
from .._solvers.oracle import Oracle
from ..problems import Problem
from ..problems._cost import refuse_if_hours, seconds
from .observer import observe
from .truth import is_estimate, with_derivatives

_TYPICAL_RUN = 100  # iterations, of which a third move
_FLOPS = 1e10


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A problem, and the variant of Algorithm 2 that runs on it."""

    problem: Problem
    p: int
    eps: float
    sketch: Sketch
    model: str
    maxiter: int
    rules: Rules

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", with_derivatives(self.problem))

    def run(self, seed: int) -> Trace:
        """Run and observe Algorithm 2 once."""
        oracle = Oracle(self.problem.fun)
        iterations = iterate(oracle, self.problem.x0, self.rules.delta_0, self.parts(oracle, seed))
        return observe(self.problem, iterations, eps=self.eps, maxiter=self.maxiter, seed=seed)

    def parts(self, oracle: Oracle, seed: int) -> Parts:
        problem = self.problem
        draw = resolve(self.sketch, problem.n, self.p)
        build: Builder = partial(quadratic_model, oracle)
        if self.model == "taylor" and problem.grad is not None:
            build = TaylorModel(problem.grad, problem.hess)
        return Parts(
            draw=partial(draw, problem.n, self.p, np.random.default_rng(seed)),
            build=build,
            accept=self.rules.accept,
            update=self.rules.update,
        )


def refuse_if_too_long(setup: Setup, runs: int) -> None:
    """Refuse runs that would take hours, judging by the time of one evaluation."""
    problem, n = setup.problem, setup.problem.n
    p = integer("p", setup.p, high=min(n, LARGEST_P))
    each = seconds(lambda: problem.fun(problem.x0.copy())) + 4 * n / _FLOPS
    points = p * (p + 3) // 2 if setup.model == "interpolation" else 1
    # The seconds that each part adds to an iteration, under the way to avoid them.
    costs = {
        f"lower p, since an iteration evaluates f at {points:,} points": points * each,
        "lower p, since an iteration factors an n × p matrix": 20 * n * p * p / _FLOPS,
    }
    if is_estimate(problem.grad):
        remedy = "write the function in jax.numpy, or give grad, since differences take {:,} calls"
        calls = 32 * n + (2 * n * n if is_estimate(problem.hess) else 0)
        costs[remedy.format(calls) + " at each iterate"] = calls * each / 3
    iterations = min(setup.maxiter, _TYPICAL_RUN)
    refuse_if_hours(
        runs * iterations * sum(costs.values()),
        f"{runs} × {iterations} iterations at n = {n:,} and p = {p:,}",
        f"{max(costs, key=costs.__getitem__)}; or lower runs or maxiter",
    )


def run_seeds(seed: int, runs: int) -> list[int]:
    """The first run takes `seed` itself, so that `runs=1, rng=` any run's seed replays that run."""
    return [seed, *np.random.SeedSequence(seed).generate_state(runs - 1).tolist()]
