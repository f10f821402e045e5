"""How the runs of one verification are made."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from complexity import Trace
from wellaligned._sketches import Sketch, resolve

from .._solvers.loop import Parts, Rules, iterate
from .._solvers.model import Builder
from .._solvers.oracle import Oracle
from .._solvers.stencil import quadratic_model
from .._solvers.taylor import TaylorModel
from ..problems import Problem
from .observer import observe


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


def run_seeds(seed: int, runs: int) -> list[int]:
    """The first run takes `seed` itself, so that `runs=1, rng=` any run's seed replays that run."""
    return [seed, *np.random.SeedSequence(seed).generate_state(runs - 1).tolist()]
