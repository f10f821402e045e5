"""Text as rows of cells, whichever program wrote it."""

import codecs
import csv
import re
from dataclasses import dataclass

# A spreadsheet's #N/A or #REF! is no comment, and nor is the sign in 5 %.
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]).*|^\s*%.*|\s%+\s*[^\W\d].*")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?(\[.*\])(?:,\s*dtype=[\w.]+)?[);\s]*", re.S)
_WORD = re.compile(r"[^\W\deEdD]")
_TELLING = 50  # lines at the end
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def decode(content: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or a code page."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content:
        raise ValueError("it is neither text (UTF-16 needs its mark) nor .npy, .npz, .mat or .mtx")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")  # only labels depend on which page it is


def lines_of(text: str) -> list[str]:
    """Split at any system's line ends, and at the doubled ones of Python's csv on Windows."""
    return re.sub(r"\r\r*\n|\r", "\n", text.translate(_TYPOGRAPHY)).split("\n")


def split(commented: list[str]) -> tuple[list[Row], str, bool]:
    """Return the rows that hold anything, their cells' separator, and whether it was guessed."""
    lines = [_COMMENT.sub("", line) if "#" in line or "%" in line else line for line in commented]
    if literal := _LITERAL.fullmatch("\n".join(lines)):
        return _of_literal(literal[1]), " ", False
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    rows = [Row(number, _cells(line, separator)) for number, line in enumerate(lines, 1)]
    # "" alone on its line is how a missing value is written in a single column.
    rows = [row for row in rows if any(row.cells) or lines[row.line - 1].strip() == '""']
    return _without_empty_sides(rows), separator, not declared


def _of_literal(text: str) -> list[Row]:
    """The rows of an array as Python or MATLAB writes it. NumPy wraps a long row over lines."""
    if text.count("[") > 1:
        parts = re.findall(r"\[([^][]*)\]", text)
        if re.sub(r"\[[^][]*\]|[][,;\s]", "", text):
            raise ValueError("its brackets do not enclose whole rows")
    else:
        parts = re.split(r";" if ";" in text else r"(?<!,)\n", text[1:-1])
    cells = (re.split(r"\s*,\s*|\s+", part.replace('"', "").strip(", \t\n")) for part in parts)
    return [Row(number, row) for number, row in enumerate(filter(any, cells), 1)]


def _separator(lines: list[str]) -> str:
    """Judge by the lines of numbers alone, since a title may contain anything."""
    filled = [line for line in lines if line.strip()]
    telling = [*(line for line in filled[-_TELLING:] if not _WORD.search(line)), *filled[-1:]]
    body = re.sub(r'"[^"\n]*"', "0", "\n".join(telling))
    if ";" in body:
        return ";"
    if "\t" in body and not re.search(r",[ ]*\t|\t,|\d +[-+.\d]", body):
        return "\t"
    return "," if "," in body else " "


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error as error:
        raise ValueError(f"it is not a table of numbers ({error})") from None


def _without_empty_sides(rows: list[Row]) -> list[Row]:
    """Drop the columns that are empty throughout, to the left and right of a sheet's table."""
    used = [[place for place, cell in enumerate(row.cells) if cell] or [0] for row in rows]
    left = min(places[0] for places in used) if len(rows) > 1 else 0
    right = max((places[-1] for places in used), default=0)
    return [Row(row.line, row.cells[left : right + 1]) for row in rows]
