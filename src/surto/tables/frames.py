"""From a pandas DataFrame to a grid of cells."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from surto.diagnostics import Code, error
from surto.tables.grid import Exact, Grid


def frame_grid(frame: Any) -> Grid:
    """The cells of a DataFrame or a pandas Series, with those of its index first."""
    # Whoever holds a DataFrame has imported pandas already.
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame | pandas.Series):
        message = f"cannot read a table from a value of type {type(frame).__name__}"
        raise error(Code.OPTION, message, "give a path or a pandas DataFrame")
    if isinstance(frame, pandas.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    columns = [
        [_name(name), *_cells(part)]
        for label, values in _labelled(frame)
        for name, part in _with_periods_as_dates(label, pandas.Series(values))
    ]
    rows: list[Sequence[str]] = list(zip(*columns, strict=True))
    kept = [index for index, row in enumerate(rows) if any(row)]
    return Grid("DataFrame", [rows[index] for index in kept], kept, is_headed=True)


def _labelled(frame: Any) -> Iterator[tuple[Any, Any]]:
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_row_numbers = name is None and values.dtype.kind in "iu"
        if not is_row_numbers and name not in list(frame.columns):
            yield name, values
    yield from frame.items()


def _with_periods_as_dates(name: Any, values: Any) -> list[tuple[Any, Any]]:
    if str(values.dtype).startswith("period"):
        return [("start", values.dt.start_time), ("end", values.dt.end_time)]
    return [(name, values)]


def _name(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(map(str, label)).strip()
    return "" if label is None else str(label).strip()


def _cells(values: Any) -> list[str]:
    if values.dtype.kind == "M":
        values = values.dt.strftime("%Y-%m-%d")
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in pairs]


def _cell(value: object) -> str:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0"))
    return str(value).strip()
