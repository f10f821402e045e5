"""Solvers whose every evaluation is known in advance, and solvers that misbehave."""

import contextlib
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np

from rsdfo2 import Problem


def sphere(x):
    return x @ x


def bowl(n=3, name="bowl", f_low=0.0):
    return Problem(sphere, np.ones(n), f_low=f_low, name=name)


def halving(fun, x0):
    """On a bowl, evaluation k has the value f(x0)/4^(k − 1). It never stops by itself."""
    while True:
        fun(x0)
        x0 = x0 / 2


def shrinking(fun, x0):
    """On a bowl, evaluation k has the value f(x0)·0.64^(k − 1)."""
    while True:
        fun(x0)
        x0 = 0.8 * x0


def idle(fun, x0):
    fun(x0)


def searching(fun, x0, rng, radius):
    generator, best = np.random.default_rng(rng), fun(x0)
    while True:
        trial = x0 + radius * generator.standard_normal(x0.size)
        if (value := fun(trial)) < best:
            x0, best = trial, value


def raising(fun, x0):
    fun(x0 / 2)
    raise ZeroDivisionError("[bold]$x$")


def exiting(fun, x0):
    fun(x0 / 2)
    sys.exit(3)


def dying(fun, x0):
    fun(x0 / 2)
    os.kill(os.getpid(), signal.SIGKILL)


def hanging(fun, x0):
    fun(x0 / 2)
    sum(range(10**18))  # in C, holding the interpreter lock


def dawdling(fun, x0):
    while True:
        fun(x0)
        time.sleep(0.05)


def stubborn(fun, x0):
    for _ in range(1000):
        with contextlib.suppress(BaseException):
            fun(x0)


def vandal(fun, x0):
    print("chatter", flush=True)
    x0[:] = 0.5
    fun(x0)


def misshapen(fun, x0):
    fun(x0[:1])


def told(fun, x0, maxfev, radius):
    fun(np.array([maxfev, radius, 0]))


def unseeded(fun, x0):
    fun(np.random.rand(3))  # noqa: NPY002


def lucky(fun, x0, rng):
    """Solves a bowl with its second evaluation if its seed is even, and else never."""
    fun(x0)
    fun(x0 * (rng % 2))


def gated(fun, x0, rng, radius):
    """Searches, but on problems of size 4 it first says who it is, and waits for the gate."""
    gate = Path(os.environ["GATE"])
    if x0.size == 4 and not (gate / "open").exists():
        (gate / f"waiting-{os.getpid()}-{os.getppid()}").touch()
        wait_for((gate / "open").exists)
    searching(fun, x0, rng, radius)


BOWLS = [bowl(n, f"bowl{n}") for n in (2, 3, 4, 5)]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def timeless(runs):
    """Everything about runs that must not depend on where or when they were made."""
    return [
        (*run._key, run.seed, run.status, run.evaluations, run.history[:, [0, 2]].tolist())
        for run in runs
    ]


LOCK = threading.Lock()


def locking(fun, x0):
    with LOCK:
        fun(x0)
