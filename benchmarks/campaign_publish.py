"""Copy a part's runs from results/ into docs/campaign/, and draw its figures from that copy.

Usage: python benchmarks/campaign_publish.py small|medium|large

A solver that has not made all its runs keeps its published rows, so one can be run again alone.
"""

import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from campaign_tables import EARLY, Row, grouped, read

from rsdfo2.benchmark import Profile
from rsdfo2.benchmark._profiles import least, scaled
from rsdfo2.figures._profiles import profile_sheet
from rsdfo2.figures._style import save

PUBLISHED = Path(__file__).parents[1] / "docs" / "campaign"


def merged(settings: dict[str, Any], old: list[Row], new: list[Row]) -> list[Row]:
    """Return the rows problem by problem, as runs.csv has them."""
    published, made, rows = grouped(old, "solver"), grouped(new, "solver"), []
    problems = [problem["name"] for problem in settings["problems"]]
    for solver in settings["solvers"]:
        name, expected = (
            solver["name"],
            problems * (settings["runs"] if solver["randomized"] else 1),
        )
        for runs in made.get(name, []), published.get(name, []):
            if sorted(run["problem"] for run in runs) == sorted(expected):
                rows += runs
                break
        else:
            sys.exit(f"{name} has runs still to make")
    return sorted(rows, key=lambda run: problems.index(run["problem"]))


def profiles(rows: list[Row], tau: str, cost: str, limit: float) -> list[Profile]:
    sizes = np.array([int(runs[0]["n"]) for runs in grouped(rows, "problem").values()])
    costs = {
        solver: np.array([float(run[f"{cost}_to_{tau}"]) for run in runs]).reshape(sizes.size, -1)
        for solver, runs in grouped(rows, "solver").items()
    }
    units = sizes + 1.0 if cost == "evaluations" else np.ones(sizes.size)
    return [
        Profile("data", cost, float(tau), scaled(costs, units), limit),
        Profile("performance", cost, float(tau), scaled(costs, least(costs)), None),
    ]


def publish(part: str) -> None:
    folder, target = Path("results", part), PUBLISHED / f"{part}.csv"
    settings = json.loads((folder / "campaign.json").read_text(encoding="utf-8"))
    rows = merged(settings, read(target), read(folder / "runs.csv"))
    with target.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    limits = {"evaluations": settings["budget"], "seconds": settings["time_limit"]}
    for cost in limits if part == "large" else ["evaluations"]:
        grid = [profiles(rows, tau, cost, limits[cost]) for tau in EARLY]
        save(profile_sheet(grid), PUBLISHED / f"{part}-{cost}.png")


if __name__ == "__main__":
    publish(sys.argv[1])
