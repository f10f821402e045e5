"""Results go to standard output, and progress to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console

from wellaligned._support import storage
from wellaligned._support.parallel import Progress
from wellaligned._support.table import Table

_PIPE_WIDTH = 120
_SECONDS_BETWEEN_LINES = 5.0


def print_json(payload: Mapping[str, Any]) -> None:
    print(storage.dumps(payload, indent=2))


def print_text(text: str) -> None:
    print(text)


def print_tables(tables: Iterable[Table]) -> None:
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    for table in tables:
        table.print(console)


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A bar on a terminal. In a log, a line now and then, and none for quick work."""
    if not sys.stderr.isatty():
        yield _logged(label)
        return
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    counts = bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, *counts, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _logged(label: str) -> Progress:
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            note(f"{label}: {done}/{total}")

    return report
