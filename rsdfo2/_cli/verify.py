"""`rsdfo2 verify`: run Algorithm 2, and hold the runs against the lemmas."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wellaligned._support import storage

from . import _options, _output
from ._cluster import cluster
from ._edition import load_claims, load_edition
from ._loading import blaming, load_case, load_sketch

if TYPE_CHECKING:
    from rsdfo2 import Problem, Report

_EDITION = (
    f"{_options.EDITIONS}; or a complexity.variant as file.py:name.  "
    "[default: general for a function, else corrected]"
)
_CLAIM = "Your own complexity.Claim, or a list of them, as file.py:name. May be repeated."
_TOLERANCE = "The share of ‖∇²f‖ below which an eigenvalue adds no rank.  [default: by precision]"


def verify(
    problem: _options.Problem = None,
    *,
    place: _options.ProblemOptions,
    p: _options.P = None,
    eps: Annotated[float | None, typer.Option(help="Accuracy ε.  [default: 0.01]")] = None,
    sketch: _options.Sketch = None,
    model: _options.Model = None,
    edition: Annotated[str | None, typer.Option(help=_EDITION)] = None,
    claim: Annotated[list[str] | None, typer.Option(metavar="FILE.PY:NAME", help=_CLAIM)] = None,
    alpha: Annotated[float | None, typer.Option(help="α; by default the best at this p.")] = None,
    p_max: Annotated[float | None, typer.Option(help="P_max; by default the best.")] = None,
    rank_tolerance: Annotated[float | None, typer.Option(help=_TOLERANCE)] = None,
    runs: Annotated[int | None, typer.Option(help="Runs on each problem.  [default: 20]")] = None,
    maxiter: Annotated[int | None, typer.Option(help="Iterations a run.  [default: 5000]")] = None,
    algorithm: _options.Algorithm,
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
    from rsdfo2._verification.files import KIND, save_reports, summary
    from rsdfo2._verification.tables import report_tables

    given = _options.given(
        p=p,
        eps=eps,
        sketch=load_sketch(sketch),
        model=model,
        edition=None if edition is None else load_edition(edition),
        claims=[each for reference in claim or () for each in load_claims(reference)],
        alpha=alpha,
        p_max=p_max,
        runs=runs,
        maxiter=maxiter,
        rng=seed,
        workers=workers,
        **algorithm,
    )
    cases = _cases(problem, place)
    if rank_tolerance is not None:
        cases = [(replace(each, rank_tolerance=rank_tolerance), rest) for each, rest in cases]
    if out is not None:
        storage.prepare(out / "results.json", KIND)
    with cluster(scheduler):
        reports = _run(cases, given)

    if out is not None:
        save_reports(reports, out / "results.json")
    if json:
        _output.print_json(summary(reports))
    else:
        _output.print_tables(report_tables(reports))
    if out is not None:
        from rsdfo2._report import write_report

        _output.note(f"Wrote {write_report(reports, out)} and {out / 'results.json'}.")
    raise typer.Exit(0 if all(report.ok for report in reports) else 1)


def _cases(name: str | None, place: dict[str, Any]) -> list[tuple["Problem", dict]]:
    from rsdfo2._verification.suite import suite

    if name is not None:
        return [load_case(name, **place)]
    if place:
        raise ValueError(
            f"--{next(iter(place))} needs a problem: name a built-in one, such as saddle, or your "
            "own as file.py:name"
        )
    return suite()


def _run(cases: list[tuple["Problem", dict]], given: dict[str, Any]) -> list["Report"]:
    from rsdfo2._verification import verify

    reports: list[Report] = []
    with _output.progress("runs") as show:

        def advance(done: int, runs: int) -> None:
            show(runs * len(reports) + done, runs * len(cases))

        for problem, options in cases:
            with blaming(f"running {problem.name}", but=(ValueError,)):
                reports.append(verify(problem, **options | given, progress=advance))
    return reports
