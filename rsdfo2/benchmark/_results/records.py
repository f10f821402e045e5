"""The plain records that a campaign saves."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wellaligned._support.arguments import Array

STATUSES = ("target", "returned", "budget", "timeout", "crashed")


class Key(NamedTuple):
    """Names one run of a campaign."""

    solver: str
    problem: str
    repeat: int


@dataclass(frozen=True)
class SolverRecord:
    """A solver as a campaign knows it.

    `fingerprint` is a named solver's text, or a digest of a callable's source and plain values.
    `state` is a digest of all that it holds and uses: None if that could not be read, or in a
    campaign saved without it.
    """

    name: str
    randomized: bool
    fingerprint: str
    state: str | None = None


@dataclass(frozen=True)
class ProblemRecord:
    """A problem as a campaign knows it. Without `f_min`, the least value found stands in."""

    name: str
    n: int
    f_x0: float
    f_min: float | None
    f_probe: float | None  # its value near x0, which tells problems of one name apart
    state: str | None = None  # a digest of the user's objective, where it has a lasting one


@dataclass(frozen=True)
class Settings:
    """Everything that decides a campaign's runs. `benchmark.run` documents the fields."""

    solvers: tuple[SolverRecord, ...]
    problems: tuple[ProblemRecord, ...]
    runs: int
    budget: int
    time_limit: float
    clock: str
    stop_at: float | None
    seed: int

    def repeats(self, solver: SolverRecord) -> range:
        return range(self.runs if solver.randomized else 1)

    def keys(self) -> list[Key]:
        """Every run, problem by problem, so that a campaign cut short has whole problems."""
        return [
            Key(solver.name, problem.name, repeat)
            for problem in self.problems
            for solver in self.solvers
            for repeat in self.repeats(solver)
        ]


@dataclass(frozen=True, eq=False)
class Run:
    """One solver on one problem with one seed.

    Attributes:
        solver: The solver's name.
        problem: The problem's name.
        repeat: Which of the solver's runs on this problem it is, from 0.
        seed: The integer that the solver was seeded with.
        status: Why it ended. "target": it reached the accuracy `stop_at`. "returned": the solver
            stopped by itself. "budget", "timeout": it met a limit. "crashed": it raised an
            exception, or its process died.
        message: The exception or signal of a crash, or that the solver had to be killed.
        evaluations: Calls of the objective within the limits, counted outside the solver.
        seconds: Its time on the campaign's clock, the objective's included. If its process died,
            the time up to its last evaluation.
        history: A row (evaluations, seconds, f) for each value that was the best so far.
    """

    solver: str
    problem: str
    repeat: int
    seed: int
    status: str
    message: str
    evaluations: int
    seconds: float
    history: Array = field(repr=False)

    def __post_init__(self) -> None:
        history = np.array(self.history, dtype=float).reshape(-1, 3)
        history.flags.writeable = False
        object.__setattr__(self, "history", history)

    @property
    def best(self) -> float:
        """The least finite value seen, or infinity if there was none."""
        return float(self.history[:, 2].min(initial=np.inf))

    @property
    def _key(self) -> Key:
        return Key(self.solver, self.problem, self.repeat)


def threshold(f_x0: float, f_min: float, tau: float) -> float:
    """The value at or below which a problem counts as solved to the accuracy τ."""
    return f_min + tau * (f_x0 - f_min)
