"""The --edition of the commands that also take the user's own variant."""

from typing import TYPE_CHECKING, Annotated

import typer

from ._loading import load_object
from ._options import EDITIONS

if TYPE_CHECKING:
    from complexity._shared import Edition

EditionOrVariant = Annotated[
    str,
    typer.Option("--edition", help=f"{EDITIONS}; or a complexity.variant as file.py:name."),
]


def load_edition(reference: str) -> "Edition":
    """Return the edition of that name, or the variant at `file.py:name` or `module:name`."""
    from complexity._shared import Edition, resolve

    if ":" not in reference:
        return resolve(reference)
    if not isinstance(edition := load_object(reference), Edition):
        raise ValueError(f"{reference} must be the result of complexity.variant")
    return edition
