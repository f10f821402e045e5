"""Can `success` be believed? Every method, on 222 badly scaled problems and 36 well-scaled ones.

    python benchmarks/false_success.py [--seeds 0 1 2] [--methods guided random] [--x-scale]

Each run is made with `check=False` too. The script exits with 1 after a false success, or if the
check loses a true one on a well-scaled problem.
"""

import _timing  # noqa: F401  # isort: skip

import argparse
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scaled_problems import Case, badly_scaled, well_scaled

import rsdfo2

METHODS: dict[str, dict[str, Any]] = {
    "guided": {},
    "random": {"sampling": "random"},
    "second-order": {"method": "second-order"},
    "first-order": {"method": "first-order"},
}
MOST_EVALUATIONS = 6000  # or the default of 1000·n, if that is less


class Outcome(NamedTuple):
    success: bool
    solved: bool
    nfev: int


def run(case: Case, seed: int, **options: Any) -> tuple[Outcome, Outcome]:
    """Return how the run ends without the check, and with it."""
    options |= {"maxfev": min(1000 * case.x0.size, MOST_EVALUATIONS), "rng": seed}
    outcomes = []
    for check in False, True:
        result = rsdfo2.minimize(case.fun, case.x0, check=check, **options)
        outcomes.append(Outcome(result.success, case.solved_by(result.x), result.nfev))
    if result.success and not outcomes[-1].solved:
        print(f"  FALSE SUCCESS: {case.name}, {case.kind}, rng={seed}")
    return outcomes[0], outcomes[-1]


def count(outcomes: Iterable[Outcome]) -> tuple[int, int]:
    """Return the false successes, and the runs that solved their problem whatever their status."""
    false, solved = np.sum([(o.success and not o.solved, o.solved) for o in outcomes], axis=0)
    return false, solved


def study(name: str, seeds: list[int], x_scale: bool) -> bool:
    bad = [case for seed in seeds for case in badly_scaled(seed)]
    runs = [
        run(case, i, x_scale=case.units if x_scale else None, **METHODS[name])
        for i, case in enumerate(bad)
    ]
    (false_before, solved_before), (false, solved) = map(count, zip(*runs, strict=True))
    print(
        f"{name}, {len(bad)} badly scaled: {false} false successes ({false_before} without the "
        f"check), {solved} solved ({solved_before})"
    )
    good = [case for seed in seeds for case in well_scaled(seed)]
    runs = [run(case, i, **METHODS[name]) for i, case in enumerate(good)]
    true = [(before, after) for before, after in runs if before.success and before.solved]
    lost = sum(not after.success for _, after in true)
    extra = np.median([after.nfev - before.nfev for before, after in true])
    print(
        f"{name}, {len(good)} well scaled: {lost} of {len(true)} true successes lost, "
        f"median cost of the check {extra:.0f} evaluations",
        flush=True,
    )
    return not (false or lost or count(after for _, after in runs)[0])


def show_cost(n: int) -> None:
    """Print the check's share of a run in many variables."""
    mixing = np.random.default_rng(0).standard_normal((3, n)) / np.sqrt(n)
    weights, x0 = np.linspace(1, 4, n), np.zeros(n)
    problems = {
        "rank 3, guided": (lambda x: float(np.sum((mixing @ x - 1) ** 2)), "guided"),
        "rank 3, second-order": (lambda x: float(np.sum((mixing @ x - 1) ** 2)), "second-order"),
        "full rank, guided": (lambda x: float(weights @ (x - 0.7) ** 2), "guided"),
    }
    for name, (fun, method) in problems.items():
        options = {"maxfev": 50 * n, "rng": 0, **METHODS[method]}
        before = rsdfo2.minimize(fun, x0, check=False, **options).nfev
        after = rsdfo2.minimize(fun, x0, **options).nfev
        print(f"n = {n}, {name}: {before} evaluations, and {after - before} for the check")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--x-scale", action="store_true", help="tell the methods the units")
    parser.add_argument("--cost", type=int, metavar="N", help="only show the cost in N variables")
    arguments = parser.parse_args()
    if arguments.cost:
        sys.exit(show_cost(arguments.cost))
    met = [study(name, arguments.seeds, arguments.x_scale) for name in arguments.methods]
    sys.exit(not all(met))
