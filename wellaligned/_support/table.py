"""One description of a table, for the terminal, Jupyter and the report."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

from .spelling import legible

if TYPE_CHECKING:
    from rich.console import Console

_STYLES = {"holds": "green", "violated": "bold red", "inconclusive": "yellow"}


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
    """A result that shows itself as tables, under `print` and in Jupyter."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    def __str__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        console = Console(file=text, width=100, color_system=None, force_jupyter=False)
        for table in self._tables():
            table.print(console)
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).rstrip()


def _printable(text: str) -> str:
    """Keep control characters in users' text from acting on the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)
