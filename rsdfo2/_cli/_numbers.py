"""Vectors and matrices from text. Whatever could be read in two ways is refused."""

import re
from itertools import pairwise

import numpy as np

from wellaligned._support.arguments import Array

from ._cells import Row, lines_of, split
from ._margins import strip_margins

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")


def parse_array(text: str, *, square: bool, notes: list[str]) -> Array:
    """Return the vector in `text`, or with `square` the matrix. Add to `notes` what was skipped."""
    lines = lines_of(text)
    rows, separator, guessed = split(lines)
    if not rows:
        raise ValueError("there are none")
    if separator == "," and guessed:
        _refuse_a_column_of_decimal_commas(rows, square, lines)
    rows = strip_margins(rows, square=square, notes=notes)
    if all(len(row.cells) == 1 for row in rows):
        _refuse_gaps(rows, lines)
    if any("," in cell for row in rows for cell in row.cells):
        rows = _with_decimal_points(rows, separator)
        notes.append("read its commas as decimal marks")

    values = [_values(row, place) for place, row in enumerate(rows, 1)]
    lengths = [len(row) for row in values]
    if len(set(lengths)) == 1:
        return np.array(values)
    if not square and len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]:
        notes.append(f"read its {len(rows)} lines as one vector of {sum(lengths)} entries")
        return np.concatenate(values)
    odd = next(place for place, length in enumerate(lengths) if length != lengths[0])
    raise ValueError(
        f"its rows differ in length: line {rows[0].line} has {lengths[0]} numbers, and line "
        f"{rows[odd].line} has {lengths[odd]}"
    )


def _values(row: Row, place: int) -> list[float]:
    try:
        return list(map(float, row.cells))
    except ValueError:
        return [_value(cell, row.line, place, column) for column, cell in enumerate(row.cells, 1)]


def _value(cell: str, line: int, row: int, column: int) -> float:
    try:
        return float(_FORTRAN.sub("e", cell))
    except ValueError:
        pass
    if not cell:
        raise ValueError(f"line {line} has an empty cell, in row {row}, column {column}")
    mixed = re.fullmatch(r"[-+.,\deE]+([ \t]+[-+.,\deE]+)+", cell)
    fault = "mixes commas or semicolons with spaces" if mixed else "is not a number"
    raise ValueError(f"line {line} has {cell[:40]!r} in row {row}, column {column}, which {fault}")


def _refuse_a_column_of_decimal_commas(rows: list[Row], square: bool, lines: list[str]) -> None:
    """Down a column, 1,5 could be two entries or one and a half."""
    paired = [row for row in rows if len(row.cells) > 1]
    if len(rows) == 1 or (square and [len(row.cells) for row in rows[-2:]] == [2] * len(paired)):
        return
    if paired and all(_DECIMAL_COMMA.fullmatch(lines[row.line - 1].strip()) for row in paired):
        raise ValueError(
            f"the comma on line {paired[0].line} may separate two numbers, or be a decimal mark. "
            "Use points for decimal marks, or add the first line sep=; (or sep=, to separate)"
        )


def _refuse_gaps(rows: list[Row], lines: list[str]) -> None:
    for place, (above, below) in enumerate(pairwise(rows), 2):
        for line in range(above.line + 1, below.line):
            if not lines[line - 1].strip(' \t,;"'):
                raise ValueError(
                    f"line {line} is a blank line among its entries, so row {place}, column 1 may "
                    "be an empty cell"
                )


def _with_decimal_points(rows: list[Row], separator: str) -> list[Row]:
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    line, cell = commas[0]
    if separator == "\t" and len(rows) == 1:
        raise ValueError(f"line {line} has {cell!r}, and so mixes commas with tabs")
    if any("." in other for _, other in cells):
        raise ValueError(
            f"line {line} has {cell!r}, and there are decimal points too: use one decimal mark "
            "throughout, and no separator of thousands"
        )
    if separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"the comma in {cell!r} on line {line} may be a decimal mark, or separate thousands: "
            "use points for decimal marks, and no separator of thousands"
        )
    return [Row(row.line, [cell.replace(",", ".") for cell in row.cells]) for row in rows]
