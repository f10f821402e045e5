"""Print the tables of docs/reference/campaign.md from the runs.csv files that campaign.sh wrote.

Usage: python benchmarks/campaign_tables.py docs/campaign/{small,medium,large}.csv
"""

import csv
import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean, median

Row = dict[str, str]

# Each accuracy has a budget, in units of n + 1, at which the solvers still differ.
EARLY = {"0.1": 5, "0.001": 20}
DEFAULT, RIVALS = "rsdfo-q", ("l-bfgs-b", "newuoa")


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def grouped(runs: Iterable[Row], column: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for run in runs:
        groups[run[column]].append(run)
    return dict(groups)


def solved(runs: list[Row], tau: str, budget: float) -> float:
    return fmean(float(r[f"evaluations_to_{tau}"]) <= budget * (int(r["n"]) + 1) for r in runs)


def cells(runs: list[Row]) -> list[str]:
    shares = [solved(runs, tau, budget) for tau, early in EARLY.items() for budget in (early, 100)]
    shares += [fmean(run["status"] == end for run in runs) for end in ("timeout", "returned")]
    return [f"{share:.0%}" for share in shares]


def table(path: Path) -> str:
    """Each solver's shares of runs solved, timed out and given up."""
    accuracies = [title for tau in EARLY for title in (f"τ = {tau} early", f"τ = {tau}")]
    rows = [[f"`{name}`", *cells(runs)] for name, runs in grouped(read(path), "solver").items()]
    return markdown(["solver", *accuracies, "timed out", "gave up"], rows)


def needed(runs: list[Row], tau: str) -> dict[str, float]:
    """A solver's mean evaluations on each problem: infinity unless every seed solved it."""
    return {
        problem: fmean(float(run[f"evaluations_to_{tau}"]) for run in repeats)
        for problem, repeats in grouped(runs, "problem").items()
    }


def ratios(ours: list[Row], theirs: list[Row], tau: str) -> list[str]:
    pairs = [(cost, needed(theirs, tau)[name]) for name, cost in needed(ours, tau).items()]
    both = [mine / other for mine, other in pairs if max(mine, other) < math.inf]
    alone = [sum(pair[k] < math.inf == pair[1 - k] for pair in pairs) for k in (0, 1)]
    spread = f"{median(both):.2f} ({min(both):.2g}–{max(both):.1f})"
    return [spread, f"{len(both)}/{alone[0]}/{alone[1]}"]


def comparison(paths: Sequence[Path]) -> str:
    """The default's evaluations over each rival's, on the problems that both solved."""
    parts = {path.stem: grouped(read(path), "solver") for path in paths}
    rows = [
        [f"`{rival}`, `{part}`", *(c for t in EARLY for c in ratios(runs[DEFAULT], runs[rival], t))]
        for rival in RIVALS
        for part, runs in parts.items()
        if rival in runs
    ]
    titles = [title for tau in EARLY for title in (f"ratio, τ = {tau}", "solved")]
    return markdown(["against", *titles], rows)


def losses(path: Path, tau: str) -> str:
    """The problems on which another package's solver needs fewer evaluations than the default."""
    costs = {name: needed(runs, tau) for name, runs in grouped(read(path), "solver").items()}
    peers = [name for name in costs if not name.startswith(DEFAULT)]
    best = {
        problem: min((costs[peer][problem], peer) for peer in peers) for problem in costs[DEFAULT]
    }
    lost = [
        f"{problem} {costs[DEFAULT][problem] / cost:.1f}× ({peer})"
        for problem, (cost, peer) in best.items()
        if cost < costs[DEFAULT][problem]
    ]
    return f"At τ = {tau} a peer is cheaper on {len(lost)} of {len(best)}: {', '.join(lost)}"


def markdown(columns: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(columns) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, rule, *rows])


if __name__ == "__main__":
    files = [Path(name) for name in sys.argv[1:]]
    for file in files:
        print(file, table(file), *(losses(file, tau) for tau in EARLY), sep="\n\n", end="\n\n")
    print(comparison(files))
