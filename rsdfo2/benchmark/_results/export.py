"""A campaign for other programs: a row a run, and the profiles as points."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from .campaign import COSTS, Campaign
from .profiles import Profile

_FIELDS = ("solver", "problem", "repeat", "seed", "status", "message", "evaluations", "seconds")

_CSV_FORMAT = 1


def profile_grid(campaign: Campaign, taus: Sequence[float], cost: str) -> list[list[Profile]]:
    """Return a data and a performance profile for each τ, or none before there can be any."""
    if not campaign._problems:
        return []
    return [[campaign.data_profile(t, cost), campaign.performance_profile(t, cost)] for t in taus]


def payload(campaign: Campaign, taus: Sequence[float]) -> dict[str, Any]:
    profiles = [p for cost in COSTS for row in profile_grid(campaign, taus, cost) for p in row]
    return {
        "settings": campaign._settings,
        "pending": campaign.pending,
        "runs": _rows(campaign, taus),
        "profiles": [_points(profile) for profile in profiles],
    }


def csv_text(campaign: Campaign, taus: Sequence[float]) -> str:
    rows = _rows(campaign, taus)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["format", *rows[0]])
    writer.writerows([_CSV_FORMAT, *map(_cell, row.values())] for row in rows)
    return text.getvalue()


def _rows(campaign: Campaign, taus: Sequence[float]) -> list[dict[str, Any]]:
    sizes = {problem.name: problem.n for problem in campaign._settings.problems}
    return [
        {name: getattr(run, name) for name in _FIELDS}
        | {"n": sizes[run.problem], "best": run.best}
        | {f"{cost}_to_{t:g}": campaign.cost(run, t, cost) for t in taus for cost in COSTS}
        for run in campaign.runs
    ]


def _points(profile: Profile) -> dict[str, Any]:
    curves = {}
    for solver, values in profile.values.items():
        steps = np.unique(values[np.isfinite(values)])
        curves[solver] = {"within": steps, "solved": [profile.solved(solver, x) for x in steps]}
    described = {name: getattr(profile, name) for name in ("kind", "cost", "tau", "unit")}
    return described | {"solvers": curves}


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else str(value)
