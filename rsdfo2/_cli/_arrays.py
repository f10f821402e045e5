"""Vectors and matrices as users type or save them."""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np

from wellaligned._support import storage
from wellaligned._support.arguments import Array

_COMMENT = re.compile(r"#(?![A-Z]+[/!?]).*")  # but not a spreadsheet's #N/A or #REF!
_GAP = re.compile(r'\d"?\n[ \t"]*\n\s*"?[-+.\d]')
_DECORATION = str.maketrans({"[": " ", "]": " ", '"': " ", "\N{MINUS SIGN}": "-"})


def read_array(path: Path, dimensions: int) -> Array:
    """Read a vector or a matrix from a .npy file, or from text with a row on each line."""
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        return parse_array(_decode(path.read_bytes()), dimensions)
    except (ValueError, EOFError) as error:
        raise ValueError(f"cannot read numbers from {path}: {error}") from None


def read_hessian(path: Path) -> Any:
    """Read a Hessian: a dense matrix, a sparse one, or a vector of its eigenvalues."""
    matrix = read_array(path, 2)
    return matrix.ravel() if matrix.size > 1 and 1 in matrix.shape else matrix


def read_point(text: str) -> Array:
    """Read --x0: numbers as typed, a file of them, or a saved result of `minimize`."""
    try:
        return parse_array(text, 1)
    except ValueError:
        path = Path(text)
    if not path.is_file():
        raise ValueError(f"--x0 {text!r} is neither a list of numbers nor a file")
    if path.suffix == ".json":
        return np.array(storage.load(path, "minimize")["x"], dtype=float)
    return read_array(path, 1)


def parse_array(text: str, dimensions: int) -> Array:
    """Parse numbers that commas, semicolons or white space separate. `#` starts a comment."""
    lines = [_COMMENT.sub("", line).translate(_DECORATION) for line in text.splitlines()]
    if any(";" in line for line in lines):  # as spreadsheets write when the comma is decimal
        lines = [line.replace(",", ".").replace(";", ",") for line in lines]
    rows = [row for number, line in enumerate(lines, 1) if (row := _row(line, number))]
    if not rows:
        raise ValueError("there are none")
    if dimensions == 2:
        if len({len(row) for row in rows}) > 1:
            raise ValueError("its rows differ in length")
        return np.array(rows)
    # Down a column, 1,5 could be two entries or one and a half.
    if len(rows) > 1 and any(re.search(r"\d,\d", line) for line in lines):
        raise ValueError("a vector is one row, or one column with points for decimal marks")
    if _GAP.search("\n".join(text.splitlines())):
        raise ValueError("it has a blank line among its entries, where one may be missing")
    return np.concatenate(rows)


def _row(line: str, number: int) -> list[float]:
    cells = line.strip(", \t").split(",")
    if len(cells) > 1 and any(len(cell.split()) != 1 for cell in cells):
        raise ValueError(f"line {number} has an empty cell, or mixes commas with other separators")
    try:
        return [float(word) for cell in cells for word in cell.split()]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    return content.decode("utf-8-sig", errors="replace")  # only comments can be in a code page
