"""`rsdfo2 minimize`: run a solver on a built-in problem or on the user's own function."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wellaligned._support import storage
from wellaligned._support.table import Table

from . import _options, _output
from ._cluster import cluster

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_ENTRIES_SHOWN = 4


def _option(text: str, **details: Any) -> Any:
    return typer.Option(help=text, show_default=False, **details)


def minimize(
    problem: Annotated[
        str,
        typer.Argument(
            help="A built-in problem, such as saddle, or your own function or Problem as "
            "file.py:name or module:name."
        ),
    ],
    method: Annotated[str, typer.Option(help="rsdfo-q, second-order or first-order.")] = "rsdfo-q",
    x0: Annotated[
        str | None,
        _option("The start: numbers such as 1,2.5,-3, or a text, .npy or saved .json file."),
    ] = None,
    n: Annotated[int | None, _option("The number of variables; it repeats a single --x0.")] = None,
    rank: Annotated[int | None, _option("The rank of a built-in problem's Hessian.")] = None,
    p: Annotated[int | None, _option("The dimension of the subspaces.")] = None,
    q: Annotated[int | None, _option("rsdfo-q: the most interpolation points.")] = None,
    sampling: Annotated[str | None, _option("rsdfo-q: guided, or random as in the paper.")] = None,
    secondary: Annotated[str | None, _option("rsdfo-q: soft, or exact as in the paper.")] = None,
    sketch: Annotated[
        str | None, _option("second-order and first-order: orthogonal, gaussian or hashing.")
    ] = None,
    model: Annotated[
        str | None,
        _option("second-order and first-order: interpolation, or taylor for a Problem."),
    ] = None,
    delta_0: Annotated[float | None, _option("The first trust-region radius.")] = None,
    tol: Annotated[float | None, _option("The radius at which to stop [default: 1e-8].")] = None,
    maxfev: Annotated[int | None, _option("The most evaluations [default: 1000 n].")] = None,
    maxiter: Annotated[int | None, _option("The most iterations.")] = None,
    maxtime: Annotated[float | None, _option("The most seconds.")] = None,
    vectorized: Annotated[
        bool, typer.Option("--vectorized", help="The function takes points as columns.")
    ] = False,
    history: Annotated[
        bool, typer.Option("--history", help="Add every value to --json and --out.")
    ] = False,
    out: Annotated[
        Path | None, _option("Save the result, even after Ctrl-C; --x0 reads it.", metavar="FILE")
    ] = None,
    seed: _options.Seed = 0,
    workers: _options.Workers = 1,
    scheduler: _options.Scheduler = None,
    json: _options.Json = False,
) -> None:
    """Minimise a function with one of the three solvers."""
    from rsdfo2 import _solvers

    from ._objective import objective

    if out is not None:
        _check_writable(out)
    options = _options.given(
        p=p,
        q=q,
        sampling=sampling,
        secondary=secondary,
        sketch=sketch,
        model=model,
        delta_0=delta_0,
    )
    fun, start, derivatives = objective(problem, x0, n, rank)
    if model == "taylor":
        if method == "first-order":
            derivatives.pop("hess", None)
        options |= derivatives
    failure = None
    with cluster(scheduler), _output.progress("evaluations") as progress:
        try:
            result = _solvers.minimize(
                fun,
                start,
                method=method,
                tol=tol,
                maxfev=maxfev,
                maxiter=maxiter,
                maxtime=maxtime,
                vectorized=vectorized,
                history="values" if history else False,
                rng=seed,
                workers=-1 if scheduler is not None and workers == 1 else workers,
                progress=progress,
                **options,
            )
        except (Exception, KeyboardInterrupt) as error:
            result, failure = getattr(error, "partial_result", None), error
            if result is None or not result.nfev:
                raise
    _report(problem, method, result, out, json)
    if failure is not None:
        raise failure


def _check_writable(path: Path) -> None:
    """Fail before a long run, not after it."""
    if path.is_dir():
        raise ValueError(f"--out must name a file, and {path} is a folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path.parent).close()


def _report(
    problem: str, method: str, result: "OptimizeResult", out: Path | None, json: bool
) -> None:
    payload = {"problem": problem, "method": method, "n": result.x.size, **result}
    if out is not None:
        storage.save(out, "minimize", payload)
    if json:
        _output.print_json(payload)
    else:
        _output.print_tables([_table(problem, method, result)])


def _table(problem: str, method: str, result: "OptimizeResult") -> Table:
    from rsdfo2._solvers.status import Status

    x = ", ".join(f"{entry:.8g}" for entry in result.x[:_ENTRIES_SHOWN])
    rows = [
        ["status", Status(result.status).name.lower().replace("_", " ")],
        ["f(x)", f"{result.fun:.12g}"],
        ["x", x if result.x.size <= _ENTRIES_SHOWN else f"{x}, … (all in --json and --out)"],
        ["evaluations", f"{result.nfev} ({result.nfail} failed)"],
        ["iterations", str(result.nit)],
        ["radius", f"{result.radius:.3g}" if result.nit else "none yet"],
        ["seed", str(result.seed)],
    ]
    title = f"{method} on {problem}, n = {result.x.size}"
    return Table(title, ["result", "value"], rows, [result.message])
