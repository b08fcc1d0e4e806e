"""Cells as they were found, before any has a meaning: what every file format is turned into."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsIndex

from surto.diagnostics import Location

_LONGEST_QUOTE = 40


class Exact(str):
    """A cell that was stored as a number, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Grid:
    """Trimmed cells by row, without empty rows. Rows may differ in length."""

    source: str
    rows: list[Sequence[str]]
    # The line of the file on which each row starts, or its position in a DataFrame.
    lines: list[int]
    # The file's text; None for a DataFrame, whose first row is known to be the header.
    text: str | None = None

    def at(self, row: int, position: int | None = None) -> Location:
        """Where a row, or one cell of it, is."""
        line = self.lines[row]
        if self.text is None:
            return Location(f"{self.source}, row {line}" if row else self.source)
        written = self.text.split("\n", line)[line - 1]
        cells = self.rows[row]
        if position is None or position >= len(cells) or not cells[position]:
            return Location(self.source, line, source=written)
        passed = 0
        for cell in cells[:position]:
            passed = max(passed, written.find(cell, passed)) + len(cell)
        column = written.find(cells[position], passed) + 1
        return Location(self.source, line, column, len(cells[position]), written)

    def name_row(self, row: int) -> str:
        """A row as a message calls it."""
        return f"{'row' if self.text is None else 'line'} {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class Column:
    """Named cells, which remember their places in the grid."""

    name: str
    cells: list[str]
    grid: Grid
    rows: list[int]
    position: int

    def at(self, index: SupportsIndex) -> Location:
        """Where a cell is."""
        return self.grid.at(self.rows[index], self.position)

    def first(self, cell: str) -> Location:
        """Where a cell's text first stands."""
        return self.at(self.cells.index(cell))

    def sample(self, size: int = 200) -> list[str]:
        """Some filled cells, from top to bottom."""
        filled = list(filter(None, self.cells))
        return filled[:: len(filled) // size + 1]


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "…")
