"""Sizes that scale with the problem, such as n/10 or 2p+1."""

import re
from collections.abc import Mapping

_SIZE = re.compile(r"(?P<times>\d*)(?P<symbol>[np])(?:/(?P<over>[1-9]\d*))?(?P<plus>[+-]\d+)?")


def evaluate_size(name: str, text: str, **symbols: int) -> int:
    """Return the size that `text` describes. A fraction rounds down, but never to zero."""
    if text.isdecimal():
        return int(text)
    match = _SIZE.fullmatch(text)
    if match is None or match["symbol"] not in symbols:
        raise ValueError(
            f"{name} must be a whole number, or like n/10 or 2n+1 in terms of "
            f"{' or '.join(symbols)}, not {text!r}"
        )
    multiple = int(match["times"] or 1) * symbols[match["symbol"]] // int(match["over"] or 1)
    return max(1, multiple + int(match["plus"] or 0))


def subspace_sizes(options: Mapping[str, str], n: int) -> dict[str, int]:
    """Return those of p and q that `options` sets. q may follow p."""
    sizes: dict[str, int] = {}
    for name in ("p", "q"):
        if name in options:
            sizes[name] = evaluate_size(name, options[name], n=n, **sizes)
    return sizes
