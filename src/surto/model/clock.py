"""Calendar dates as model time, and back."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surto.model.evaluate import Array
from surto.model.expr import Expr, symbol
from surto.model.units import DAYS_IN

# Months and years differ in length. In a model that counts in them, each is still one unit.
_CALENDAR_UNITS = {"month": "datetime64[M]", "year": "datetime64[Y]"}


def date_symbol(day: dt.date) -> Expr:
    """A date in an expression: a name that the model defines once it has a start."""
    return symbol(day.isoformat())


def is_date(name: str) -> bool:
    """Whether a name in an expression is a date. No other can begin with a digit."""
    return name[0].isdigit()


@dataclass(frozen=True)
class Clock:
    """t = 0 is the first moment of the day `origin`."""

    origin: dt.date
    unit: str

    def time(self, days: NDArray[Any]) -> Array:
        """The time at which each day begins."""
        both = self._position(np.append(days, np.datetime64(self.origin, "D")))
        elapsed: Array = both[:-1] - both[-1]
        return elapsed if self.unit in _CALENDAR_UNITS else elapsed / float(DAYS_IN[self.unit])

    def time_of(self, day: dt.date) -> float:
        """The time at which one day begins."""
        return float(self.time(np.array([day], "datetime64[D]"))[0])

    def moment(self, time: Array) -> NDArray[Any]:
        """The date and hour of each time."""
        origin = np.datetime64(self.origin, "D")
        if self.unit in _CALENDAR_UNITS:
            position = self._position(np.array([origin]))[0] + time
            whole = np.floor(position).astype(np.int64).astype(_CALENDAR_UNITS[self.unit])
            first, length = self._extent(whole)
            days = first + (position % 1) * length
        else:
            days = origin.astype(float) + time * float(DAYS_IN[self.unit])
        return np.asarray(np.round(days * 86400), dtype=np.int64).astype("datetime64[s]")

    def _position(self, days: NDArray[Any]) -> Array:
        if self.unit not in _CALENDAR_UNITS:
            return days.astype(float)
        whole = days.astype(_CALENDAR_UNITS[self.unit])
        first, length = self._extent(whole)
        return np.asarray(whole.astype(float) + (days.astype(float) - first) / length)

    @staticmethod
    def _extent(whole: NDArray[Any]) -> tuple[Array, Array]:
        following = (whole.astype(np.int64) + 1).astype(whole.dtype)
        first, after = (edge.astype("datetime64[D]").astype(float) for edge in (whole, following))
        return first, after - first
