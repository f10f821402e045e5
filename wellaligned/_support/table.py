"""One description of a table, for the terminal, Jupyter, the report and LaTeX."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import accumulate, groupby, zip_longest
from typing import TYPE_CHECKING

from . import latex
from .spelling import legible

if TYPE_CHECKING:
    from rich.console import Console

_STYLES = {"holds": "green", "violated": "bold red", "inconclusive": "yellow"}

# A page of the article class: the characters in a line at each type size, and the lines.
_PAGE_WIDTHS = {r"\small": 76, r"\footnotesize": 83, r"\scriptsize": 89, r"\tiny": 105}
_PAGE_HEIGHT = 40
_GAP = 3  # characters between two columns


@dataclass(frozen=True)
class Table:
    """Plain text throughout: no renderer reads markup in it."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            inner = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(inner)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The classes stop Jupyter from reading dollar signs in users' text as LaTeX.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{escape(self.title)}'
            f"</caption><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
            f"{notes}</div>"
        )

    def latex(self) -> str:
        """The table for pdflatex. Wide columns wrap, and long tables are cut to fit the page."""
        title = [rf"\textbf{{{latex.escape(self.title)}}}\nopagebreak"] * bool(self.title)
        paragraphs = [*title, *self._tabulars(), *map(latex.escape, self.notes)]
        return "\n\\par\\smallskip\\noindent\n".join(paragraphs)

    def _tabulars(self) -> Iterator[str]:
        if not self.rows:
            return
        cells = list(zip_longest(self.columns, *self.rows, fillvalue=""))
        widths, size = _widths(cells)
        page = sum(widths) + _GAP * (len(widths) - 1)
        kinds = [
            "l"
            if width >= max(map(len, column)) and "\n" not in "".join(column)
            else rf">{{\raggedright\arraybackslash}}p{{{width / page:.3f}\linewidth}}"
            for width, column in zip(widths, cells, strict=True)
        ]

        def cell(text: str) -> str:
            lines = filter(str.strip, text.split("\n")) if "\n" in text else [text]
            return r"\newline ".join(map(latex.escape, lines))

        def line(row: Sequence[str]) -> str:
            return " & ".join(map(cell, row)) + r" \\"

        heading = [line(self.columns), r"\midrule"] * any(self.columns)
        heights = (
            max(len(c) // w + 1 for c, w in zip(row, widths, strict=False)) for row in self.rows
        )
        pages = zip(accumulate(heights), self.rows, strict=True)
        for _, part in groupby(pages, lambda each: each[0] // _PAGE_HEIGHT):
            lines = [rf"{{{size}\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}", r"\toprule"]
            lines += [*heading, *(line(row) for _, row in part), r"\bottomrule", r"\end{tabular}}"]
            yield "\n".join(lines)

    def print(self, console: "Console") -> None:
        """Lay the table out on `console`, in characters that standard output can encode."""
        from rich import box, table
        from rich.text import Text

        def shown(text: str, style: str = "") -> Text:
            return Text(legible(_printable(text)), style)

        rule = box.Box(legible(str(box.SIMPLE_HEAD)), ascii=True)
        grid = table.Table(box=rule, show_edge=False, pad_edge=False)
        for column in self.columns:
            grid.add_column(shown(column), overflow="fold")
        for row in self.rows:
            grid.add_row(*(shown(cell, _STYLES.get(cell, "")) for cell in row))
        console.print(shown(self.title, "bold"))
        if self.rows:
            console.print(grid)
        for note in self.notes:
            console.print(shown(note))
        console.print()


class Tabular:
    """A result that shows itself as tables: under `print`, in Jupyter and in LaTeX."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def _details(self) -> Sequence[Table]:
        """The tables that a short summary leaves out."""
        return ()

    def details(self) -> "Tabular":
        """Return every table of this result, where `print` may show only a summary.

        Returns
        -------
        Tabular
            The tables, to print, to show in Jupyter, or to turn into LaTeX.
        """
        return _AllTables([*self._tables(), *self._details()])

    def to_latex(self) -> str:
        """Return every table of this result as LaTeX, with your own text escaped.

        Returns
        -------
        str
            A fragment for a document that loads amsmath, amssymb, array and booktabs.
        """
        return as_latex([*self._tables(), *self._details()])

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    def __str__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        console = Console(file=text, width=100, color_system=None, force_jupyter=False)
        for table in self._tables():
            table.print(console)
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).rstrip()


@dataclass(frozen=True, repr=False)
class _AllTables(Tabular):
    tables: Sequence[Table]

    def _tables(self) -> Sequence[Table]:
        return self.tables

    def __repr__(self) -> str:
        return str(self)


def as_latex(tables: Iterable[Table]) -> str:
    """The tables as one fragment, which names the packages that it needs."""
    body = "".join(f"\\par\\bigskip\\noindent\n{table.latex()}\n" for table in tables)
    return (
        f"% Needs \\usepackage{{amsmath,amssymb,array,booktabs}}\n{{\\raggedright\n{body}\\par}}\n"
    )


def _widths(columns: Sequence[Sequence[str]]) -> tuple[list[int], str]:
    """Characters for each column, and the largest type size at which no word must be broken."""
    longest = [max(1, *map(len, column)) for column in columns]
    words = [max(map(len, f"x {' '.join(column)}".split())) for column in columns]
    gaps = _GAP * (len(columns) - 1)
    size = next((s for s, page in _PAGE_WIDTHS.items() if sum(words) + gaps <= page), r"\tiny")
    # Narrow the widest columns first, down to their longest words.
    for limit in range(min(max(longest), _PAGE_WIDTHS[size]), 0, -1):
        widths = [max(word, min(full, limit)) for word, full in zip(words, longest, strict=True)]
        if sum(widths) + gaps <= _PAGE_WIDTHS[size]:
            break
    return widths, size


def _printable(text: str) -> str:
    """Keep control characters in users' text from acting on the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)
