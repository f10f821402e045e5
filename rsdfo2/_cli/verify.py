"""`rsdfo2 verify`: run Algorithm 2, and hold the runs against the lemmas."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import _options, _output
from ._cluster import cluster
from ._loading import blaming, load_problem

if TYPE_CHECKING:
    from rsdfo2._verification import Report
    from rsdfo2.problems import Problem

_PROBLEM = "A built-in name, or your own Problem as file.py:name or module:name."


def verify(
    problem: Annotated[str | None, typer.Argument(help=_PROBLEM, show_default=False)] = None,
    n: Annotated[int | None, typer.Option("--n", help="Variables of a built-in problem.")] = None,
    rank: Annotated[int | None, typer.Option(help="Rank of a built-in problem.")] = None,
    p: Annotated[int | None, typer.Option("--p", "-p", help="Subspace dimension.")] = None,
    eps: Annotated[float | None, typer.Option(help="Accuracy ε.  [default: 0.01]")] = None,
    sketch: Annotated[
        str | None, typer.Option(help="orthogonal (default), gaussian, hashing or hashing-S.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="interpolation (default) or taylor.")] = None,
    edition: _options.Edition = "corrected",
    alpha: Annotated[float | None, typer.Option(help="α; by default the best at this p.")] = None,
    p_max: Annotated[float | None, typer.Option(help="P_max; by default the best.")] = None,
    runs: Annotated[int, typer.Option(help="Independent runs on each problem.")] = 20,
    maxiter: Annotated[int | None, typer.Option(help="Iterations a run.  [default: 5000]")] = None,
    eta: _options.Eta = None,
    mu: _options.Mu = None,
    delta_0: _options.Delta0 = None,
    delta_max: _options.DeltaMax = None,
    gamma_inc: _options.GammaInc = None,
    gamma_dec: _options.GammaDec = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", file_okay=False, help="Write report.html and results.json."),
    ] = None,
    seed: _options.Seed = 0,
    workers: _options.Workers = 1,
    scheduler: _options.Scheduler = None,
    json: _options.Json = False,
) -> None:
    """Run Algorithm 2, and check each lemma on the runs.

    Without PROBLEM a small suite runs, and the options that you give apply to all of it. The exit
    status is 1 if a claim is violated or a stated constant is false.
    """
    from rsdfo2._verification.files import summary
    from rsdfo2._verification.tables import report_tables

    given = _options.given(
        p=p,
        eps=eps,
        sketch=sketch,
        model=model,
        edition=edition,
        alpha=alpha,
        p_max=p_max,
        runs=runs,
        maxiter=maxiter,
        eta=eta,
        mu=mu,
        delta_0=delta_0,
        delta_max=delta_max,
        gamma_inc=gamma_inc,
        gamma_dec=gamma_dec,
        rng=seed,
        workers=workers,
    )
    cases = _cases(problem, n, rank)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)  # fail now, not after the runs
    with cluster(scheduler):
        reports = _run(cases, given, runs)

    if json:
        _output.print_json(summary(reports))
    else:
        _output.print_tables(report_tables(reports))
    if out is not None:
        _write(reports, out)
    raise typer.Exit(0 if all(report.ok for report in reports) else 1)


def _cases(name: str | None, n: int | None, rank: int | None) -> list[tuple["Problem", dict]]:
    from rsdfo2._verification.suite import suite

    if name is not None:
        return [(load_problem(name, n, rank), {})]
    if n is not None or rank is not None:
        raise ValueError("--n and --rank size a built-in problem: name one, such as saddle")
    return suite()


def _run(cases: list[tuple["Problem", dict]], given: dict[str, Any], runs: int) -> list["Report"]:
    from rsdfo2._verification import verify

    reports: list[Report] = []
    with _output.progress("runs") as show:

        def advance(done: int, _: int) -> None:
            show(runs * len(reports) + done, runs * len(cases))

        for problem, options in cases:
            with blaming(f"running {problem.name}", but=(ValueError,)):
                reports.append(verify(problem, **options | given, progress=advance))
    return reports


def _write(reports: list["Report"], folder: Path) -> None:
    from rsdfo2._report import write_report
    from rsdfo2._verification.files import save_reports

    save_reports(reports, folder / "results.json")
    write_report(reports, folder)
    _output.note(f"Wrote {folder / 'report.html'} and {folder / 'results.json'}.")
