"""The statement `input`: a function of time, from rows in the model or from a column of a file."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from surto.diagnostics import Code
from surto.language.expressions import close, expression
from surto.language.pieces import date, separated, string, unit_of
from surto.language.tokens import Statement
from surto.model import declarations as d
from surto.model.clock import Clock
from surto.model.evaluate import value_of
from surto.model.expr import names_in
from surto.model.units import DAYS_IN
from surto.tables.dates import DAY
from surto.tables.series import Series

_FORM = (
    'write `input T = "weather.csv" column "temp" linear`, or `input T = (0: 21, 7: 23) until 14`'
)


def constant(s: Statement) -> float:
    """Read arithmetic on plain numbers."""
    first, expr = s.peek(), expression(s)
    if names_in(expr) or not abs(value := value_of(expr)) < float("inf"):
        raise s.error(first, "a plain, finite number is needed here", code=Code.BAD_VALUE)
    return value


def from_series(name: str, series: Series, unit: str | None, linear: bool = False) -> d.Input:
    """A column as a table. A value holds over its period; joined, it stands at the period's
    middle."""
    if series.dated:
        # A blank first cell must not move the rest of the table earlier.
        opening = series.starts[0] if series.first_start is None else series.first_start
        clock = Clock(np.array(opening, "datetime64[D]").item(), unit or "day")
        starts, ends = clock.time(series.starts), clock.time(series.ends + DAY)
        times, values = ((starts + ends) / 2 if linear else starts).tolist(), series.values.tolist()
        if linear:
            times, values = [float(starts[0]), *times], [values[0], *values]
        return d.Input(
            name, tuple(times), tuple(values), float(ends[-1]), linear, first=clock.origin
        )
    scale = float(DAYS_IN[series.time_unit] / DAYS_IN[unit]) if series.time_unit and unit else 1.0
    end = series.ends[-1] + (0 if linear else series.ends[-1] - series.starts[-1])
    return d.Input(
        name,
        tuple((series.ends * scale).tolist()),
        tuple(series.values.tolist()),
        float(end * scale),
        linear,
    )


def _row(s: Statement) -> tuple[float, float]:
    time = constant(s)
    s.expect(":", _FORM)
    return time, constant(s)


def _shape(s: Statement) -> bool:
    return not s.accept("steps") and s.accept("linear")


def _from_rows(s: Statement, name: str) -> d.Input:
    opening = s.peek()
    s.expect("(", _FORM)
    times, values = zip(*separated(s, _row), strict=True)
    close(s, opening)
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise s.error(opening, f"the times of {name} must rise", code=Code.BAD_VALUE)
    return d.Input(name, times, values, times[-1], _shape(s))


def _from_file(s: Statement, name: str) -> d.Input:
    from surto.tables.reader import read_table

    token, path = s.peek(), s.locate_file(string(s))
    column = string(s) if s.accept("column") else None
    table = read_table(path)
    series, linear = table.series(column or table.find(name)), _shape(s)
    if series.dated:
        gaps = series.ends[:-1][series.starts[1:] > series.ends[:-1] + DAY] + DAY
        if gaps.size and not linear:
            message = f"{token.text} has no value for {gaps[0]}, which {name} needs"
            fix = "fill the gap, or add `linear` to join the values on either side"
            raise s.error(token, message, fix, Code.TABLE_VALUE)
    return from_series(name, series, s.time_unit, linear)


def tabulated_input(s: Statement) -> list[d.Declaration]:
    """Read the statement, after its keyword."""
    name = s.name().text
    s.expect("=", _FORM)
    in_file = s.peek().kind == "string"
    table = _from_file(s, name) if in_file else _from_rows(s, name)
    word = s.peek()
    if s.accept("forever"):
        table = replace(table, end=None)
    elif s.accept("until") or s.accept("repeat"):
        end, repeats = constant(s), word.text == "repeat"
        # A year of weeks or days may run a little over its period.
        rows = [
            row
            for row in zip(table.times, table.values, strict=True)
            if not repeats or 0 <= row[0] < end or (row[0] > end and not in_file)
        ]
        if not rows or end < rows[-1][0]:
            raise s.error(word, f"{name} has rows beyond {end:g}", code=Code.BAD_VALUE)
        table = replace(
            table,
            times=tuple(t for t, _ in rows),
            values=tuple(x for _, x in rows),
            end=end,
            repeats=repeats,
        )
    if s.accept("from"):
        table = replace(table, first=date(s))
    return [replace(table, unit=unit_of(s))]
