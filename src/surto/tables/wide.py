"""Tables whose periods run across the top, as TabNet's usually do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surto.diagnostics import Code, Diagnostic, Text, error, listing, note, warning
from surto.tables import layout
from surto.tables.atlas import Atlas
from surto.tables.body import TOTAL, UNDATED, Body, Layout
from surto.tables.calendar import has_own_year, is_impossible_week
from surto.tables.grid import Column, Grid, joined, quoted
from surto.tables.headers import meaning
from surto.tables.numbers import DASHES, is_missing, is_number
from surto.tables.options import ReadOptions
from surto.tables.period_labels import label_kind, under_years
from surto.tables.periods import Periods, read_periods
from surto.tables.place_columns import are_places, place_columns, rank, read_labels
from surto.tables.spellings import spelling, whole_number
from surto.tables.time_columns import choose_time
from surto.tables.titles import Titles, read_titles, unit_of_columns, with_year

_NAMES = {"week": "epiweek", "month": "month", "year": "year", "date": "date"}


def first_full_row(grid: Grid) -> int:
    """The first row that is nearly as full as the table gets: titles are shorter."""
    filled = [sum(map(bool, row)) for row in grid.rows[:200]]
    dense = [n for n, row in zip(filled, grid.rows, strict=False) if any(map(is_number, row))]
    enough = max(2, 0.6 * max(dense, default=0))
    return 0 if grid.is_headed else next((i for i, n in enumerate(filled) if n >= enough), 0)


def wide_header(grid: Grid, options: ReadOptions) -> int | None:
    """The row of the header, if most of its names are periods."""
    if len(grid.rows) < 2 or options.time_column is not None:
        return None
    top = first_full_row(grid)
    header = grid.rows[top]
    kinds = [label_kind(cell) for cell in header]
    count = sum(map(bool, kinds))
    is_labelled = not kinds[0] or any(map(rank, header))
    if not is_labelled or not count or (top and any(map(_is_time, grid.rows[top - 1][1:]))):
        return None
    names = header[: next(index for index, kind in enumerate(kinds) if kind)]
    if any(meaning(name).is_date for name in names) or any(map(is_number, names)):
        return None
    strays = [
        cell for cell, kind in zip(header, kinds, strict=True) if is_number(cell) and not kind
    ]
    titles = read_titles(grid, top)
    if len(strays) > count // 4 or (count == 1 and not (titles.is_tabnet or rank(header[0]))):
        return None
    if "number" in kinds and not (options.period or unit_of_columns(titles, " ".join(names))):
        return top if any(map(rank, names)) else None
    return top


def _is_time(name: str) -> bool:
    return meaning(name).is_time and meaning(name).unit not in ("week", "month")


def wide_body(grid: Grid, top: int, options: ReadOptions) -> Body:
    """Read a table with a row for each place, or for each year or part of a year."""
    columns, _ = layout.tidy_columns(grid, top)
    titles = read_titles(grid, top)
    named = _side_positions(columns)
    columns, notes = _data_rows(columns, named, top)
    sides = [columns[position] for position in named]
    timed, margins, unused = _sorted_columns([c for c in columns if c.position not in named])
    corner = " ".join(column.name for column in sides)
    unit = _unit(timed, options.period or unit_of_columns(titles, corner))
    stub = next((c for c in sides if _holds_periods(c)), None)
    if stub and len(sides) > 1:
        message = f"column {stub.name} holds periods, and so does the header"
        fix = "keep one year and remove that column, or give each place and period its own row"
        raise error(Code.TABLE_FORMAT, message, fix, stub.at(0))
    if stub:
        return _crossed(stub, timed, margins, unit, titles, options, notes)
    if unit in ("week", "month") and not all(has_own_year(column.name) for column in timed):
        options, decisions = with_year(titles, options)
        notes += decisions
    if unit == "week":
        timed = [c for c in timed if not _is_void(c.name, options.year, c.cells, notes)]
    labels = [replace(c, cells=[c.name], rows=[top]) for c in timed]
    periods = _periods(joined(_NAMES.get(unit, "period"), labels or _none(sides[0])), options)
    where = place_columns(sides, any_text=True) or sides[:1]
    keys = list(zip(*(column.cells for column in where), strict=True))
    atlas = Atlas(read_labels([column.name for column in where], keys), grid.source)
    notes += _remarks(where, [*(c for c in sides if c not in where), *unused], atlas, titles)
    column = joined(titles.measure, [*timed, *margins])
    when = np.repeat([*range(len(timed)), *margins.values()], len(keys)).astype(np.int32)
    placed = Layout(when, np.tile(atlas.positions, len(timed) + len(margins)).astype(np.int32))
    placed.refuse_repeats(column, atlas)
    return Body(periods, placed, {column.name: column}, (column.name,), titles, tuple(notes), atlas)


def _none(column: Column) -> list[Column]:
    message = "the table has no period that exists"
    raise error(Code.TABLE_TIME, message, "check the year", column.at(0))


def _side_positions(columns: list[Column]) -> list[int]:
    """The columns that label the rows: those before the values, and any others named as places."""
    start = next(column.position for column in columns if _is_value_name(column.name))
    return [
        c.position
        for c in columns
        if c.position < start or (rank(c.name) and not _is_value_name(c.name))
    ]


def _is_value_name(name: str) -> bool:
    return bool(label_kind(name)) or layout.says_unknown(name) or name.lower() == "total"


def _data_rows(
    columns: list[Column], sides: list[int], top: int
) -> tuple[list[Column], list[Diagnostic]]:
    """The columns without footnotes. A row that is cut short or runs over is refused."""
    grid, rows = columns[0].grid, columns[0].rows
    width = max(column.position for column in columns if column.name) + 1
    kept, remarks = [], []
    for index, row in enumerate(rows):
        cells = grid.rows[row]
        values = (cell for position, cell in enumerate(cells) if position not in sides)
        has_values = any(cell in DASHES or is_number(cell) for cell in values)
        is_rule = all(cell in DASHES for cell in cells if cell)
        if (
            is_rule
            or not has_values
            or (layout.is_remark(cells[0]) and sum(map(bool, cells)) < width)
        ):
            remarks.append(row)
        elif len(cells) < width or any(map(is_number, cells[width:])):
            message = f"this row has {len(cells)} cells, and the header has {width}"
            fix = "download the file again; or, if a cell holds the separator, put quotes around it"
            raise error(Code.TABLE_FORMAT, message, fix, grid.at(row))
        else:
            kept.append(index)
    if not kept or not sides:
        raise error(Code.TABLE_FORMAT, "the table has no named rows of data", at=grid.at(top))
    cut = {"title": list(range(top)), "remark": remarks}
    notes = [layout.left_out_note(kind, grid, group) for kind, group in cut.items() if group]
    return [column.take(kept) for column in columns] if remarks else columns, notes


def _sorted_columns(columns: list[Column]) -> tuple[list[Column], dict[Column, int], list[Column]]:
    """The periods, the totals and undated cases, and the rest."""
    timed, margins, unused = [], {}, []
    last = max((column.position for column in columns if label_kind(column.name)), default=0)
    for column in columns:
        if layout.is_total(column.name):
            margins[column] = TOTAL
        elif layout.says_unknown(column.name):
            margins[column] = UNDATED
        elif label_kind(column.name):
            timed.append(column)
        elif column.position < last and any(map(is_number, column.cells)):
            message = f"{quoted(column.name)} stands among the periods, but is not one"
            at = column.grid.at(column.rows[0] - 1, column.position)
            raise error(Code.TABLE_TIME, message, "correct the name, or remove the column", at)
        else:
            unused.append(column)
    if any(label_kind(column.name) in ("week", "month", "date") for column in timed):
        names = under_years([column.name for column in timed])
        unused += [column for index, column in enumerate(timed) if index not in names]
        timed = [replace(timed[index], name=name) for index, name in names.items()]
    return timed, margins, unused


def _unit(timed: Sequence[Column], said: str | None) -> str:
    return _unit_of([column.name for column in timed], said)


def _unit_of(labels: Sequence[str], said: str | None) -> str:
    kinds = Counter(filter(None, map(label_kind, labels)))
    kind = kinds.most_common(1)[0][0] if kinds else "number"
    if kind in ("pair", "number") and said in ("week", "month"):
        return said
    if kind == "pair":
        numbers = [int(n) for s in map(spelling, labels) if s for n in s.numbers if len(n) < 3]
        numbers += [(whole_number(label) or 0) % 100 for label in labels]
        return "week" if max(numbers) > 12 else kind
    return kind


def _periods(labels: Column, options: ReadOptions) -> Periods:
    if labels.name == "period" and label_kind(labels.cells[0]) == "number":
        message = f"the column named {quoted(labels.cells[0])} could be a week or a month"
        fix = "give --period week or --period month"
        raise error(Code.TABLE_AMBIGUOUS, message, fix, labels.at(0))
    roles, _ = choose_time([labels], replace(options, time_column=labels.name))
    shown = {role: replace(c, name="header") if role != "week" else c for role, c in roles.items()}
    periods = read_periods(shown, [], options)
    if "week" in roles:
        reading = Text(periods.reading.template, columns=Text("header"))
        return replace(periods, reading=reading)
    return periods


def _is_void(label: str, year: int | None, cells: Sequence[str], notes: list[Diagnostic]) -> bool:
    """Whether a week is only a form's spare: it does not exist in its year, and has no cases."""
    if not is_impossible_week(label, year) or not all(is_missing(c) or c == "0" for c in cells):
        return False
    text = Text("left out {week}, which does not exist and has no cases", week=label)
    notes.append(note(Code.TABLE_READING, text))
    return True


