"""Tables of places with no time, such as populations."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

from surto import files
from surto.diagnostics import Code, Location, error
from surto.tables import layout
from surto.tables.atlas import Atlas
from surto.tables.body import tabnet_mark
from surto.tables.grid import Column, Grid, column_of
from surto.tables.headers import words
from surto.tables.numbers import DASHES, is_number, read_numbers, without_footnote
from surto.tables.options import ReadOptions
from surto.tables.place_columns import place_columns, read_labels
from surto.tables.places import STATES, Place, match_place
from surto.tables.sources import grid_of
from surto.tables.titles import read_titles
from surto.tables.wide import first_full_row

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Place", "match_place", "read_lookup"]

_NO_OPTIONS = ReadOptions()


def read_lookup(
    source: files.PathLike | pd.DataFrame, options: ReadOptions = _NO_OPTIONS
) -> dict[str, dict[Place, float]]:
    """The value of each place in each column of numbers, without totals and blank cells."""
    grid = grid_of(source, options.sheet)
    columns, top = _columns(grid)
    where = place_columns(columns) or place_columns(columns, any_text=True)
    if all(is_number(column.cells[0]) for column in where):
        where = place_columns(columns, any_text=True)
    rest = [c for c in columns if c.name and c not in where and any(map(is_number, c.cells))]
    if not where or not rest:
        fix = "give it a column of places and one of numbers, such as: municipio,populacao"
        raise error(Code.TABLE_PLACE, "this is not a table of values by place", fix, grid.at(top))
    keys = list(zip(*_with_whole_codes(where), strict=True))
    atlas = Atlas(read_labels([column.name for column in where], keys), grid.source)
    leaves = set(atlas.leaves)
    for position, count in Counter(atlas.positions).items():
        if count > 1 and position in leaves:
            message = f"{atlas.places[position]} has {count} rows"
            at = where[0].at(atlas.positions.index(position))
            raise error(Code.TABLE_PLACE, message, "keep one row for each place", at)
    if len({column.name for column in rest}) < len(rest):
        raise error(Code.TABLE_COLUMN, "two columns have the same name", "rename one", grid.at(top))
    is_tabnet = read_titles(grid, top).is_tabnet
    found = {}
    for column in rest:
        is_brazilian = is_tabnet or column.name.lower().startswith(("populaç", "populac"))
        mark = options.decimal or (tabnet_mark(column) if is_brazilian else None)
        values, _ = read_numbers(column, rest, mark, 0.0 if is_tabnet else math.nan)
        pairs = zip(atlas.positions, values.tolist(), strict=True)
        found[column.name] = {
            atlas.places[i]: v for i, v in pairs if i in leaves and not math.isnan(v)
        }
    return found


def _columns(grid: Grid) -> tuple[list[Column], int]:
    """The columns without titles, footnotes and the marks that point to footnotes."""
    columns, top = layout.tidy_columns(grid, first_full_row(grid))
    rows = [
        row
        for row in columns[0].rows
        if any(cell in DASHES or is_number(without_footnote(cell)) for cell in grid.rows[row])
        and sum(map(bool, grid.rows[row])) > 1
        and not layout.is_remark(grid.rows[row][0])
    ]
    if not rows:
        raise error(Code.TABLE_FORMAT, "the table has no rows of data", at=Location(grid.source))
    if is_number(columns[-1].name) and columns[-1].name not in map(str, range(1900, 2101)):
        fix = "add a header, such as: municipio,populacao"
        raise error(Code.TABLE_FORMAT, "the table has no row of column names", fix, grid.at(top))
    for row in rows:
        if any(grid.rows[row][len(columns) :]):
            fix = "if a cell holds the separator, put quotes around it"
            raise error(Code.TABLE_FORMAT, "this row is longer than the header", fix, grid.at(row))
    columns = [column_of(grid, column.name, rows, column.position) for column in columns]
    for column in columns:
        column.cells[:] = map(without_footnote, column.cells)
    return columns, top


def _with_whole_codes(where: list[Column]) -> list[list[str]]:
    """IBGE's estimates split a code into two digits for the state and five for the municipality."""
    parts = [column.cells for column in where]
    states = next((part for part in parts if all(cell in STATES for cell in part)), None)
    for index, column in enumerate(where):
        is_municipal = any(word.startswith("mun") for word in words(column.name))
        if states and is_municipal and all(c.isdecimal() and len(c) <= 5 for c in column.cells):
            parts[index] = [a + b.zfill(5) for a, b in zip(states, column.cells, strict=True)]
    return parts
