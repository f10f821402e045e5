"""The solvers and problems of the sample `campaign-release-2`, which the second release saved."""

from functools import partial

import rsdfo2
from rsdfo2 import benchmark, minimize, problems
from tests.rsdfo2.benchmark import toys


def wrapping(fun, x0, rng):
    minimize(fun, x0, p=2, rng=rng)


SOLVERS = {
    "rsdfo-q": "rsdfo-q",
    "wrapping": wrapping,
    "partial": partial(rsdfo2.rsdfo_q, rng=0),
}


def run(directory, solvers=SOLVERS, **options):
    """The bowl's f_min cannot be reached, so that the solvers stop there by themselves."""
    built_in = [problems.saddle(4, rank=2), benchmark.problem_set(n=6)["ARWHEAD"]]
    chosen = [toys.bowl(f_low=-1), *built_in]
    return benchmark.run(solvers, chosen, runs=1, directory=directory, **options)
