"""Variants of Algorithm 2: their bounds, their adversaries, and their cost on real problems.

    python benchmarks/variants.py

It prints the worst case of four methods, with the time that each bound took. Then it plays the
adversary of 200 random methods. Every fifth is also checked exactly, and run on `washboard`. None
may pass its bound beyond chance. Last, it counts the four methods' evaluations on real problems.
"""

import sys
import time

from _timing import meets

# isort: split
import numpy as np
from methods import METHODS, beyond_its_bound, bound, random_method, washboard_share
from real_problems import PROBLEMS

import rsdfo2
from rsdfo2._solvers.loop import Rules
from rsdfo2._verification.runner import Setup


def bounds():
    slowest = 0
    for method in METHODS:
        found = []
        for delta_S in (0.1, 0.3, 0.6, 0.7):
            start, worst = time.process_time(), bound(method, delta_S)
            slowest = max(slowest, time.process_time() - start)
            found.append(f"{float(worst.iterations):10.3e}" if worst else f"{'none':>10}")
        print(f"{method.name:18}", *found)
    return meets("the slowest bound, in seconds", slowest, at_most=2)


def adversaries(count=200):
    rng, beyond, shares = np.random.default_rng(0), [], []
    while len(beyond) < count:
        method, in_full = random_method(rng), len(beyond) % 5 == 0
        if (found := beyond_its_bound(method, rng, check=in_full)) is not None:
            beyond.append(found)
            shares.append(washboard_share(method) if in_full else 0)
    fine = meets("adversaries beyond their bounds", sum(beyond), at_most=0)
    return fine & meets(
        "the most that a run on washboard took of its bound", max(shares), at_most=1
    )


def evaluations(name, method, eps=1e-4):
    """The median of five runs to σ ≤ ε, at n = 12 and p = 4. They are not audited."""
    problem = rsdfo2.Problem(*PROBLEMS[name](12))
    usual = {"sketch": "orthogonal", "model": "interpolation", "maxiter": 3000, "rules": Rules()}
    setup = Setup(problem=problem, p=4, eps=eps, method=method, **usual)
    grad, hess = setup.problem.grad, setup.problem.hess

    def cost(seed):
        spent = 1
        for iteration in setup.iterations(seed):
            x = iteration.x
            if np.linalg.norm(grad(x)) <= eps and np.linalg.eigvalsh(hess(x))[0] >= -eps:
                return spent
            spent = iteration.nfev
        return np.inf

    return np.median([cost(seed) for seed in range(5)])


def main():
    fine = bounds() & adversaries()
    print(f"{'':22}", *(f"{method.name:>18}" for method in METHODS))
    for name in PROBLEMS:
        print(f"{name:22}", *(f"{evaluations(name, x):18,.0f}" for x in METHODS), flush=True)
    return fine


if __name__ == "__main__":
    sys.exit(not main())
