"""Editions of the user's own."""

from dataclasses import fields

import sympy as sp

from .editions import Edition, in_our_symbols, resolve
from .parameters import Parameters

_ARGUMENTS = {"phi": "delta", "c4_at": "delta", "log_failure_probability_at": "k"}


def variant(
    edition: str | Edition = "corrected", /, *, name: str = "variant", **definitions: sp.Expr
) -> Edition:
    """Return an edition with your own formulas for some constants; the later ones follow them.

    It goes wherever the name of an edition does.

    Args:
        edition: The one to start from.
        name: What reports call it.
        definitions: SymPy expressions, by the names of `formulas`. Their symbols are known by
            name: the fields of `Parameters`, `eps` and the other constants, with `delta` in `phi`
            and `c4_at`, and `k` in `log_failure_probability_at`.
    """
    base = resolve(edition)
    base.variant(**definitions)  # checks the names and the types
    varied = base.variant(
        name, **{constant: in_our_symbols(each) for constant, each in definitions.items()}
    )
    for constant in definitions:
        try:
            used = varied.expand(varied.definitions[constant]).free_symbols
        except RecursionError:
            raise ValueError(f"{constant} is defined in terms of itself") from None
        allowed = {*(field.name for field in fields(Parameters)), "eps", _ARGUMENTS.get(constant)}
        if unknown := sorted({symbol.name for symbol in used} - allowed):
            raise ValueError(
                f"{constant} may use the fields of Parameters, eps and the other constants, "
                f"but not {', '.join(unknown)}"
            )
    return varied
