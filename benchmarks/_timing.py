"""Side-by-side timing. Import this before NumPy, so that BLAS starts with one thread."""

import os
import time
from collections.abc import Callable, Mapping

for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"


def side_by_side(tasks: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Return the least processor time that each task took, in seconds.

    The tasks take turns, so that a change in the machine's load falls on all of them alike.
    """
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            start = time.process_time()
            task()
            seconds[name].append(time.process_time() - start)
    return {name: min(times) for name, times in seconds.items()}


def meets(label: str, ratio: float, *, at_least: float = 0, at_most: float = float("inf")) -> bool:
    """Print a measured ratio beside its target, and return whether it meets it."""
    met = at_least <= ratio <= at_most
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    print(f"{label}: {ratio:.3g} (target: {target}) {'met' if met else 'MISSED'}")
    return met
