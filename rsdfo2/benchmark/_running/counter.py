"""The objective as a solver sees it: counted, timed, limited and logged, outside the solver."""

import math
import signal
import struct
import sys
import threading
import time
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from wellaligned._support.arguments import Array

from .solvers import Objective

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}

_ENTRY = struct.Struct("=dd")  # seconds, value
_GRACE_SECONDS = 1.0  # for a solver past its limit to reach the next evaluation and stop there
_WALL_PER_CPU = 10  # a solver that sleeps uses no processor time, and must end all the same


@dataclass(frozen=True)
class Limits:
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


class Counter:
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


def last_seconds(log: bytes) -> float:
    """Return when the last evaluation ended."""
    count = len(log) // _ENTRY.size
    return _ENTRY.unpack_from(log, (count - 1) * _ENTRY.size)[0] if count else 0.0


def read_log(log: bytes) -> tuple[int, Array]:
    """Return the count of evaluations, and a row (evaluations, seconds, f) for each new best."""
    count = len(log) // _ENTRY.size
    seconds, values = np.frombuffer(log, count=2 * count).reshape(count, 2).T
    best = np.minimum.accumulate(np.where(np.isfinite(values), values, np.inf))
    (better,) = np.nonzero(best < np.concatenate(([np.inf], best))[:-1])
    return count, np.column_stack((better + 1, seconds[better], best[better]))
