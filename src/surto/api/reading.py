"""The verb that reads a series from a file."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from surto.diagnostics import Code, announce, error, listing, suggest
from surto.files import PathLike
from surto.tables.reader import ReadOptions, read_table
from surto.tables.series import Series

if TYPE_CHECKING:
    import pandas as pd


def data(source: PathLike | pd.DataFrame, *, column: str | None = None, **reading: Any) -> Series:
    """Read one series from CSV, a TabNet or InfoDengue export, a workbook or a DataFrame.

    `place` is a name, an IBGE code or a state; without it, all places are added up. `between`
    keeps the periods within two dates, as in "2024-01-01..2024-06-30". The other options settle
    what a file leaves open: `sheet`, `year`, `counts`, `time_column`, `dates`, `period`,
    `gaps`, `zeros`, `date_order` and `decimal`. The result's diagnostics say how the file was read.
    """
    known = [option.name for option in fields(ReadOptions)]
    for name in reading:
        if name not in known:
            message = f"there is no option {name}{suggest(name, known)}"
            raise error(Code.OPTION, message, f"choose among {listing(known)}")
    series = read_table(source, ReadOptions(**reading)).counts(column)
    announce(series.diagnostics)
    return series
