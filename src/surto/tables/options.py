"""What a user can say to settle how a table is read."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral

from surto.diagnostics import Code, error

# Wide enough for the plague bills, narrow enough to tell a year from a count of years.
YEARS = range(1300, 2201)

_CHOICES = {
    "dates": ("start", "end"),
    "period": ("day", "week", "month", "year", "moment"),
    "gaps": ("missing", "zero", "next"),
    "zeros": ("zero", "missing"),
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
    "counts": ("new", "cumulative"),
}


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Each field is also a flag of the same name. None leaves the choice to the file."""

    time_column: str | None = None
    # Whether a lone date opens ("start") or closes ("end") its period.
    dates: str | None = None
    # The length of a lone date's period: "day", "week", "month" or "year"; or "moment".
    period: str | None = None
    # What 01/02/2024 means: "dmy" or "mdy".
    date_order: str | None = None
    # The decimal mark: "." or ",".
    decimal: str | None = None
    # The year of weeks or months that have none.
    year: int | None = None
    # A name, an IBGE code or a state; None takes the total of all places.
    place: str | None = None
    # The name of a workbook's sheet, or its number from 1.
    sheet: str | None = None
    # What the values are, whatever the header says: "new" or "cumulative".
    counts: str | None = None
    # The dates that periods must lie within, as "2024-01-01..2024-06-30"; one may be left out.
    between: str | None = None
    # The counts of a period that has no value are "missing", "zero", or in the "next" row.
    gaps: str | None = None
    # Whether a count of 0 is a "zero", or a report that is "missing".
    zeros: str | None = None

    @property
    def window(self) -> tuple[dt.date, dt.date]:
        """The first and the last day of `between`."""
        first, dots, last = map(str.strip, str(self.between or "..").partition(".."))
        with suppress(ValueError):
            start = dt.date.fromisoformat(first) if first else dt.date.min
            end = dt.date.fromisoformat(last) if last else dt.date.max
            if dots and start <= end:
                return start, end
        fix = "write 2024-01-01..2024-06-30, the earlier date first; either may be left out"
        raise error(Code.OPTION, f"--between cannot be {self.between!r}", fix)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                flag = "--" + name.replace("_", "-")
                fix = "use " + " or ".join(map(repr, choices))
                raise error(Code.OPTION, f"{flag} cannot be {value!r}", fix)
        _ = self.window
        year: object = self.year
        if year is not None and not (isinstance(year, Integral) and int(year) in YEARS):
            raise error(Code.OPTION, f"--year cannot be {year!r}", "give a year such as 2016")
