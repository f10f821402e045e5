"""A campaign for other programs: a row a run, and the profiles as points."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .campaign import COSTS, Campaign
from .profiles import Profile

_FIELDS = ("solver", "problem", "repeat", "seed", "status", "message", "evaluations", "seconds")

_CSV_FORMAT = 1
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@－＝＋＠]")  # a spreadsheet would run text that starts so
# What some reader takes for the end of a cell or row. The csv module leaves most of these bare.
_SEPARATOR = re.compile(r'[",;\x00-\x1f\x85\u2028\u2029]')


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
    table: list[list[Any]] = [["format", *rows[0]], *([_CSV_FORMAT, *row.values()] for row in rows)]
    return "".join(",".join(map(_cell, row)) + "\n" for row in table)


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
    if not isinstance(value, str):
        return f"{value:.8g}" if isinstance(value, float) else str(value)
    text = value.encode(errors="backslashreplace").decode()  # a file's name need not be Unicode
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if _SEPARATOR.search(text) else text
