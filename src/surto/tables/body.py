"""What every layout is turned into: cells that each belong to a period and a place."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from surto.diagnostics import Code, Diagnostic, SurtoError, error
from surto.tables.atlas import Atlas
from surto.tables.grid import Column
from surto.tables.numbers import read_numbers
from surto.tables.periods import Periods
from surto.tables.titles import Titles

Indices = NDArray[np.int32]
Floats = NDArray[np.float64]

# In the place of a period's position: cases with no date, and the file's total over all periods.
UNDATED, TOTAL = -1, -2


class Layout:
    """The period and the place of each cell of a column, and the cells of each place."""

    def __init__(self, periods: Indices, places: Indices) -> None:
        self.periods, self.places = periods, places
        self._order = np.argsort(places, kind="stable").astype(np.int32)
        self._sorted = places[self._order]

    def cells_of(self, members: Iterable[int]) -> Indices:
        """The positions of the cells of some places."""
        wanted = np.fromiter(members, np.int32)
        firsts, lasts = (np.searchsorted(self._sorted, wanted + step) for step in (0, 1))
        parts = [self._order[first:last] for first, last in zip(firsts, lasts, strict=True)]
        return np.concatenate([self._order[:0], *parts])

    def refuse_repeats(self, column: Column, atlas: Atlas) -> None:
        """Two values for one place and period may be strata, revisions or a mistake."""
        dated = np.flatnonzero(self.periods >= 0)
        keys = self.places[dated].astype(np.int64) << 32 | self.periods[dated]
        order = np.argsort(keys, kind="stable")
        for index in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
            earlier, later = dated[order[index : index + 2]]
            message = (
                f"{atlas.places[self.places[later]]} repeats the place and period of "
                f"{column.grid.name_row(column.rows[earlier])}"
            )
            fix = "keep one value for each place and period: add up or drop any other groups"
            raise error(Code.TABLE_TIME, message, fix, column.at(later))


@dataclass(frozen=True, eq=False)
class Body:
    """Columns of cells that share a layout. A column is turned into numbers when it is used."""

    periods: Periods
    layout: Layout
    cells: dict[str, Column]
    # The columns that hold numbers.
    names: tuple[str, ...]
    titles: Titles
    notes: tuple[Diagnostic, ...]
    atlas: Atlas | None = None
    # Totals and undated values that were cut from the columns. The layout lists them last.
    margins: dict[str, Column] = field(default_factory=dict)
    _numbers: dict[str, tuple[Floats, list[Diagnostic]]] = field(default_factory=dict)

    def numbers(self, name: str, decimal: str | None) -> tuple[Floats, list[Diagnostic]]:
        """A value, or NaN, for each cell of the layout, and notes on what had to be decided."""
        if name not in self._numbers:
            column, others = self.cells[name], [self.cells[other] for other in self.names]
            is_tabnet = self.titles.is_tabnet
            dash = 0.0 if is_tabnet else math.nan
            values = np.full(len(self.layout.periods), np.nan)
            mark = decimal or (tabnet_mark(column) if is_tabnet else None)
            values[: len(column.cells)], notes = read_numbers(column, others, mark, dash)
            if margin := self.margins.get(name):
                with suppress(SurtoError):  # A total that cannot be read only cannot be checked.
                    values[len(column.cells) :] = read_numbers(margin, others, mark, dash)[0]
            self._numbers[name] = values, notes
        return self._numbers[name]


def tabnet_mark(column: Column) -> str | None:
    """The comma, if points stand only where Brazilians put them: between thousands."""
    marked = [cell for cell in set(column.cells) if "." in cell.strip(".") or "," in cell]
    are_thousands = (cell[-4:-3] == "." and cell[0] != "0" and "," not in cell for cell in marked)
    return "," if marked and all(are_thousands) else None


def numbered(keys: Iterable[Hashable]) -> tuple[Indices, list[int]]:
    """A number for each key, the same for equal keys, and where each number first stands."""
    seen: dict[Hashable, int] = {}
    numbers = np.fromiter((seen.setdefault(key, len(seen)) for key in keys), np.int32)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return numbers, firsts.tolist()
