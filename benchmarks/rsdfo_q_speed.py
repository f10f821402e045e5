"""Solver time an evaluation, beside `rsdfoq` 1.0 (`pip install rsdfoq`), and peak memory.

python benchmarks/rsdfo_q_speed.py [--rounds 3]
"""

from _timing import meets, side_by_side  # isort: skip

import argparse
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import rsdfoq

import rsdfo2
from wellaligned._support.arguments import Array

TARGETS = {(100, 100): 25, (1000, 100): 25, (10_000, 100): 25, (1000, 10): 4}  # by (n, p)
SAMPLINGS = ("guided", "random")
BUDGET = 400  # no solver converges within it


def objective(x: Array) -> float:
    """Rosenbrock's chain, which costs a few passes over x."""
    valley, rest = x[1:] - x[:-1] ** 2, 1 - x[:-1]
    return float(100 * valley @ valley + rest @ rest)


def run_ours(n: int, p: int, sampling: str) -> None:
    result = rsdfo2.minimize(objective, np.zeros(n), p=p, sampling=sampling, maxfev=BUDGET, rng=0)
    assert result.nfev == BUDGET


def run_peer(n: int, p: int) -> None:
    np.random.seed(0)  # noqa: NPY002  (the peer draws from the global stream)
    assert rsdfoq.solve(objective, np.zeros(n), fixed_block_size=p, maxfun=BUDGET).nf == BUDGET


def run_objective(n: int) -> None:
    x = np.zeros(n)
    for _ in range(BUDGET):
        objective(x)


def compare(n: int, p: int, rounds: int) -> bool:
    tasks = {name: partial(run_ours, n, p, name) for name in SAMPLINGS}
    tasks |= {"rsdfoq": partial(run_peer, n, p), "objective": partial(run_objective, n)}
    seconds = side_by_side(tasks, rounds)
    spent_outside = seconds.pop("objective")
    ms = {name: 1000 * (total - spent_outside) / BUDGET for name, total in seconds.items()}
    print(f"n = {n}, p = {p}: " + ", ".join(f"{k} {v:.3g} ms" for k, v in ms.items()), flush=True)
    met = [
        meets(f"  rsdfoq over {name}", ms["rsdfoq"] / ms[name], at_least=TARGETS[n, p])
        for name in SAMPLINGS
    ]
    return all(met)


def show_memory(n: int, p: int) -> None:
    for sampling in SAMPLINGS:
        tracemalloc.start()
        run_ours(n, p, sampling)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"n = {n}, p = {p}, {sampling}: {peak / (8 * n * p):.1f}·np doubles at the peak")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    warnings.filterwarnings("ignore", "maxfun <= n")
    run_ours(100, 2, "guided")  # so that no import is timed
    met = [compare(n, p, rounds) for n, p in TARGETS]
    show_memory(10_000, 100)
    show_memory(100_000, 5)
    sys.exit(not all(met))
