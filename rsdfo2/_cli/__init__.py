"""The `rsdfo2` command. Each subcommand is the function of its name, in the module of its name."""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from rsdfo2 import __version__
from wellaligned._support.extras import MissingExtraError

from ._options import ungrouped

_COMMANDS = ("verify", "align", "bounds", "plan", "claims", "rates", "minimize", "benchmark")
_BAD_INPUT = 2
_INTERRUPTED = 130

# Typer exports only this subclass of the usage errors that its parser raises.
_UsageError = typer.BadParameter.__base__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    atexit.register(gc.freeze)  # the last collection of SymPy's objects is slow, and pointless
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek
    try:
        return _app(arguments[0])(arguments, prog_name="rsdfo2", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except _UsageError as error:  # type: ignore[misc]
        return _refuse(error.format_message())
    except (ValueError, OSError, MemoryError, MissingExtraError) as error:
        return _refuse(str(error) or type(error).__name__)


def _app(first_argument: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    # Loading only the command that was asked for keeps the quick ones quick.
    for name in [first_argument] if first_argument in _COMMANDS else _COMMANDS:
        command = getattr(importlib.import_module(f".{name}", __name__), name)
        app.command(name)(ungrouped(command))
    return app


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


def _refuse(message: str) -> int:
    print(f"error: {' '.join(message.split())}", file=sys.stderr)
    return _BAD_INPUT
