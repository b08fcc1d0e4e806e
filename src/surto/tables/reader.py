"""Reading a table: bytes → grid of cells → cells by period and place → Series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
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
from surto.tables import counts, headers
from surto.tables.adding import added
from surto.tables.atlas import Choice
from surto.tables.body import Body
from surto.tables.dates import DAY
from surto.tables.layout import is_total
from surto.tables.lone import shown
from surto.tables.options import ReadOptions
from surto.tables.places import Place, key
from surto.tables.series import Series
from surto.tables.sources import grid_of
from surto.tables.tall import tall_body
from surto.tables.wide import wide_body, wide_header

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Place", "ReadOptions", "Table", "read_table"]

_NO_OPTIONS = ReadOptions()
_CASE_NAMES = frozenset(
    {"cases", "casos", "notified", "notificados", "notificacoes", "notifications", "newcases"}
    | {"casosnovos", "novoscasos", "casosnotificados", "notifiedcases", "casosprovaveis"}
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers that share their periods. A column is checked when it is asked for."""

    source: str
    # The names of the columns of numbers, without those that tell the time or the place.
    columns: tuple[str, ...]
    # Without totals and subtotals; empty if the table names no places.
    places: tuple[Place, ...] = field(repr=False)
    _body: Body = field(repr=False)
    _options: ReadOptions = field(repr=False)
    _choice: Choice | None = field(default=None, repr=False)

    def find(self, name: str) -> str | None:
        """The value column of this name, or the only one so named but for case, accents, spaces."""
        return headers.match(name, self.columns)

    def at(self, place: Place | str) -> Table:
        """The table for one place, or for those of one state or group."""
        atlas = self._body.atlas
        if atlas is None:
            message = f"the table has no places, so {place} cannot be chosen from it"
            fix = "leave out --place, or name the column of places, as in municipio or place"
            raise error(Code.TABLE_PLACE, message, fix, Location(self.source))
        choice = atlas.choose(place)
        places = tuple(atlas.places[index] for index in choice.members)
        return replace(self, places=places, _choice=choice)

    def whole(self) -> Table:
        """The table with the rows outside `between` too."""
        return replace(self, _options=replace(self._options, between=None))

    def on_adding(self, column: str) -> Iterator[Diagnostic]:
        """The warning for a column that drives a model, and is added up over places."""
        if len(self.places) > 1:
            message = Text(
                "{column} is added up over {count} places, which suits a count, "
                "and not a temperature, a share or a flag",
                column=column,
                count=len(self.places),
            )
            fix = Text("give it in a file of its own, with one value for each period")
            yield warning(Code.TABLE_PLACE, message, fix, Location(self.source))

    def counts(self, column: str | None = None) -> Series:
        """A column of counts, with its gaps read as the options say."""
        series, options = self.series(column), self._options
        found = counts.as_counts(series, options)
        if not (options.between and options.gaps == "next") or series.cumulative:
            return found
        # The first row within the dates may hold days that lie before them.
        whole, (first, last) = self.whole().counts(column), map(np.datetime64, options.window)
        kept = counts.rows(whole, (whole.starts >= first) & (whole.ends <= last))
        if not len(kept):
            message = f"with the days before it, no row lies within {options.between}"
            raise error(Code.OPTION, message, at=Location(self.source))
        opening = min(kept.starts[0], found.first_start or kept.starts[0])
        return replace(kept, diagnostics=found.diagnostics, first_start=opening)

    def measurements(self, column: str | None = None) -> Series:
        """A column of levels, such as a survey's. A bare date is the day on which one was taken."""
        periods = self._body.periods
        if periods.timing != "bare" or periods.starts.dtype.kind != "M":
            return self.series(column)
        body = replace(self._body, periods=periods.on_dates("day"))
        return replace(self, _body=body).series(column)

    def series(self, column: str | None = None) -> Series:
        """One column with its periods, oldest first, added up over the table's places."""
        body, periods = self._body, self._body.periods
        if periods.refusal:
            raise periods.refusal
        if column is not None and self._is_place(column):
            return self.at(column).series()
        name, chosen = self._choose(column)
        cumulative = self._is_cumulative(name)
        numbers, decisions = body.numbers(name, self._options.decimal)
        members = (
            self._choice.members if self._choice else body.atlas.leaves if body.atlas else (0,)
        )
        values, remarks = added(body, name, numbers, members, bool(cumulative))
        order = np.argsort(periods.starts)
        if cumulative is None and (evidence := self._evidence_of_totals(name, values[order])):
            values, remarks = added(body, name, numbers, members, cumulative := True)
            remarks = [*remarks, evidence]
        order = self._within(order, cumulative)
        kept = order[~np.isnan(values[order])]
        if not len(kept):
            where = f" for {self._choice.name}" if self._choice else ""
            fix = "choose another with --column"
            at = body.cells[name].at(0)
            raise error(Code.TABLE_VALUE, f"column {name} has no values{where}", fix, at)
        starts, ends = periods.starts[kept], periods.ends[kept]
        reading = Text(
            "read {count} values of {name} from {first} to {last}, {periods}",
            count=len(kept),
            name=name,
            first=shown(starts[0]),
            last=shown(ends[-1]),
            periods=periods.reading,
        )
        covered, is_tabnet = kept if body.atlas else order, body.titles.is_tabnet
        has_gaps = periods.timing not in ("day", "moment") and self._options.gaps in (
            None,
            "missing",
        )
        diagnostics = (
            note(Code.TABLE_READING, reading, at=Location(self.source)),
            *(*periods.notes, *chosen, *self._place_notes(), *decisions),
            *(_gaps(periods.starts[covered], periods.ends[covered], is_tabnet) if has_gaps else ()),
            *(*remarks, *body.notes, *self._title_doubts(cumulative)),
        )
        unit, first = periods.time_unit, periods.starts[order[0]]
        about = (unit, cumulative, self.source, diagnostics, first, periods.timing)
        return Series(name, starts, ends, values[kept], *about)

    def _evidence_of_totals(self, name: str, values: NDArray[np.float64]) -> Diagnostic | None:
        """A name such as total_cases means a running total, or else a sum over groups."""
        is_named = headers.speaks_of_total(name) and not self._body.titles.is_tabnet
        if not (is_named and counts.never_falls(values[~np.isnan(values)])):
            return None
        text = Text("{name} is read as a running total, since it hardly ever falls", name=name)
        return warning(Code.TABLE_VALUE, text, Text("give --counts cumulative or --counts new"))

    def _within(self, order: NDArray[np.intp], cumulative: bool | None) -> NDArray[np.intp]:
        """Those of the periods that lie wholly within the dates of `between`."""
        if not self._options.between:
            return order
        starts, ends = self._body.periods.starts[order], self._body.periods.ends[order]
        first, last = map(np.datetime64, self._options.window)
        if starts.dtype.kind != "M":
            message = "--between needs dates, and this table has plain times"
        elif not (inside := (starts >= first) & (ends <= last)).any():
            message = (
                f"no period lies within {self._options.between}: "
                f"the table runs from {shown(starts[0])} to {shown(ends[-1])}"
            )
        elif cumulative and not inside[0]:
            message = "--between cannot cut the start of running totals, which would still hold it"
        else:
            return order[np.flatnonzero(inside)]
        raise error(Code.OPTION, message, at=Location(self.source))

    def _is_cumulative(self, name: str) -> bool | None:
        if self._options.counts:
            return self._options.counts == "cumulative"
        return headers.is_cumulative(name) or None

    def _title_doubts(self, cumulative: bool | None) -> list[Diagnostic]:
        if cumulative is not None or not self._body.titles.says_cumulative:
            return []
        text = Text("the title speaks of cumulative counts, but the column's name does not")
        return [warning(Code.TABLE_VALUE, text, Text("give --counts new or --counts cumulative"))]

    def _is_place(self, column: str) -> bool:
        """Whether a name given as a column is that of a place, in a table with no other names."""
        is_gathered = bool(self._body.cells[self.columns[0]].positions)
        if not is_gathered or self._choice or self.find(column):
            return False
        return any(key(column) in (key(str(p)), key(p.name)) for p in self.places)

    def _place_notes(self) -> list[Diagnostic]:
        atlas, count = self._body.atlas, len(self.places)
        if atlas is None:
            return []
        if count == 1:
            texts = [Text("the place is {place}", place=str(self.places[0]))]
        elif self._choice:
            texts = [Text("added up {count} places of {name}", count=count, name=self._choice.name)]
        else:
            texts = [Text("added up all {count} places; --place chooses one", count=count)]
        if count > 1 and (sums := atlas.totals + atlas.subtotals):
            names = listing((atlas.places[index] for index in sums), most=3)
            texts.append(Text("left out totals and subtotals of places: {names}", names=names))
        return [note(Code.TABLE_READING, text) for text in texts]

    def _choose(self, wanted: str | None) -> tuple[str, list[Diagnostic]]:
        fix = f"choose with --column among {listing(self.columns, most=40)}"
        if wanted is None:
            if len(self.columns) == 1:
                return self.columns[0], []
            obvious = [name for name in self.columns if key(name) in _CASE_NAMES]
            if self._body.titles.is_tabnet:
                obvious = list(filter(is_total, self.columns)) or obvious
            if len(obvious) == 1:
                text = Text("took the column {name}; --column chooses another", name=obvious[0])
                return obvious[0], [note(Code.TABLE_READING, text)]
            message = f"the table has several columns of numbers: {listing(self.columns, most=40)}"
            fix = "choose one with --column"
        elif name := self.find(wanted) or headers.match(wanted, self._body.cells):
            return name, []
        else:
            message = f"there is no column of values named {wanted}{suggest(wanted, self.columns)}"
        raise error(Code.TABLE_COLUMN, message, fix, Location(self.source))


