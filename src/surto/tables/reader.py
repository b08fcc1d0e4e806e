"""Reading a table: bytes → grid of cells → columns → periods and numbers → Series."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from surto import files
from surto.diagnostics import (
    Code,
    Diagnostic,
    Location,
    Text,
    error,
    listing,
    note,
    suggest,
    warning,
)
from surto.tables import headers, layout
from surto.tables.csv_in import csv_grid
from surto.tables.frames import frame_grid
from surto.tables.grid import Column, Grid, quoted
from surto.tables.lone import shown
from surto.tables.numbers import DASHES, is_number, read_numbers
from surto.tables.options import ReadOptions
from surto.tables.periods import Periods, read_periods
from surto.tables.series import Series
from surto.tables.time_columns import choose_time

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ReadOptions", "Table", "read_table"]

LIMIT_BYTES = 200 * 10**6
_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers that share their periods. A column is checked when it is asked for."""

    source: str
    # The names of the columns of numbers, without those that tell the time.
    columns: tuple[str, ...]
    _cells: dict[str, Column] = field(repr=False)
    _periods: Periods = field(repr=False)
    _notes: tuple[Diagnostic, ...] = field(repr=False)
    _decimal: str | None = field(repr=False)

    def find(self, name: str) -> str | None:
        """The value column of this name, or the only one so named but for case, accents, spaces."""
        return headers.match(name, self.columns)

    def series(self, column: str | None = None) -> Series:
        """One column with its periods, oldest first; by default the only value column."""
        cells = self._cells[self._choose(column)]
        others = [self._cells[name] for name in self.columns]
        values, decisions = read_numbers(cells, others, self._decimal)
        periods = self._periods
        order = np.argsort(periods.starts)
        kept = order[~np.isnan(values[order])]
        if not len(kept):
            message = f"column {cells.name} has no values"
            raise error(Code.TABLE_VALUE, message, "choose another with --column", cells.at(0))
        starts, ends = periods.starts[kept], periods.ends[kept]
        reading = Text(
            "read {count} values of {name} from {first} to {last}, {periods}",
            count=len(kept),
            name=cells.name,
            first=shown(starts[0]),
            last=shown(ends[-1]),
            periods=periods.reading,
        )
        diagnostics = (
            note(Code.TABLE_READING, reading, at=Location(self.source)),
            *periods.notes,
            *decisions,
            *_gaps(periods.starts[order], periods.ends[order]),
            *_blanks(cells, values),
            *self._notes,
        )
        return Series(
            cells.name,
            starts,
            ends,
            values[kept],
            time_unit=periods.time_unit,
            cumulative=headers.is_cumulative(cells.name) or None,
            source=self.source,
            diagnostics=diagnostics,
        )

    def _choose(self, wanted: str | None) -> str:
        fix = f"choose with --column among {listing(self.columns, most=40)}"
        if wanted is None:
            if len(self.columns) == 1:
                return self.columns[0]
            message = f"the table has several columns of numbers: {listing(self.columns, most=40)}"
            fix = "choose one with --column"
        elif name := self.find(wanted) or headers.match(wanted, self._cells):
            return name
        else:
            message = f"there is no column of values named {wanted}{suggest(wanted, self.columns)}"
        raise error(Code.TABLE_COLUMN, message, fix, Location(self.source))


def read_table(source: files.PathLike | pd.DataFrame, options: ReadOptions = _NO_OPTIONS) -> Table:
    """Read a table with one row a period, from a file of delimited text or a DataFrame."""
    grid = _grid_of(source)
    columns, top = layout.tidy_columns(grid)
    roles, time_positions = choose_time(columns, options)
    # Beside dates, week numbers are only a check, and a row can do without them.
    needed = [roles["date"]] if "date" in roles else list(roles.values())
    columns, notes = layout.keep_data_rows(columns, needed, top)
    roles = {role: columns[column.position] for role, column in roles.items()}
    others = [c for c in columns if c.name and c.position not in time_positions]
    numeric = [column for column in others if any(map(is_number, column.cells))]
    _check_value_columns(grid, top, others, numeric)
    periods = read_periods(roles, numeric, options)
    if unused := [c.name for c in others if c not in numeric and any(c.cells)]:
        text = Text("left out columns without numbers: {names}", names=listing(unused))
        notes.append(note(Code.TABLE_READING, text))
    names = tuple(column.name for column in numeric)
    cells = {column.name: column for column in (*others, *numeric)}
    return Table(grid.source, names, cells, periods, tuple(notes), options.decimal)


def _grid_of(source: object) -> Grid:
    if isinstance(source, str | os.PathLike):
        return csv_grid(files.read_bytes(source, LIMIT_BYTES), os.fspath(source))
    return frame_grid(source)


def _check_value_columns(grid: Grid, top: int, others: list[Column], numeric: list[Column]) -> None:
    if not numeric:
        message, at = "found no column of numbers beside the time", grid.at(top)
        if filled := next((column for column in reversed(others) if any(column.cells)), None):
            cell = next(filter(None, filled.cells))
            message, at = f"{message}: {filled.name} holds {quoted(cell)}", filled.first(cell)
        fix = "write values as bare numbers, under a name that is not a word for time"
        raise error(Code.TABLE_COLUMN, message, fix, at)
    name, count = Counter(column.name for column in numeric).most_common(1)[0]
    if count > 1:
        message = f"{count} columns are named {name}"
        raise error(Code.TABLE_COLUMN, message, "give each its own name", grid.at(top))


def _gaps(starts: NDArray[Any], ends: NDArray[Any]) -> list[Diagnostic]:
    step = 1 if starts.dtype.kind == "M" else 0
    gaps = np.flatnonzero(starts[1:] > ends[:-1] + step)
    if not len(gaps):
        return []
    spans = [f"{shown(ends[i] + step)}…{shown(starts[i + 1] - step)}" for i in gaps[:4]]
    text = Text(
        "no row covers {spans}; a gap is missing data, not zero",
        spans=", ".join(spans) + (f", … ({len(gaps)})" if len(gaps) > len(spans) else ""),
    )
    return [note(Code.TABLE_READING, text)]


def _blanks(column: Column, values: NDArray[np.float64]) -> list[Diagnostic]:
    blank = np.flatnonzero(np.isnan(values))
    if not len(blank):
        return []
    lines = listing((column.grid.lines[column.rows[index]] for index in blank), most=6)
    text = Text("left out rows with no {name} (line {lines})", name=column.name, lines=lines)
    found = [note(Code.TABLE_READING, text)]
    if dashes := [index for index in blank if column.cells[index] in DASHES]:
        text = Text("a dash was read as a missing value, not as zero")
        fix = Text("where it means none, as in TabNet, replace it with 0")
        found.append(warning(Code.TABLE_VALUE, text, fix, column.at(dashes[0])))
    return found
