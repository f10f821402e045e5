"""Processor time and peak memory of `verify` on plain functions, by differences and by JAX.

The solver itself calls f 33,000 times in the JAX case, so that f has to be cheap.
Each case runs in a process of its own, so that its peak is its own. Unix only.
"""

import resource
import subprocess
import sys
import time
from importlib import import_module

from _timing import meets
from real_problems import PROBLEMS

from rsdfo2 import Problem, verify

# The problem, its array library, n, the options, and the limits in seconds and GB.
NUMPY = "numpy", 30, {"p": 10}, 60, None
JAX = "jax.numpy", 2000, {"p": 10, "maxiter": 100, "eps": 1e-6}, 120, 2
CASES = [
    ("phase_retrieval", *NUMPY),
    ("logistic_regression", *NUMPY),
    ("small_net", *NUMPY),
    ("double_wells", *JAX),
]


def measure(name, library, n, options, seconds, gigabytes):
    fun, x0 = PROBLEMS[name](n, xp=import_module(library))
    problem = Problem.from_function(fun, x0)
    report = verify(problem, edition="general", runs=5, rng=0, **options)
    iterations = sum(len(trace) for trace in report.traces)
    print(f"{name}, n = {n}, derivatives {problem.derivatives}, {iterations} iterations")
    met = meets("  seconds", time.process_time(), at_most=seconds) and report.ok
    if gigabytes:
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
        met &= meets("  GB", peak, at_most=gigabytes)
    return met


def main():
    if len(sys.argv) > 1:
        return int(not measure(*CASES[int(sys.argv[1])]))
    return max(subprocess.call([sys.executable, __file__, str(i)]) for i in range(len(CASES)))


if __name__ == "__main__":
    sys.exit(main())
