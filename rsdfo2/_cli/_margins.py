"""What stands around a table's numbers: titles, a header and an index.

A margin of words shows itself. A margin of numbers is taken for one only if it counts 0, 1, 2, …
or 1, 2, 3, … and the table has the wrong shape with it, or if the header leaves its name blank.
"""

import re
from collections.abc import Sequence

from ._cells import Row

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_MISSING = re.compile(r"#.*|<?n[./]?a\.?>?|null|none|missing|true|false", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d+")
_LETTER = r"[^\W\d_]"
_SHOWN = 40  # characters of a skipped line


def strip_margins(rows: list[Row], *, square: bool, notes: list[str]) -> list[Row]:
    """Return the rows of numbers alone, and add to `notes` what was skipped or is in doubt.

    Args:
        rows: All the rows of a file.
        square: Whether a square matrix is expected. A vector is allowed in either case.
        notes: The list to add to.
    """
    start = 0
    while start < len(rows) - 1 and _is_heading(rows[start].cells, rows[-1].cells):
        start += 1
    if start and _is_damaged(rows[start - 1].cells, rows[-1].cells, under_a_heading=start > 1):
        start -= 1
    if _SUMMARY.fullmatch(rows[-1].cells[0]):
        raise ValueError(f"line {rows[-1].line} looks like a summary of the rows: delete it")
    header, body = rows[start - 1].cells if start else [], rows[start:]
    _doubt_a_leading_zero(body, named=len(header) == 1, notes=notes)
    if len(body) > 1 and not _has_blank_corner(header, body) and _is_numbered_header(body, square):
        header, body = body[0].cells, body[1:]
    for row in rows[: len(rows) - len(body)]:
        text = " ".join(filter(None, row.cells))
        shown = text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."
        notes.append(f"skipped line {row.line}, a title or header ({shown!r})")

    # Saving a table that was read with its index as a column gives it a second index.
    while _has_index(header, body, square):
        notes.append(f"skipped the first column, an index (it starts with {body[0].cells[0]!r})")
        header, body = header[1:], [Row(row.line, row.cells[1:]) for row in body]
    return body


def _is_label(cell: str) -> bool:
    """Whether it is a name, and not a mistyped number or the mark of a missing one."""
    if _NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell):
        return False
    like_a_number = re.match(r"[-+.]*\d|.[.,]\d", cell)
    return bool(re.search(_LETTER * (3 if like_a_number else 1), cell))


def _is_heading(cells: list[str], last: list[str]) -> bool:
    labels = sum(map(_is_label, cells))
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    if not numbers:
        return bool(labels) or not any(cells)
    if _is_label(last[0]):  # then every row has a name, which does not make it a heading
        return labels > max(numbers, 1)
    return labels > numbers or (_is_label(cells[0]) and labels + numbers != len(last))


def _is_damaged(cells: list[str], last: list[str], *, under_a_heading: bool) -> bool:
    """Whether the last line without proper numbers is a row of the table, and not its header."""
    named_row = _is_label(last[0]) and _is_label(cells[0]) and len(cells) == len(last)
    return (
        not any(cells)
        or (named_row and not all(map(_is_label, cells)))
        or (under_a_heading and any(re.search(r"(^|\s)[-+]?\d+[.,]\d", cell) for cell in cells))
    )


def _counts(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def _is_numbered_header(rows: list[Row], square: bool) -> bool:
    first, height, width = rows[0].cells, len(rows) - 1, len(rows[1].cells)
    column = [row.cells[0] for row in rows[1:]]
    indexed = _counts(column) or all(map(_is_label, column))
    if len(first) == width > 1 and not _NUMBER.fullmatch(first[0]):
        # The corner is blank, or holds the name of the index.
        numbered = _counts(first[1:], (0, 1) if width > 2 else (0,))
        return numbered and (not first[0] or (_is_label(first[0]) and _counts(column)))
    if len(first) == width - 1:  # as a table is printed, with nothing above its index
        return _counts(first, (0,)) and indexed
    if len(first) != width or width == 1 or not _counts(first):
        return False
    if square:
        return height == width or (height == 1 and width > 2)
    return height == 1 and not _counts([first[0], *column])


def _has_blank_corner(header: list[str], rows: list[Row]) -> bool:
    names_all = len(header) == len(rows[0].cells) and all(header[1:])
    return names_all and bool(re.fullmatch(r"|Unnamed: \d+", header[0]))


def _has_index(header: list[str], rows: list[Row], square: bool) -> bool:
    height, width = len(rows), len(rows[0].cells)
    column = [row.cells[0] for row in rows]
    if width == 1:
        return False
    if _has_blank_corner(header, rows) or all(map(_is_label, column)):
        return True
    if height == 1:  # printed, with no heading over its index
        return len(header) == width - 1 > 1 and column == ["0"]
    too_wide = width in (2, height + 1) and width != height if square else width == 2
    return too_wide and _counts(column)


def _doubt_a_leading_zero(rows: list[Row], *, named: bool, notes: list[str]) -> None:
    """pandas heads a column that has no name with 0, which looks like an entry."""
    if len(rows) == 1 or rows[0].cells != ["0"] or any(len(row.cells) > 1 for row in rows):
        return
    whole = {bool(_WHOLE.fullmatch(row.cells[0])) for row in rows[1:]}
    doubt = (
        f"the 0 on line {rows[0].line} may be an entry, or the header that pandas gives to a "
        "column with no name. Delete it if it is a header, and write 0.0 if it is an entry"
    )
    if whole == {False} and not named:
        raise ValueError(doubt)
    if len(whole) == 1:  # pandas would not mix 1 with 1.5
        notes.append(f"read as {len(rows)} entries, but {doubt}")
