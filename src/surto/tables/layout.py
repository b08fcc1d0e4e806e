"""Finding a tidy table in a grid: its header, its columns, and the rows that are not data."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from surto.diagnostics import Code, Diagnostic, Location, Text, error, listing, note, warning
from surto.tables.grid import Column, Grid, column_of, quoted
from surto.tables.headers import fold, meaning
from surto.tables.numbers import is_missing, is_number
from surto.tables.spellings import spelling, whole_number

_MOST_TITLE_ROWS = 200
_MOST_COLUMNS = 20_000
_TOTAL = re.compile(r"(grand |sub.?)?tota(l|is|ls)\b|(soma|sum|all|todos|todas)$")
# A spreadsheet's #REF! or #N/A is a broken cell, not a remark.
_REMARK = re.compile(
    r"#(?![a-z/0]+[!?]$|n/[ad]$)|\*+\s*[a-z]|(fontes?|sources?|notas?|notes?|obs)\b"
)
_UNKNOWN = re.compile(
    r"\W*((semana|mes|ano|data) )?(ign|(em )?branco|unknown|undated|desconhecid|nao informad)"
    r"|sem data"
)
_UNIT_CELL = re.compile(r"\(.*\)|\[.*\]|")
_PLAIN_DATUM = re.compile(r"[0-9]+(\.[0-9]+)?|[0-9]{4}-[0-9]{2}-[0-9]{2}")


def is_datum(cell: str) -> bool:
    """Whether a cell is a number or a time, as opposed to a label."""
    if _PLAIN_DATUM.fullmatch(cell) or is_number(cell):
        return True
    return spelling(cell) is not None or whole_number(cell) is not None


def is_total(cell: str) -> bool:
    """Whether a label is that of a total."""
    return bool(_TOTAL.match(fold(cell)))


def is_remark(cell: str) -> bool:
    """Whether a cell opens a footnote. "Fonte:" does, but Fonte Boa is a municipality."""
    return bool(_REMARK.match(fold(cell))) and (":" in cell or not cell[0].isalpha())


def tidy_columns(grid: Grid, top: int | None = None) -> tuple[list[Column], int]:
    """The columns under the header, with totals and footnotes still in, and the header's row."""
    if len(grid.rows) < 2:
        raise error(Code.TABLE_FORMAT, "the table has no rows of data", at=Location(grid.source))
    top = (0 if grid.is_headed else _header_row(grid)) if top is None else top
    header = grid.rows[top]
    if len(header) > _MOST_COLUMNS:
        message = f"the table has more than {_MOST_COLUMNS} columns"
        raise error(Code.LIMIT, message, at=Location(grid.source))
    rows = array("i", (row for row in range(top + 1, len(grid.rows)) if grid.rows[row] != header))
    if rows and not grid.is_headed and _is_units(grid.rows[rows[0]], header):
        del rows[0]
    columns = []
    for position, name in enumerate(header):
        # NumPy's savetxt starts the header with "# ".
        name = " ".join(name.removeprefix("# " if position == 0 else "").split())
        columns.append(column_of(grid, name, rows, position))
    return columns, top


