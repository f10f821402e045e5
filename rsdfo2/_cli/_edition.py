"""Editions, methods and claims, where a command also takes the user's own."""

from typing import TYPE_CHECKING, Annotated

import typer

from ._loading import load_object
from ._options import EDITIONS

if TYPE_CHECKING:
    from complexity import Claim, Method
    from complexity._shared import Edition

EditionOrVariant = Annotated[
    str,
    typer.Option("--edition", help=f"{EDITIONS}; or a complexity.variant as file.py:name."),
]
MethodOption = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="FILE.py:NAME",
        help="Your own complexity.Method, in place of the rules of Algorithm 2.",
    ),
]


def load_method(reference: str | None) -> "Method | None":
    """Return the method at `file.py:name` or `module:name`, or None if none is named."""
    from complexity import Method

    if reference is None:
        return None
    if not isinstance(method := load_object(reference), Method):
        raise ValueError(f"{reference} must be a complexity.Method, not {type(method).__name__}")
    return method


def load_edition(reference: str) -> "Edition":
    """Return the edition of that name, or the variant at `file.py:name` or `module:name`."""
    from complexity._shared import Edition, resolve

    if ":" not in reference:
        return resolve(reference)
    if not isinstance(edition := load_object(reference), Edition):
        raise ValueError(f"{reference} must be the result of complexity.variant")
    return edition


def load_claims(reference: str) -> list["Claim"]:
    """Return the claim, or the list of claims, at `file.py:name` or `module:name`."""
    from complexity import Claim

    found = load_object(reference)
    claims = list(found) if isinstance(found, list | tuple) else [found]
    if not claims or not all(isinstance(claim, Claim) for claim in claims):
        raise ValueError(f"{reference} must be a complexity.Claim, or a list of them")
    return claims
