"""What `rsdfo2 align` judges sketches against: a rank, a built-in layout, or the user's Hessian."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from ._arrays import read_array, read_hessian
from ._loading import is_reference, load_object


def built_in(
    sketch: Any, hessian: str | None, place: dict[str, Any], p: int, eps: float | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """A label and the arguments of `sweep`, for each layout that `sketch` can tell apart."""
    from wellaligned._samplers import LAYOUTS, laid_out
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


def is_code(hessian: str | None) -> bool:
    """Whether --hessian names a Python object, and not a file or an array within one."""
    if hessian is None or not is_reference(hessian) or Path(hessian).exists():
        return False
    source = hessian.rpartition(":")[0]
    return source.endswith(".py") or not Path(source).is_file()


def derivatives(
    gradient: Path | None, hessian: str | None, rank: str | None, definition: str
) -> dict[str, Any]:
    """The user's own gradient and Hessian, as arguments of `sweep`."""
    if (gradient is None and definition != "general") or (
        hessian is None and definition != "first-order"
    ):
        raise ValueError(
            "--hessian is coordinate, spread, or a file that comes with a --gradient file, "
            "or with --definition general"
        )
    if rank is not None:
        raise ValueError("the rank comes from the --hessian file: leave out --rank")
    found = {"gradient": None if gradient is None else read_array(gradient, 1)}
    if hessian is None:
        return found
    return found | {
        "hessian": load_object(hessian) if is_code(hessian) else read_hessian(Path(hessian))
    }
