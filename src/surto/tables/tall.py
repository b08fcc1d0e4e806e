"""Tables whose periods run down the rows, with places in a column, across the top, or nowhere."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from surto.diagnostics import Code, Diagnostic, Location, Text, error, listing, note
from surto.tables import layout
from surto.tables.atlas import Atlas
from surto.tables.body import TOTAL, UNDATED, Body, Indices, Layout, numbered
from surto.tables.calendar import has_own_year
from surto.tables.grid import Column, Grid, column_of, joined, quoted
from surto.tables.headers import meaning
from surto.tables.numbers import DASHES, is_number
from surto.tables.options import ReadOptions
from surto.tables.period_labels import without_year_rows
from surto.tables.periods import Periods, read_periods
from surto.tables.place_columns import are_places, place_columns, rank, read_labels
from surto.tables.time_columns import Roles, choose_time
from surto.tables.titles import Titles, read_titles, with_year


def tall_body(grid: Grid, options: ReadOptions) -> Body:
    """Read a table with one row for each period, or for each period and place."""
    columns, top = layout.tidy_columns(grid)
    titles = read_titles(grid, top)
    columns, notes = without_year_rows(columns)
    across = _places_across(columns, titles)
    rest = [column for column in columns if column.position not in across]
    roles, time_positions, options, decisions = _choose_time(rest, titles, options)
    # Beside dates, week numbers are only a check, and a row can do without them.
    needed = [roles["date"]] if "date" in roles else list(roles.values())
    columns, cut, remarks = layout.keep_data_rows(columns, needed, top)
    roles = {role: columns[column.position] for role, column in roles.items()}
    others = [c for c in columns if c.name and c.position not in time_positions]
    where = [] if across else _place_columns(others, roles, options)
    others = [column for column in others if column not in where]
    numeric = [column for column in others if _has_numbers(column, titles)]
    _check_value_columns(grid, top, others, numeric)
    periods, when = _periods(roles, numeric, options, has_places=bool(where))
    notes += decisions + remarks
    if unused := [c.name for c in others if c not in numeric and any(c.cells)]:
        text = Text("left out columns without numbers: {names}", names=listing(unused))
        notes.append(note(Code.TABLE_READING, text))
    margin = dict.fromkeys(cut.get("total", ()), TOTAL)
    margin |= dict.fromkeys(cut.get("undated", ()), UNDATED)
    when = np.concatenate([when, np.array(list(margin.values()), np.int32)])
    cells = {column.name: column for column in (*others, *numeric)}
    margins = {c.name: column_of(grid, c.name, list(margin), c.position) for c in numeric}
    names = tuple(column.name for column in numeric)
    one_place = Layout(when, np.zeros_like(when))
    body = Body(periods, one_place, cells, names, titles, tuple(notes), margins=margins)
    if where:
        return _with_place_columns(body, where, list(margin))
    by_name = options.place is not None and len(names) > 1 and "casos" not in names
    return _with_places_across(body) if across or by_name else body


def _has_numbers(column: Column, titles: Titles) -> bool:
    distinct = set(column.cells) if not is_number(column.cells[0]) else column.cells[:1]
    return any(map(is_number, distinct)) or (titles.is_tabnet and DASHES.issuperset(distinct))


def _places_across(columns: list[Column], titles: Titles) -> set[int]:
    """The positions of the columns that are each a place."""
    named = [c for c in columns if c.name and not layout.is_total(c.name)]
    named = [c for c in named if any(is_number(cell) or cell in DASHES for cell in c.cells[:200])]
    named = [c for c in named if c.name == "SE" or not meaning(c.name).is_time]
    is_said = titles.is_tabnet and any(map(rank, titles.subject[2:]))
    is_said = is_said and bool(titles.subject[1]) and bool(meaning(columns[0].name).unit)
    named = [column for column in named if column.position or not is_said]
    if is_said or are_places([column.name for column in named], share=1):
        # SE is Sergipe unless it holds weeks such as 201601.
        return {c.position for c in named if c.name != "SE" or not has_own_year(c.cells[0])}
    return set()


def _choose_time(
    columns: list[Column], titles: Titles, options: ReadOptions
) -> tuple[Roles, set[int], ReadOptions, list[Diagnostic]]:
    first = meaning(columns[0].name)
    if titles.is_tabnet and first.unit and not first.is_time and options.time_column is None:
        options = replace(options, time_column=columns[0].name)
    roles, positions = choose_time(columns, options)
    part = roles.get("week") or roles.get("month")
    if titles.is_tabnet and "time" in roles and first.unit in ("week", "month"):
        part = roles["time"]
    has_years = "year" in roles or "date" in roles
    if not part or has_years or not (titles.lines or titles.sheet):
        return roles, positions, options, []
    if any(map(has_own_year, part.sample())):
        return roles, positions, options, []
    options, notes = with_year(titles, options)
    return *choose_time(columns, options), options, notes


def _place_columns(others: list[Column], roles: Roles, options: ReadOptions) -> list[Column]:
    """Words under any name are taken for places only where --place asks for one."""
    found = place_columns(others)
    return found if found or options.place is None else place_columns(others, any_text=True)[:1]


def _periods(
    roles: Roles, numeric: list[Column], options: ReadOptions, has_places: bool
) -> tuple[Periods, Indices]:
    """The distinct periods, and the position among them of each row's."""
    if not has_places:
        periods = read_periods(roles, numeric, options)
        return periods, np.arange(len(periods.starts), dtype=np.int32)
    when, firsts = numbered(zip(*(column.cells for column in roles.values()), strict=True))
    distinct = {role: column.take(firsts) for role, column in roles.items()}
    if len(firsts) == 1 < len(when):
        raise error(
            Code.TABLE_TIME,
            "the table has one row for each place, all for the same period, so it is not a series",
            "download a table that has several weeks, months or years",
            Location(numeric[0].grid.source),
        )
    return read_periods(distinct, numeric, options), when


def _with_place_columns(body: Body, where: list[Column], margin: list[int]) -> Body:
    grid = where[0].grid
    parts = [c.cells + column_of(grid, c.name, margin, c.position).cells for c in where]
    numbers, firsts = numbered(zip(*parts, strict=True))
    keys = [[part[row] for part in parts] for row in firsts]
    # What only a margin names is no place; with no name at all, it is the total.
    known = sum(row < len(where[0].cells) for row in firsts)
    keys[known:] = [["Total"] * len(where)] * (len(keys) - known)
    atlas = Atlas(read_labels([column.name for column in where], keys), grid.source)
    placed = Layout(body.layout.periods, np.array(atlas.positions, np.int32)[numbers])
    placed.refuse_repeats(where[0], atlas)
    return replace(body, layout=placed, atlas=atlas)


def _with_places_across(body: Body) -> Body:
    name, count = body.titles.measure, len(body.periods.starts)
    column = joined(name, [body.cells[place] for place in body.names])
    margin = joined(name, [body.margins[place] for place in body.names])
    heading = "".join(body.titles.subject[2:]) if body.titles.is_tabnet else ""
    atlas = Atlas(read_labels([heading], [[place] for place in body.names]), column.grid.source)
    parts = np.split(body.layout.periods, [count])
    when = np.concatenate([np.tile(part, len(body.names)) for part in parts])
    where = np.concatenate([np.repeat(atlas.positions, len(part)) for part in parts])
    placed = Layout(when, where.astype(np.int32))
    placed.refuse_repeats(column, atlas)
    cells, margins = {name: column}, {name: margin}
    return replace(body, layout=placed, cells=cells, names=(name,), atlas=atlas, margins=margins)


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
