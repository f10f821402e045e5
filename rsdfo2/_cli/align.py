"""`rsdfo2 align`: how often a random subspace is well aligned."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import _options, _output
from ._arrays import read_array
from ._cluster import cluster
from ._loading import blaming, load_object

if TYPE_CHECKING:
    from wellaligned import Exact, Sweep

_SKETCH = "orthogonal, gaussian, hashing, hashing-S, or your own as file.py:name or module:name."
_HESSIAN = (
    "coordinate, spread, or a .npy or text file. Hashing and your own sketches get both of the "
    "first two by default."
)
_EXACT = "Give the exact laws alone, with no sampling."
_N, _RANK = 1000, "5"


def align(
    sketch: Annotated[str, typer.Option(help=_SKETCH)] = "orthogonal",
    n: Annotated[
        float | None,
        typer.Option("--n", metavar="INTEGER", help="Variables, such as 1e9.  [default: 1000]"),
    ] = None,
    p: Annotated[str, typer.Option("--p", "-p", metavar="LIST", help="Subspace dimension.")] = "50",
    rank: Annotated[
        str | None,
        typer.Option("--rank", "--r", metavar="LIST", help="Rank of the Hessian.  [default: 5]"),
    ] = None,
    alpha: Annotated[str, typer.Option(metavar="LIST", help="Tolerance α.")] = "0.15",
    p_max: Annotated[float | None, typer.Option(help="Limit on ‖P‖.  [default: none]")] = None,
    definition: Annotated[str, typer.Option(help="printed, sharpened or first-order.")] = "printed",
    hessian: Annotated[str | None, typer.Option(help=_HESSIAN)] = None,
    gradient: Annotated[Path | None, typer.Option(help="A .npy or text file.")] = None,
    eps: Annotated[float | None, typer.Option(help="ε in Lemma 3.8.  [default: σ]")] = None,
    samples: Annotated[
        float | None, typer.Option(metavar="INTEGER", help="Sketches to draw.  [default: 10000]")
    ] = None,
    width: Annotated[float | None, typer.Option(help="Sample to this interval width.")] = None,
    confidence: Annotated[float, typer.Option(help="Level of the intervals.")] = 0.95,
    method: Annotated[str, typer.Option(help="auto, fast or dense.")] = "auto",
    exact: Annotated[bool, typer.Option("--exact", help=_EXACT)] = False,
    seed: _options.Seed = 0,
    workers: _options.Workers = 1,
    scheduler: _options.Scheduler = None,
    json: _options.Json = False,
) -> None:
    """Estimate how often a random subspace is well aligned.

    Beside each estimate stands the exact law, where there is one. A LIST is one value, or several
    to sweep over, as in --p 10,20,50.
    """
    import wellaligned

    own = ":" in sketch or sketch.endswith(".py")
    chosen = load_object(sketch) if own else sketch
    setting: dict[str, Any] = {"p_max": p_max, "definition": definition}
    sizes, alphas, ranks = _list("--p", p), _list("--alpha", alpha), _list("--rank", rank or _RANK)
    place: dict[str, Any] = {"n": _N if n is None else n, "rank": ranks}
    if exact:
        if hessian is not None or gradient is not None:
            raise ValueError("--exact takes --n and --rank: its bound holds for any derivatives")
        laws = [
            wellaligned.exact(chosen, n=place["n"], p=size, rank=r, alpha=a, **setting)
            for r, size, a in product(ranks, sizes, alphas)
        ]
        _show_laws(laws, json)
        return

    if gradient is not None or hessian not in (None, "coordinate", "spread"):
        cases = iter([("given", {"n": n, **_files(gradient, hessian, rank, definition)})])
    else:
        cases = _built_in(chosen, hessian, place, max(sizes), eps)
    setting |= {"p": sizes, "alpha": alphas, "eps": eps, "samples": samples, "width": width}
    setting |= {"confidence": confidence, "method": method, "rng": seed, "workers": workers}
    with (
        cluster(scheduler),
        _output.progress("samples") as show,
        blaming(f"the sketch {sketch}", but=(ValueError,) if own else (Exception,)),
    ):
        sweeps = [
            (label, wellaligned.sweep(chosen, **setting, **case, progress=show))
            for label, case in cases
        ]
    _show_estimates(sweeps, json)


def _list(option: str, text: str) -> list[Any]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} takes numbers separated by commas, not {text!r}") from None
    return [int(number) if number.is_integer() else number for number in numbers]


def _built_in(
    sketch: Any, hessian: str | None, place: dict[str, Any], p: int, eps: float | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    from wellaligned._sampling.scene import LAYOUTS, laid_out
    from wellaligned._sketches import INVARIANT, name_of, resolve
    from wellaligned._support.arguments import integer

    if name_of(sketch) in INVARIANT:
        yield "any", place  # a rotation takes one layout to the other
        return
    n = integer("n", place["n"])
    resolve(sketch, n, integer("p", p, high=n))  # refuse a size before building arrays for it
    for layout, rank in product(LAYOUTS if hessian is None else [hessian], place["rank"]):
        gradient, factored = laid_out(layout, n, rank, eps)
        yield layout, {"gradient": gradient, "hessian": factored}


def _files(
    gradient: Path | None, hessian: str | None, rank: str | None, definition: str
) -> dict[str, Any]:
    if gradient is None or (hessian is None and definition != "first-order"):
        raise ValueError(
            "--hessian is coordinate, spread, or a file that comes with a --gradient file"
        )
    if rank is not None:
        raise ValueError("the rank comes from the --hessian file: leave out --rank")
    return {
        "gradient": read_array(gradient, 1),
        "hessian": None if hessian is None else read_array(Path(hessian), 2),
    }


def _show_laws(laws: list["Exact"], json: bool) -> None:
    if json:
        _output.print_json({"kind": "alignment-laws", "laws": laws})
    else:
        _output.print_tables(table for law in laws for table in law._tables())


def _show_estimates(sweeps: list[tuple[str, "Sweep"]], json: bool) -> None:
    from wellaligned import Sweep

    if json:
        estimates = [{"hessian": label, **vars(e)} for label, sweep in sweeps for e in sweep]
        _output.print_json({"kind": "alignment", "estimates": estimates})
        return
    for label in dict.fromkeys(label for label, _ in sweeps):
        joined = Sweep(tuple(e for other, sweep in sweeps if other == label for e in sweep))
        suffix = "" if label == "any" else f"; {label} Hessian"
        tables = (joined if len(joined) > 1 else joined[0])._tables()
        _output.print_tables(replace(table, title=table.title + suffix) for table in tables)
