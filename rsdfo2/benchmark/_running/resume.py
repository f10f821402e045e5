"""Whether a folder's runs are those of the campaign that is now asked for."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rsdfo2.problems import Problem

from .._results import folder
from .._results.records import Key, ProblemRecord, Run, Settings
from .child import describe
from .counter import scalar
from .digest import digest
from .fingerprint import covers
from .naming import Choice, build
from .solvers import Ours

_ROUNDING = 1e-9  # another processor may round an objective differently


def resume(
    directory: Path, asked: Settings, solvers: Mapping[str, Choice]
) -> tuple[Settings, dict[Key, Run]]:
    """Start a campaign in `directory`, or return the settings and runs of the same one there."""
    if not folder.holds_campaign(directory):
        folder.write_settings(directory, asked)
        return asked, {}
    saved = folder.read_settings(directory)
    if difference := _difference(saved, asked):
        raise ValueError(
            f"{directory} holds a campaign with other settings ({difference}): repeat its "
            "settings to resume it, or choose another folder"
        )
    # The saved values of f stay, so that every run is held to the same threshold.
    problems = {problem.name: problem for problem in saved.problems}
    settings = replace(asked, problems=tuple(problems[p.name] for p in asked.problems))
    runs = folder.read_runs(directory, settings)
    doubts = _doubts(saved, asked, solvers)
    for key in runs:
        if key.solver in doubts:
            raise ValueError(
                f"{directory} holds runs of {key.solver}, which cannot be shown to be unchanged "
                f"({doubts[key.solver]}): delete its files in runs/ to make them again, or choose "
                "another folder. --redraw and Campaign.load still open this one"
            )
    if doubts:  # none of these has run yet, so each starts afresh as what it is now
        folder.write_settings(directory, settings)
    # Where one of ours stopped by itself, today's repeats the outdated run and may then go on.
    ours = {name for name, choice in solvers.items() if isinstance(build(choice), Ours)}
    stopped = (key for key, run in runs.items() if key.solver in ours and run.status == "returned")
    outdated = {key for key in stopped if folder.is_outdated(directory, key)}
    return settings, {key: run for key, run in runs.items() if key not in outdated}


def problem_record(problem: Problem) -> ProblemRecord:
    """Return what a campaign keeps of a problem, to know it again."""
    before = _state(problem)
    try:
        value = scalar(problem.fun(problem.x0.copy()))
    except Exception as error:
        raise ValueError(f"{problem.name} fails at x0 with {describe(error)}") from error
    if not math.isfinite(value):
        raise ValueError(f"{problem.name} has f(x0) = {value}, and accuracy is measured from there")
    if problem.f_low is not None and problem.f_low > value:
        raise ValueError(f"{problem.name} has f_low = {problem.f_low:g} above f(x0) = {value:g}")
    probe = _probe(problem)
    # An objective that counts or caches its calls has no lasting state, and is known by its values.
    state = before if before == _state(problem) else None
    return ProblemRecord(problem.name, problem.n, value, problem.f_low, probe, state)


def _state(problem: Problem) -> str | None:
    # The sets' own code may be rewritten in any release, and still be the same functions.
    module = getattr(getattr(problem.fun, "func", problem.fun), "__module__", None) or ""
    return None if module.startswith("rsdfo2.benchmark.") else digest(problem.fun)


def _probe(problem: Problem) -> float | None:
    try:
        with np.errstate(all="ignore"):
            value = scalar(problem.fun(problem.x0 + 0.01 * np.cos(np.arange(problem.n))))
    except Exception:
        return None  # that too is a trait of the problem
    return value if math.isfinite(value) else None


def _difference(saved: Settings, asked: Settings) -> str | None:
    for name, there in vars(saved).items():
        here = getattr(asked, name)
        if name not in ("solvers", "problems"):
            if there != here:
                return f"{name} is {there} there and {here} here"
            continue
        records = {record.name: record for record in there}
        if records.keys() != {record.name for record in here}:
            return f"its {name} are {', '.join(records)}"
        for new in here:
            if not all(
                _same(key, old, vars(new)[key]) for key, old in vars(records[new.name]).items()
            ):
                return f"{new.name} is defined differently there"
    return None


def _same(field: str, old: Any, new: Any) -> bool:
    if field == "state" and None in (old, new):
        return True  # no difference is known, and `_doubts` takes up the solvers
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_ROUNDING)
    return old == new


def _doubts(saved: Settings, asked: Settings, solvers: Mapping[str, Choice]) -> dict[str, str]:
    """Return the solvers that may have changed unseen, each with the reason."""
    earlier = {record.name: record.state for record in saved.solvers}
    doubts = {}
    for record in asked.solvers:
        if record.state is None:
            doubts[record.name] = "it uses an object that cannot be read, such as a lock or a file"
        elif earlier[record.name] is None and not covers(solvers[record.name]):
            doubts[record.name] = "it uses values or functions of which the folder has no record"
    return doubts
