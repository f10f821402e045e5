"""Runs any method under SciPy's conventions: limits, callbacks, progress and the result."""

import contextlib
import inspect
import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from wellaligned._support.arguments import Array, root_seed

from .options import Options, bind, limit, make_oracle, not_negative, refuse_unsupported
from .oracle import Oracle
from .status import LARGEST_VALUE, MESSAGES, Status, Stop
from .values import as_start

Steps: TypeAlias = Generator[float, None, Status]
"""Yields the trust-region radius after each iteration, and returns why it stopped."""

Method: TypeAlias = Callable[[Oracle, Array, np.random.Generator, float], Steps]
"""Called with the oracle, x0, the random stream and `tol`."""

DEFAULT_TOL = 1e-8
_SECONDS_BETWEEN_LINES = 1.0


@dataclass
class _Run:
    oracle: Oracle
    x0: Array
    seed: int
    nit: int = 0
    radius: float = math.nan

    def state(self) -> OptimizeResult:
        oracle = self.oracle
        x, fun = (self.x0, math.nan) if oracle.best_x is None else (oracle.best_x, oracle.best_f)
        return OptimizeResult(
            x=x.copy(), fun=fun, nit=self.nit, nfev=oracle.nfev, radius=self.radius
        )

    def result(self, status: Status) -> OptimizeResult:
        result, oracle = self.state(), self.oracle
        result.update(
            success=status is Status.CONVERGED,
            status=int(status),
            message=MESSAGES[status],
            nfail=oracle.failures,
            seed=self.seed,
        )
        if oracle.values is not None:
            result.fun_history = np.array(oracle.values)
        if oracle.points is not None:
            result.x_history = np.array(oracle.points).reshape(-1, self.x0.size)
        return result

    def line(self) -> str:
        return (
            f"iteration {self.nit}: f = {self.oracle.best_f:.10g}, radius = {self.radius:.3g}, "
            f"evaluations = {self.oracle.nfev}"
        )


def drive(
    solver: Callable[..., Any], method: Method, fun: Any, x0: Any, args: Any, options: Options
) -> OptimizeResult:
    """Run `method` on behalf of the public function `solver`, whose signature names its options."""
    refuse_unsupported(solver, options)
    x0 = as_start(x0)
    tol = not_negative("tol", options.get("tol"), DEFAULT_TOL)
    maxiter = limit("maxiter", options.get("maxiter"), low=0)
    run = _Run(make_oracle(fun, args, x0.size, options), x0, root_seed(options.get("rng")))
    observers = _observers(run, options)
    steps = method(run.oracle, x0.copy(), np.random.default_rng(run.seed), tol)
    if maxiter == 0:
        run.oracle.maxfev = 1  # the method checks its options and evaluates x0, but no more
    try:
        status = _advance(run, steps, maxiter, observers)
    except BaseException as error:
        # A generator disguises a StopIteration from the objective as a RuntimeError (PEP 479).
        if type(error) is RuntimeError and str(error) == "generator raised StopIteration":
            raise _with_best_point(error.__cause__ or error, run) from None
        _with_best_point(error, run)
        raise
    if status is Status.CONVERGED and run.oracle.best_f < -LARGEST_VALUE:
        status = Status.BLOCKED  # the best point is not the one at which the method converged
    if options.get("progress") is not None:
        _report_progress(run, options["progress"])
    if options.get("disp"):
        print(run.line(), MESSAGES[status], sep="\n")
    return run.result(status)


def _advance(
    run: _Run, steps: Steps, maxiter: float, observers: list[Callable[[], None]]
) -> Status:
    try:
        while True:
            try:
                run.radius = next(steps)
            except StopIteration as end:
                return end.value
            run.nit += 1
            for observe in observers:
                observe()
            if run.nit >= maxiter:
                return Status.MAXITER
            run.oracle.check_time()  # an iteration need not evaluate anything
    except Stop as stop:
        return Status.MAXITER if maxiter == 0 and stop.status is Status.MAXFEV else stop.status


def _with_best_point(error: BaseException, run: _Run) -> BaseException:
    result = vars(error)["partial_result"] = run.result(Status.RAISED)
    result.message = f"{type(error).__name__} ended the run."
    if run.oracle.best_x is not None:
        with contextlib.suppress(AttributeError):  # a frozen exception takes no notes
            error.add_note(
                f"The best point so far (f = {run.oracle.best_f:.10g}) is in this exception's "
                "`partial_result`."
            )
    return error


def _observers(run: _Run, options: Options) -> list[Callable[[], None]]:
    observers = []
    if options.get("progress") is not None:
        progress = bind("progress", options["progress"])
        observers.append(lambda: _report_progress(run, progress))
    if options.get("disp"):
        observers.append(_printer(run))
    if options.get("callback") is not None:
        observers.append(_caller(run, bind("callback", options["callback"])))
    return observers


def _report_progress(run: _Run, progress: Any) -> None:
    done, budget = run.oracle.nfev, run.oracle.maxfev
    progress(done, done if budget == math.inf else int(budget))


def _printer(run: _Run) -> Callable[[], None]:
    last = -math.inf

    def show() -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(run.line(), flush=True)

    return show


def _caller(run: _Run, callback: Callable[..., Any]) -> Callable[[], None]:
    # SciPy tells its two kinds of callback apart by the name of the parameter.
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False

    def call() -> None:
        state = run.state()
        try:
            if wants_result:
                callback(intermediate_result=state)
            else:
                callback(state.x)
        except StopIteration:
            raise Stop(Status.CALLBACK) from None

    return call
