"""Algorithm 2 on f = x·x, against a bare loop that makes as many calls on fresh points.

Run as `python benchmarks/second_order_overhead.py`. It exits with 1 if the target is missed.
"""

import sys

from _timing import meets, side_by_side

# isort: split
import numpy as np

import rsdfo2

N, P, EVALUATIONS = 1000, 10, 20_000


def objective(x: np.ndarray) -> float:
    return x @ x


def main() -> int:
    x0, move = np.ones(N), np.full(N, 1e-3)

    def solver() -> None:
        result = rsdfo2.second_order(objective, x0, p=P, maxfev=EVALUATIONS, rng=0)
        assert result.nfev == EVALUATIONS

    def bare_loop() -> None:
        for _ in range(EVALUATIONS):
            objective(x0 + move)  # one addition: the least that makes a new point

    seconds = side_by_side({"Algorithm 2": solver, "bare loop": bare_loop}, rounds=15)
    for name, time in seconds.items():
        print(f"{name}: {time / EVALUATIONS * 1e6:.2f} µs an evaluation")
    ratio = seconds["Algorithm 2"] / seconds["bare loop"]
    return 0 if meets(f"ratio at n = {N}, p = {P}", ratio, at_most=5) else 1


if __name__ == "__main__":
    sys.exit(main())