def read_table(source: files.PathLike | pd.DataFrame, options: ReadOptions = _NO_OPTIONS) -> Table:
    """Read a table of values by period, from delimited text, JSON, a workbook or a DataFrame."""
    grid = grid_of(source, options.sheet)
    top = wide_header(grid, options)
    body = tall_body(grid, options) if top is None else wide_body(grid, top, options)
    body = replace(body, notes=(*grid.notes, *body.notes))
    places = tuple(body.atlas.places[index] for index in body.atlas.leaves) if body.atlas else ()
    table = Table(grid.source, body.names, places, body, options)
    return table if options.place is None else table.at(options.place)


def _gaps(starts: NDArray[Any], ends: NDArray[Any], is_tabnet: bool) -> list[Diagnostic]:
    step: Any = DAY if starts.dtype.kind == "M" else 0
    gaps = np.flatnonzero(starts[1:] > ends[:-1] + step)
    if not len(gaps):
        return []
    spans = [f"{shown(ends[i] + step)}…{shown(starts[i + 1] - step)}" for i in gaps[:4]]
    text = Text(
        "no row covers {spans}; a gap is missing data, not zero",
        spans=", ".join(spans) + (f", … ({len(gaps)})" if len(gaps) > len(spans) else ""),
    )
    fix = Text("TabNet omits periods with no cases: give --gaps zero to count them as zero")
    return [note(Code.TABLE_READING, text, fix if is_tabnet else "")]
