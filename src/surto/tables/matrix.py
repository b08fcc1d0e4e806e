"""Matrices and vectors, such as contacts between age groups, with or without labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from surto import files
from surto.diagnostics import Code, Location, error
from surto.tables.grid import Grid, column_of, joined
from surto.tables.layout import is_remark
from surto.tables.numbers import is_missing, is_number, read_numbers
from surto.tables.options import ReadOptions
from surto.tables.sources import grid_of

Labels = tuple[str, ...] | None

_NO_OPTIONS = ReadOptions()


def read_matrix(
    path: files.PathLike, options: ReadOptions = _NO_OPTIONS
) -> tuple[Labels, Labels, NDArray[np.float64]]:
    """The labels of the rows and of the columns, None where there are none, and the numbers.

    Labels that are themselves numbers are known by an empty or worded top left cell.
    """
    grid = grid_of(path, options.sheet)
    rows = _table_rows(grid)
    first, width = grid.rows[rows[0]], _width(grid.rows[rows[-1]])
    is_side = all(_is_word(grid.rows[row][0]) for row in rows[1:] or rows) and width > 1
    is_top = all(map(_is_word, first[is_side : _width(first)])) or not first[0]
    # A corner of words over numeric labels, as in a square matrix of ages or IBGE codes.
    same_labels = list(first[1:width]) == [grid.rows[row][0] for row in rows[1:]]
    if len(rows) > 1 and width > 1 and (not first[0] or (same_labels and _is_word(first[0]))):
        is_side = is_top = True
    body = rows[is_top:]
    # R writes no cell for the corner.
    top = tuple(first[is_side and _width(first) == width : _width(first)]) if is_top else None
    if not body or (top is not None and len(top) != width - is_side):
        message = "the labels of the columns do not match the numbers under them"
        raise error(Code.TABLE_FORMAT, message, "give each column one label", grid.at(rows[0]))
    side = tuple(grid.rows[row][0] for row in body) if is_side else None
    return side, top, _numbers(grid, body, range(is_side, width), options.decimal)


def _is_word(cell: str) -> bool:
    return not is_number(cell) and (cell == "NA" or not is_missing(cell))


def _width(row: Sequence[str]) -> int:
    return max(position for position, cell in enumerate(row) if cell) + 1


def _table_rows(grid: Grid) -> list[int]:
    """The rows from the header to the last with a number, without titles and remarks."""
    rows = [index for index, row in enumerate(grid.rows) if not is_remark(row[0])]
    numeric = [place for place, row in enumerate(rows) if any(map(is_number, grid.rows[row]))]
    if not numeric:
        fix = "write one row of the matrix on each line"
        raise error(Code.TABLE_FORMAT, "found no numbers", fix, Location(grid.source))
    start, width = numeric[0], _width(grid.rows[rows[numeric[-1]]])
    has_header = start and _width(grid.rows[rows[start - 1]]) >= max(width - 1, min(width, 2))
    last = max(p for p, row in enumerate(rows) if p <= numeric[-1] or _width(grid.rows[row]) > 1)
    return rows[start - bool(has_header) : last + 1]


def _numbers(
    grid: Grid, rows: list[int], positions: range, decimal: str | None
) -> NDArray[np.float64]:
    for row in rows:
        if (found := _width(grid.rows[row])) != positions.stop:
            message = f"this row has {found} cells, and the last has {positions.stop}"
            raise error(
                Code.TABLE_FORMAT, message, "fill every cell, with 0 for none", grid.at(row)
            )
    cells = joined("of the matrix", [column_of(grid, "", rows, position) for position in positions])
    values, _ = read_numbers(cells, [], decimal)
    for index in np.flatnonzero(np.isnan(values)):
        fix = "fill every cell, with 0 for none"
        raise error(Code.TABLE_VALUE, "the matrix has a cell with no value", fix, cells.at(index))
    return values.reshape(len(positions), len(rows)).T.copy()
