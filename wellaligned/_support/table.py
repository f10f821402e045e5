"""One description of a table, for the terminal, Jupyter and the report."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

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
        from rich import box, table
        from rich.text import Text

        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in self.columns:
            grid.add_column(Text(_printable(column)), overflow="fold")
        for row in self.rows:
            grid.add_row(*(Text(_printable(cell), _STYLES.get(cell, "")) for cell in row))
        console.print(Text(_printable(self.title), "bold"))
        if self.rows:
            console.print(grid)
        for note in self.notes:
            console.print(Text(_printable(note)))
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
