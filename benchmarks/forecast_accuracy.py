"""The forecast against the median of five runs, on problems that it was not developed on.

Each problem is first brought to a point with ‖∇f‖ ≤ 0.01 and no eigenvalue below −1e-5. The
forecast sees the Hessian and the gradient there, and the runs go on to σ ≤ 1e-5. A forecast that
declines counts as a miss. Name problems on the command line to run only those.
"""

import sys

from _timing import meets

# isort: split
import numpy as np
from _runs import Watched
from real_problems import PROBLEMS

from complexity import forecast

N, NEAR, EPS, RUNS = 20, 1e-2, 1e-5, 5
SETTINGS = ((2, 1), (4, 1), (2, 0.01), (4, 0.1), (8, 0.1), (8, 0.01), (12, 0.001))


def main(names):
    print(f"{'p, μ':22}", *(f"{f'{p}, {mu:g}':>12}" for p, mu in SETTINGS))
    ratios = []
    for name in names:
        problem = Watched(name, N, seed=0)
        start = problem.run(problem.x0, p=N // 2, mu=0.1, eps=NEAR, tau=EPS, seed=0)[1]
        there = {"hessian": problem.hessian(start), "gradient": problem.gradient(start)}
        cells = []
        for p, mu in SETTINGS:
            setting = {"p": p, "mu": mu, "eps": EPS}
            median = np.median([problem.run(start, **setting, seed=s)[0] for s in range(RUNS)])
            expected = forecast(**there, **setting).iterations or 0
            ratios.append(expected / median)
            cells.append(f"{f'{expected}/{median:.0f}':>12}")
        print(f"{name:22}", *cells, flush=True)
    low, middle, high = np.quantile(ratios, [0, 0.5, 1])
    print(f"forecast/median run: {low:.2f} to {high:.2f}, and {middle:.2f} in the middle")
    close = [2 / 3 <= ratio <= 1.5 for ratio in ratios]
    return meets(f"{sum(close)} of {len(close)} within 1.5", np.mean(close), at_least=0.9)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or PROBLEMS))
