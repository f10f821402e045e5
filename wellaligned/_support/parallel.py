"""Independent tasks on joblib, so that its active backend (local cores, Dask) decides where."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

from .arguments import integer

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the tasks done and the tasks in all."""


def ordered_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Yield `function(item)` in order. `workers` is joblib's `n_jobs`: -1 means every core."""
    import joblib

    if workers is not None and workers != -1:
        workers = integer("workers (or -1 for every core)", workers)
    if progress is not None:
        progress(0, len(items))
    tasks = (joblib.delayed(_on_one_thread)(function, item) for item in items)
    for done, result in enumerate(joblib.Parallel(workers, return_as="generator")(tasks), 1):
        if progress is not None:
            progress(done, len(items))
        yield result


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    # Threaded BLAS sums in another order, and results must not depend on where they ran.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return function(item)
