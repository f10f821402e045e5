"""`rsdfo2 plan`: the subspace dimension that the theorem needs."""

from typing import Annotated

import typer

from . import _options, _output


def plan(
    n: Annotated[float, typer.Option("--n", metavar="INTEGER", help="Variables, such as 1e9.")],
    rank: Annotated[int, typer.Option("--rank", "--r", help="Bound r on the Hessian's rank.")],
    eps: Annotated[float, typer.Option(help="Accuracy ε.")],
    M: Annotated[
        float, typer.Option("--M", "--hessian-bound", help="Bound on the Hessian's norm.")
    ] = 1.0,
    L_H: Annotated[
        float,
        typer.Option("--L-H", "--hessian-lipschitz", help="The Hessian's Lipschitz constant."),
    ] = 1.0,
    f_gap: Annotated[float, typer.Option("--f-gap", "--F", help="F = f(x0) − f_low.")] = 1.0,
    sketch: Annotated[str, typer.Option(help="orthogonal or gaussian.")] = "orthogonal",
    model: Annotated[str, typer.Option(help="interpolation or taylor.")] = "interpolation",
    edition: Annotated[
        str | None, typer.Option(help="printed, corrected or sharpened.  [default: all]")
    ] = None,
    eta: Annotated[float | None, typer.Option(help="η.  [default: 0.1]")] = None,
    mu: Annotated[float | None, typer.Option(help="μ.  [default: 1]")] = None,
    delta_0: Annotated[float | None, typer.Option(help="Δ_0.  [default: 1]")] = None,
    delta_max: Annotated[float | None, typer.Option(help="Δ_max.  [default: 10]")] = None,
    gamma_inc: Annotated[float | None, typer.Option(help="γ_inc.  [default: 4]")] = None,
    gamma_dec: Annotated[float | None, typer.Option(help="γ_dec.  [default: 0.5]")] = None,
    json: _options.Json = False,
) -> None:
    """Find the subspace dimension p that Theorem 3.15 needs.

    For each edition: the least p for which the theorem applies, and the p with the least bound on
    evaluations, each with its α and P_max. Where no p ≤ n serves, the ε that can be reached.
    """
    from complexity import _planning
    from wellaligned._support.arguments import integer

    algorithm = {
        "eta": eta,
        "mu": mu,
        "delta_0": delta_0,
        "delta_max": delta_max,
        "gamma_inc": gamma_inc,
        "gamma_dec": gamma_dec,
    }
    result = _planning.plan(
        n=integer("n", n),
        r=rank,
        M=M,
        L_H=L_H,
        f_gap=f_gap,
        eps=eps,
        sketch=sketch,
        model=model,
        edition=edition,
        **{name: value for name, value in algorithm.items() if value is not None},
    )
    if json:
        _output.print_json({"kind": "plan", **vars(result)})
    else:
        _output.print_tables(result._tables())
