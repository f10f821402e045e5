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
    eta: _options.Eta = None,
    mu: _options.Mu = None,
    delta_0: _options.Delta0 = None,
    delta_max: _options.DeltaMax = None,
    gamma_inc: _options.GammaInc = None,
    gamma_dec: _options.GammaDec = None,
    json: _options.Json = False,
) -> None:
    """Find the subspace dimension p that Theorem 3.15 needs.

    For each edition: the least p for which the theorem applies, and the p with the least bound on
    evaluations, each with its α and P_max. Where no p ≤ n serves, the ε that can be reached.
    """
    import complexity
    from wellaligned._support.arguments import integer

    algorithm = _options.given(
        eta=eta,
        mu=mu,
        delta_0=delta_0,
        delta_max=delta_max,
        gamma_inc=gamma_inc,
        gamma_dec=gamma_dec,
    )
    result = complexity.plan(
        n=integer("n", n),
        r=rank,
        M=M,
        L_H=L_H,
        f_gap=f_gap,
        eps=eps,
        sketch=sketch,
        model=model,
        edition=edition,
        **algorithm,
    )
    if json:
        _output.print_json({"kind": "plan", **vars(result)})
    else:
        _output.print_tables(result._tables())
