"""The `rsdfo2` command. Each subcommand is the function of its name, in the module of its name."""

import atexit
import gc
import importlib
import io
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Annotated

import typer

from rsdfo2 import __version__
from wellaligned._support.extras import MissingExtraError

from ._options import ungrouped
from ._streams import Outlet, reserved_stdout, results

_COMMANDS = ("verify", "align", "bounds", "plan", "claims", "rates", "minimize", "benchmark")
_FAILED = 2
_INTERRUPTED = 130

# Typer exports only this subclass of the usage errors that its parser raises.
_UsageError = typer.BadParameter.__base__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    atexit.register(gc.freeze)  # the last collection of SymPy's objects is slow, and pointless
    debugging = os.environ.get("RSDFO2_TRACEBACK", "")
    if arguments is None:  # or else joblib's workers print their stack as they crash
        os.environ.setdefault("PYTHONFAULTHANDLER", debugging)
    with redirect_stderr(Outlet(sys.stderr)):  # type: ignore[type-var]
        try:
            with reserved_stdout(restore=arguments is not None):
                return _run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
        except (KeyboardInterrupt, typer.Abort):
            return _INTERRUPTED
        except Exception as error:  # left to Python it would give status 1, which is "violated"
            if debugging:
                traceback.print_exc()
            print(f"error: {' '.join(_describe(error).split())}", file=sys.stderr)
            return _FAILED


def _run(arguments: list[str]) -> int:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    # Loading only the command that was asked for keeps the quick ones quick.
    for name in arguments[:1] if arguments[0] in _COMMANDS else _COMMANDS:
        command = getattr(importlib.import_module(f".{name}", __name__), name)
        app.command(name)(_running()(ungrouped(command)))
    # Typer would print its help as UTF-8 to a stream that asks for ASCII.
    with redirect_stdout(io.StringIO()) as help_text:
        status = app(arguments, prog_name="rsdfo2", standalone_mode=False)
    results.get().write(help_text.getvalue())
    return status or 0


@contextmanager
def _running() -> Iterator[None]:
    """Keep stray prints out of a command's result, and others from choosing its exit status."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (SystemExit, EOFError, BrokenPipeError) as error:  # Typer has statuses for the last two
        raise ValueError(f"the command was cut short by {error!r}") from error


def _describe(error: Exception) -> str:
    if isinstance(error, _UsageError):  # type: ignore[arg-type]
        return error.format_message()  # type: ignore[attr-defined]
    if isinstance(error, ValueError | OSError | MemoryError | MissingExtraError):
        return str(error) or type(error).__name__
    return f"{type(error).__name__}: {error} (set RSDFO2_TRACEBACK=1 to see where)"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rsdfo2 {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Derivative-free optimization in random subspaces, held against its theory."""
