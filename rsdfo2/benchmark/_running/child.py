"""The process in which solvers run. It takes jobs and gives answers through its standard streams.

The answers to a job are None once the clock starts, or the reason why it cannot; then an `Ending`.
"""

import faulthandler
import os
import pickle
import queue
import random
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from wellaligned._support.shipping import unpack

from .counter import Counter, Halt, Limits
from .solvers import Start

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
    status: str
    message: str
    seconds: float


def serve() -> None:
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
        solver, fun = unpack(job.solver), unpack(job.objective)
        solver.check(job.start.x0.copy())
        fun(job.start.x0.copy())
    except Exception as error:
        reply(describe(error))
        return
    random.seed(job.start.seed)
    np.random.seed(job.start.seed)  # noqa: NPY002  (for solvers that take no seed)
    with log.open("ab", buffering=0) as stream, _deadlines(job.limits):
        reply(None)
        counter = Counter(fun, job.start.x0.size, job.limits, stream)
        status, message = "returned", ""
        try:
            solver.solve(counter, job.start)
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
    return f"{type(error).__name__}: {error}"[:300]
