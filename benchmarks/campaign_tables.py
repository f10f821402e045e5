"""Print the tables of docs/reference/campaign.md from the runs.csv files that campaign.sh wrote.

Usage: python benchmarks/campaign_tables.py docs/campaign/*.csv
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from statistics import fmean

Row = dict[str, str]

# Each accuracy has a budget, in units of n + 1, at which the solvers still differ.
EARLY = {"0.1": 5, "0.001": 20}


def solved(runs: list[Row], tau: str, budget: float) -> float:
    return fmean(float(r[f"evaluations_to_{tau}"]) <= budget * (int(r["n"]) + 1) for r in runs)


def cells(runs: list[Row]) -> list[str]:
    shares = [solved(runs, tau, budget) for tau, early in EARLY.items() for budget in (early, 100)]
    shares += [fmean(run["status"] == end for run in runs) for end in ("timeout", "returned")]
    return [f"{share:.0%}" for share in shares]


def table(path: Path) -> str:
    by_solver = defaultdict(list)
    for run in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        by_solver[run["solver"]].append(run)
    accuracies = [
        title for tau, early in EARLY.items() for title in (f"τ = {tau} early", f"τ = {tau}")
    ]
    columns = ["solver", *accuracies, "timed out", "gave up"]
    rows = [[f"`{solver}`", *cells(runs)] for solver, runs in by_solver.items()]
    rule = ["---", *["--:"] * (len(columns) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, rule, *rows])


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(name, table(Path(name)), sep="\n\n", end="\n\n")
