"""The setting that `rsdfo2 plan` advises at x0, against the best on a grid, in real runs.

The cost of a setting is the median over three seeds of the evaluations until σ ≤ 1e-6. The advice
was developed at n = 12 with seed 7; give another n and seed on the command line to see others.
"""

import sys
from itertools import product

from _timing import meets

# isort: split
import numpy as np
from _runs import Watched
from real_problems import PROBLEMS

import rsdfo2

EPS, MUS = 1e-6, (1, 0.1, 0.01, 0.001)


def cost(problem, p, mu, most=1e5):
    """The median of three runs, or infinity as soon as it is sure to be above `most`."""
    runs = []
    for seed in range(3):
        k = problem.run(problem.x0, p=p, mu=mu, eps=EPS, seed=seed, maxfev=most)[0]
        runs.append(1 + k * (p + 1) * (p + 2) / 2)
        if runs.count(np.inf) == 2:
            break
    return sorted(runs)[1]


def main(n=16, seed=0):
    ratios = []
    for name in PROBLEMS:
        problem = Watched(PROBLEMS[name], n, seed)
        known = problem.problem
        if (advice := rsdfo2.plan(known, eps=EPS)).reason:
            print(f"{name:22} no advice: {advice.reason}")
            continue
        advised = cost(problem, advice.p, advice.mu)
        best = advised, advice.p, advice.mu
        for p, mu in product((known.n, known.n // 2, 3, 1), MUS):
            best = min(best, (cost(problem, p, mu, best[0]), p, mu))
        ratios.append(advised / best[0])
        print(
            f"{name:22} τ = {advice.curvature:<6.2g} advised p = {advice.p}, μ = {advice.mu:g}: "
            f"{advised:,.0f} (forecast {advice.evaluations:,}); best p = {best[1]}, "
            f"μ = {best[2]:g}: {best[0]:,.0f}; ratio {ratios[-1]:.2f}",
            flush=True,
        )
    return meets("the largest ratio", max(ratios), at_most=2)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