def _is_units(row: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row of words gives the units of the row above it, and is not itself the header."""
    if all(map(_UNIT_CELL.fullmatch, row)):
        return True
    filled = sum(map(bool, above))
    if (
        any(map(is_datum, (*row, *above)))
        or len(row) != len(above)
        or filled < max(2, len(row) - 1)
    ):
        return False
    return any(meaning(name).is_time for name in above) and not any(
        meaning(cell).is_time for cell in row
    )


def _header_row(grid: Grid) -> int:
    """The row of names right above the data; among several, the first that names a time."""
    head = grid.rows[:_MOST_TITLE_ROWS]
    rows = [(i, row) for i, row in enumerate(head) if not (i and _is_units(row, head[i - 1]))]
    ranks: dict[int, tuple[bool, bool, bool]] = {}
    for place, (index, row) in enumerate(rows[:-1]):
        filled = list(filter(None, row))
        data = sum(map(is_datum, filled))
        if data > 1 and (data == len(filled) or any(rank[1] for rank in ranks.values())):
            break
        if len(row) > 1 and data < len(filled) and any(map(is_datum, rows[place + 1][1])):
            names_time = any(meaning(cell).is_time for cell in filled)
            if names_time or not data:
                ranks[index] = (len(filled) > 1, not data, names_time)
    if not ranks:
        raise error(
            Code.TABLE_FORMAT,
            "found no row of column names with data under it",
            "the table needs a header, a column of times and one of numbers, such as: date,cases",
            grid.at(0),
        )
    return max(ranks, key=ranks.__getitem__)


def keep_data_rows(
    columns: list[Column], times: Sequence[Column], top: int
) -> tuple[list[Column], dict[str, list[int]], list[Diagnostic]]:
    """The columns without totals, footnotes and undated rows; those rows by kind; and notes."""
    grid, rows = columns[0].grid, columns[0].rows
    untimed: set[int] = set()
    for column in times:
        odd = {cell for cell in set(column.cells) if not is_datum(cell)}
        if odd:
            untimed.update(index for index, cell in enumerate(column.cells) if cell in odd)
    last = next((index for index in reversed(range(len(rows))) if index not in untimed), -1)
    left_out = {"title": list(range(top)), "units": list(range(top + 1, rows[0] if rows else 0))}
    for index in sorted(untimed):
        time_cells = [column.cells[index] for column in times]
        if kind := _kind_of_row(grid.rows[rows[index]], time_cells, index > last):
            left_out.setdefault(kind, []).append(rows[index])
    dropped = {row for group in left_out.values() for row in group}
    kept = array("i", (index for index, row in enumerate(rows) if row not in dropped))
    if not kept:
        raise error(Code.TABLE_FORMAT, "the table has no rows of data", at=Location(grid.source))
    if len(kept) < len(rows):
        rows = array("i", map(rows.__getitem__, kept))
        columns = [replace(c, cells=[c.cells[i] for i in kept], rows=rows) for c in columns]
    notes = [left_out_note(kind, grid, group) for kind, group in left_out.items() if group]
    return columns, left_out, notes + _check_widths(columns, times)


def _kind_of_row(row: Sequence[str], times: list[str], is_below: bool) -> str | None:
    """Why a row without a readable time is left out; None keeps it, to be refused later."""
    label = fold(next(filter(None, row)))
    if any(_TOTAL.match(fold(cell)) for cell in (label, *times)):
        return "total"
    has_numbers = any(map(is_number, row))
    is_prose = len(re.findall(r"[a-z]{2,}", label)) > 2
    if _REMARK.match(label) or (not has_numbers and (is_below or sum(map(bool, row)) == 1)):
        return "remark"
    is_unknown = all(is_missing(cell) or says_unknown(cell) for cell in times)
    if is_unknown or (is_below and (is_prose or not re.search(r"\d", label))):
        return "undated"
    return None


def says_unknown(cell: str) -> bool:
    """Whether a label stands for the cases whose time is not known."""
    return bool(_UNKNOWN.match(fold(cell)))


def left_out_note(kind: str, grid: Grid, rows: list[int]) -> Diagnostic:
    """What to say of some rows that are not data."""
    lines = listing((grid.lines[row] for row in rows), most=6)
    template = {
        "title": "left out the text above the header (line {lines})",
        "units": "left out the words under the header (line {lines})",
        "total": "left out totals (line {lines})",
        "remark": "left out remarks (line {lines})",
        "undated": "left out rows that have values but no time (line {lines})",
    }[kind]
    if kind == "undated":
        return warning(Code.TABLE_TIME, Text(template, lines=lines), at=grid.at(rows[0]))
    return note(Code.TABLE_READING, Text(template, lines=lines))


def _check_widths(columns: list[Column], times: Sequence[Column]) -> list[Diagnostic]:
    """Refuse cells that no name stands over: 1,5 without quotes would be read as 1."""
    grid, rows = columns[0].grid, columns[0].rows
    width = max(c.position for c in (*(c for c in columns if c.name), *times)) + 1
    lengths = Counter(len(grid.rows[row]) for row in rows)
    usual = lengths.most_common(1)[0][0]

    def first(test: Callable[[Sequence[str]], bool]) -> int | None:
        return next((row for row in rows if test(grid.rows[row])), None)

    def overflows(cells: Sequence[str]) -> bool:
        return any(cells[len(columns) :]) or any(map(is_number, cells[width:]))

    if max(lengths) > width and (row := first(overflows)) is not None:
        position = next(p for p, cell in enumerate(grid.rows[row]) if p >= width and cell)
        raise error(
            Code.TABLE_FORMAT,
            f"{quoted(grid.rows[row][position])} is in a column that has no name",
            "name the column; or, if a cell holds the separator, put quotes around it",
            grid.at(row, position),
        )
    if len(lengths) == 1:
        return []
    row = first(lambda cells: len(cells) < min(usual, width) or len(cells) > max(usual, width))
    if row is None:
        return []
    text = Text(
        "this row has {found} cells and most have {usual}; check that none has slipped",
        found=len(grid.rows[row]),
        usual=usual,
    )
    return [warning(Code.TABLE_FORMAT, text, at=grid.at(row))]
