"""The process in which solvers run, and their objective: counted, timed, limited and logged.

It takes jobs and gives answers through its standard streams. The answers to a job are None once the
clock starts, or the reason why it cannot; then an `Ending`.
"""

import faulthandler
import math
import os
import pickle
import queue
import random
import signal
import struct
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from wellaligned._support.arguments import Array
from wellaligned._support.shipping import unpack

from ._adapters import Objective, Start

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}

_ENTRY = struct.Struct("=dd")  # seconds, value
_GRACE_SECONDS = 1.0  # for a solver past its limit to reach the next evaluation and stop there
_WALL_PER_CPU = 10  # a solver that sleeps uses no processor time, and must end all the same


@dataclass(frozen=True)
class Limits:
    """A run ends at `maxfev` evaluations, after `seconds` on its `clock`, or at f ≤ `target`."""

    maxfev: int
    seconds: float
    clock: str
    target: float

    @property
    def kill_at(self) -> float:
        """When a solver that has not stopped is killed, on the run's own clock."""
        return self.seconds + _GRACE_SECONDS

    @property
    def kill_at_wall(self) -> float:
        """The same on the wall clock."""
        return self.kill_at * (_WALL_PER_CPU if self.clock == "cpu" else 1)

    def kill_after(self, seconds: float) -> None:
        """On the processor's clock, have a signal end this process in `seconds`; 0 for never."""
        if self.clock == "cpu" and sys.platform != "win32":
            signal.setitimer(signal.ITIMER_PROF, seconds)


class Halt(BaseException):
    """Ends a run from inside its objective. A solver's `except Exception` lets it through."""


class CountedObjective:
    """Logs each evaluation at once to an unbuffered file, which outlives a crash of the process."""

    def __init__(self, fun: Objective, n: int, limits: Limits, log: BinaryIO) -> None:
        self._fun, self._shape, self._limits, self._log = fun, (n,), limits, log
        self._lock = threading.Lock()
        self._count = 0
        self._clock = CLOCKS[limits.clock]
        self._began = self._clock()
        self.status: str | None = None

    @property
    def seconds(self) -> float:
        return max(self._clock() - self._began, 1e-9)  # a coarse clock must give no ratio 0/0

    def __call__(self, x: Array) -> float:
        with self._lock:
            if self.status is None:
                value = self._evaluate(x)
            if self.status is not None:
                raise Halt
            return value

    def _evaluate(self, x: Array) -> float:
        point = np.array(x, dtype=float)
        if point.shape != self._shape:
            raise ValueError(f"the objective takes shape {self._shape}, not {point.shape}")
        value = scalar(self._fun(point))
        if (seconds := self.seconds) > self._limits.seconds:
            self.status = "timeout"
            return value
        self._log.write(_ENTRY.pack(seconds, value))
        # The timer counts the kernel's ticks, which on a busy machine run ahead of our clock.
        self._limits.kill_after(self._limits.kill_at - seconds)
        self._count += 1
        if -math.inf < value <= self._limits.target:
            self.status = "target"
        elif self._count == self._limits.maxfev:
            self.status = "budget"
        return value


def scalar(value: object) -> float:
    """Return an objective's value as a float. An array of size one will do."""
    if isinstance(value, float):
        return float(value)
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf":
        raise ValueError(f"the objective must return one real number, not {value!r:.60}")
    return float(array.item())


def read_log(path: Path) -> Array:
    """Return a row (seconds, f) for each evaluation. A crash may have cut the last entry short."""
    log = path.read_bytes()
    return np.frombuffer(log, count=len(log) // _ENTRY.size * 2).reshape(-1, 2)


def improvements(log: Array) -> Array:
    """Return a row (evaluations, seconds, f) for each value that was the best so far."""
    seconds, values = log.T
    best = np.minimum.accumulate(np.where(np.isfinite(values), values, np.inf))
    (better,) = np.nonzero(best < np.concatenate(([np.inf], best))[:-1])
    return np.column_stack((better + 1, seconds[better], best[better]))


_ORPHAN_SECONDS = 30  # past the time limit, by when any living parent has stepped in


@dataclass(frozen=True)
class Job:
    """One run. The solver and objective stay packed until they reach the child."""

    solver: bytes
    objective: bytes
    start: Start
    limits: Limits
    import_path: tuple[str, ...]


class Ending(NamedTuple):
    """How a run ended, in the fields of `Run`."""

    status: str
    message: str
    seconds: float


def serve() -> None:
    """Make runs for the parent until it goes. The one argument is the path of the log."""
    log = Path(sys.argv[1])
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A solver that reads or prints must disturb neither the protocol nor the command's JSON.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    warnings.simplefilter("ignore")

    def reply(message: Any) -> None:
        with suppress(OSError):  # the parent has gone, and the listener is about to end this
            replies.write(pickle.dumps(message))
            replies.flush()

    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, log), daemon=True).start()
    while True:
        _work(jobs.get(), log, reply)


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]", log: Path) -> None:
    """Pass jobs on, and end the process when its parent is gone, even in the middle of a run."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        with suppress(OSError):
            log.unlink()
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _work(job: Job, log: Path, reply: Callable[[Any], None]) -> None:
    sys.path.extend(entry for entry in job.import_path if entry not in sys.path)
    try:
        # Imports and first calls are slow, and are no part of the solver's time.
        solve, fun = unpack(job.solver)(job.start), unpack(job.objective)
        fun(job.start.x0.copy())
    except Exception as error:
        reply(describe(error))
        return
    random.seed(job.start.seed)
    np.random.seed(job.start.seed)  # noqa: NPY002  (for solvers that take no seed)
    with log.open("ab", buffering=0) as stream, _deadlines(job.limits):
        reply(None)
        counter = CountedObjective(fun, job.start.x0.size, job.limits, stream)
        status, message = "returned", ""
        try:
            solve(counter)
        except Halt:
            pass
        except BaseException as error:
            status, message = "crashed", describe(error)
        seconds = counter.seconds
    sys.stdout.flush()
    if counter.status is not None:
        status, message = counter.status, ""
    elif status == "returned" and seconds > job.limits.seconds:
        status = "timeout"
    reply(Ending(status, message, seconds))


@contextmanager
def _deadlines(limits: Limits) -> Iterator[None]:
    """Neither timer needs the interpreter lock, so they end a hang in compiled code too."""
    faulthandler.dump_traceback_later(limits.kill_at_wall + _ORPHAN_SECONDS, exit=True)
    limits.kill_after(limits.kill_at)
    yield
    limits.kill_after(0)
    faulthandler.cancel_dump_traceback_later()


def describe(error: BaseException) -> str:
    """Return an exception as a short message."""
    return f"{type(error).__name__}: {error}"[:300]