def _remarks(
    where: list[Column], unused: list[Column], atlas: Atlas, titles: Titles
) -> list[Diagnostic]:
    found = []
    if names := [column.name for column in unused if column.name]:
        text = Text("left out columns that are not periods: {names}", names=listing(names))
        found.append(note(Code.TABLE_READING, text))
    is_sure = atlas.totals or len(atlas.leaves) == 1 or any(rank(c.name) for c in where)
    if not (is_sure or titles.is_tabnet or are_places(list(map(str, atlas.places)))):
        text = Text("the rows were taken for places: {names}", names=listing(atlas.places, most=4))
        fix = Text("if they should not be added up, choose one with --place")
        found.append(warning(Code.TABLE_PLACE, text, fix))
    return found


def _holds_periods(column: Column) -> bool:
    cells = column.sample()
    kinds = [label_kind(cell) for cell in cells]
    is_named = meaning(column.name).unit is not None
    return (
        2 * sum(bool(k) and (is_named or k not in ("number", "pair")) for k in kinds)
        >= len(cells)
        > 0
    )


def _crossed(
    stub: Column,
    timed: list[Column],
    margins: dict[Column, int],
    unit: str,
    titles: Titles,
    options: ReadOptions,
    notes: list[Diagnostic],
) -> Body:
    """Years along one edge, and their weeks or months along the other."""
    side = _unit_of(stub.cells, options.period or meaning(stub.name).unit)
    part = side if unit == "year" else unit
    if "year" not in (side, unit) or part not in ("week", "month"):
        message = "both the rows and the columns are periods, but not years and their parts"
        fix = "name the column of times with --time-column, or export periods along one edge only"
        raise error(Code.TABLE_AMBIGUOUS, message, fix, stub.at(0))
    column = joined(titles.measure, [*timed, *margins])
    pairs = [(c.name, cell) for c in (*timed, *margins) for cell in stub.cells]
    kept, when = [], []
    labels: dict[int, str] = {}
    for index, pair in enumerate(pairs):
        year, name = pair if unit == "year" else pair[::-1]
        sums = sum(map(layout.is_total, pair))
        if sums == 1:
            continue
        if sums or any(map(layout.says_unknown, pair)):
            when.append(TOTAL if sums else UNDATED)
        elif part == "week" and _is_void(f"{name}/{year}", None, [column.cells[index]], notes):
            continue
        else:
            when.append(len(labels))
            labels[index] = f"{name}/{year}"
        kept.append(index)
    header = replace(column.take(list(labels)), name=_NAMES[part], cells=list(labels.values()))
    periods = _periods(header if labels else _none(stub)[0], options)
    placed = Layout(np.array(when, np.int32), np.zeros(len(when), np.int32))
    notes += _unreached(periods, column.take(list(labels)))
    cells = {column.name: column.take(kept)}
    return Body(periods, placed, cells, (column.name,), titles, tuple(notes))


def _unreached(periods: Periods, column: Column) -> list[Diagnostic]:
    """The last year has a cell for every week, also for those that were still to come."""
    last = column.cells[int(np.argmax(periods.starts))]
    if last not in DASHES and last != "0":
        return []
    text = Text("the last periods have no cases; they may lie after the date of the export")
    return [warning(Code.TABLE_TIME, text, Text("empty the cells of periods that were to come"))]
