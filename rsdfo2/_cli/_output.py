"""Results go to standard output, and progress to standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich import progress as bars
from rich.console import Console

from wellaligned._support import storage
from wellaligned._support.parallel import Progress
from wellaligned._support.table import Table

from ._streams import results

_PIPE_WIDTH = 120


def print_text(text: str) -> None:
    print(text, file=results.get())


def print_json(payload: Mapping[str, Any]) -> None:
    print_text(storage.dumps(payload, indent=2))


def print_tables(tables: Iterable[Table]) -> None:
    with redirect_stdout(results.get()):
        console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
        for table in tables:
            table.print(console)


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A bar on a terminal, and nothing in a pipe or a log."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    counts = bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, *counts, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
