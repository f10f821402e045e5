"""Options that mean the same in every command."""

from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same result.")]
Edition = Annotated[str, typer.Option("--edition", help="printed, corrected or sharpened.")]
Workers = Annotated[int, typer.Option("--workers", help="Processes to use; -1 for every core.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]

# Algorithm 2's parameters. None leaves the default to the library.
Eta = Annotated[float | None, typer.Option(help="η, in the ratio test.  [default: 0.1]")]
Mu = Annotated[float | None, typer.Option(help="μ, in the test σᵐ ≥ μΔ.  [default: 1]")]
Delta0 = Annotated[float | None, typer.Option(help="The first radius.  [default: 1]")]
DeltaMax = Annotated[float | None, typer.Option(help="The largest radius.  [default: 10]")]
GammaInc = Annotated[float | None, typer.Option(help="Its factor on success.  [default: 4]")]
GammaDec = Annotated[float | None, typer.Option(help="Its factor on failure.  [default: 0.5]")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}
