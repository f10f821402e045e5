"""How much rounding an array has been through, as far as its own values show."""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Array

_SAMPLE = 400
_FEWEST_VALUES = 3
_FEWEST_DIGITS = 5  # shorter numbers were more likely typed than rounded


def entry_errors(values: ArrayLike) -> Array:
    """Return, for each finite entry, the most that storing it can have changed it.

    A double's type does not tell that it came from single precision or from text, but its digits
    do: rounding leaves most entries with the same number of digits, or of decimal places. Short
    numbers and whole numbers count as exact.
    """
    array = np.asarray(values)
    sizes = np.abs(array, dtype=float)
    unit = np.finfo(array.dtype if array.dtype.kind == "f" else float).eps / 2
    errors = max(float(unit), 2.0**-53) * sizes

    present = sizes[(sizes > 0) & (sizes < np.inf)]
    spread = np.linspace(0, present.size - 1, min(present.size, _SAMPLE), dtype=int)
    sample = np.unique(present[spread]).tolist()
    if len(sample) < _FEWEST_VALUES:
        return errors
    written = [Decimal(repr(value)).normalize().as_tuple() for value in sample]
    digits = np.array([len(number.digits) for number in written])
    places = -np.array([number.exponent for number in written])
    if np.median(digits) < _FEWEST_DIGITS - 1 or digits.max() < _FEWEST_DIGITS or not places.max():
        return errors

    if all(map(_is_single, sample, digits)):
        errors = np.maximum(errors, 2.0**-24 * sizes)
    if _mostly_full(digits):
        with np.errstate(divide="ignore"):
            errors = np.maximum(errors, 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits.max()) / 2)
    if _mostly_full(places):
        errors = np.maximum(errors, 10.0 ** -float(places.max()) / 2)
    return errors


def _is_single(value: float, digits: int) -> bool:
    """Whether `value` is a number of single precision, written to that many digits."""
    with np.errstate(over="ignore"):
        return float(f"{float(np.float32(value)):.{digits - 1}e}") == value


def _mostly_full(lengths: Array) -> bool:
    """Nine rounded numbers in ten end in a digit other than 0."""
    return bool(np.mean(lengths == lengths.max()) > 0.5)
