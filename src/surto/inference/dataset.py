"""Series placed on a model's time axis, each beside the observation that it measures."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surto.diagnostics import Code, Diagnostic, Text, error, listing, note, warning
from surto.engine.solve import MAX_STEPS, Schedule
from surto.model import declarations as d
from surto.model.clock import Clock
from surto.model.evaluate import Array
from surto.model.model import Model
from surto.model.units import DAYS_IN
from surto.tables.dates import DAY
from surto.tables.series import Series

# Times are rounded to this many decimals, so that one period's end is the next one's start.
_DECIMALS = 10
# A running total is corrected downwards now and then, but not in this share of its rows.
MOST_FALLS = 0.25
# A covariate's table begins this long before t = 0, with a copy of its first value.
LONG_BEFORE = 1e6


@dataclass(frozen=True, eq=False)
class Observed:
    """One series, with its periods in model time."""

    name: str
    kind: str
    series: Series
    starts: Array
    ends: Array

    @property
    def values(self) -> Array:
        """The measured values."""
        return self.series.values

    def label(self, row: int) -> str:
        """A row's period, as the user's file has it."""
        series = self.series
        return str(series.starts[row]) if series.dated else f"t = {series.ends[row]:g}"

    def rows(self, kept: np.ndarray | slice) -> Observed:
        """Some of the rows."""
        s = self.series
        series = replace(s, starts=s.starts[kept], ends=s.ends[kept], values=s.values[kept])
        return replace(self, series=series, starts=self.starts[kept], ends=self.ends[kept])


@dataclass(frozen=True, eq=False)
class Dataset:
    """All the data of one fit. `clock` is None if the times are plain numbers."""

    observed: tuple[Observed, ...]
    clock: Clock | None
    diagnostics: tuple[Diagnostic, ...] = ()

    @cached_property
    def values(self) -> Array:
        """Every value, one series after another."""
        return np.concatenate([one.values for one in self.observed])

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each series lies in `values`."""
        ends = np.cumsum([len(one.values) for one in self.observed]).tolist()
        return {
            o.name: slice(e - len(o.values), e) for o, e in zip(self.observed, ends, strict=True)
        }

    @cached_property
    def times(self) -> Array:
        """Every time at which a value is read or an incidence starts."""
        starts = [one.starts for one in self.observed if one.kind == "incidence"]
        return np.unique(np.concatenate([[0.0], *starts, *(one.ends for one in self.observed)]))

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """For each value, its series and its place among `times`."""
        series = [np.full(len(one.ends), index) for index, one in enumerate(self.observed)]
        stops = [np.searchsorted(self.times, one.ends) for one in self.observed]
        return np.concatenate(series), np.concatenate(stops)

    def schedule(self, model: Model, rtol: float, max_steps: int = MAX_STEPS) -> Schedule:
        """Stops at `times`, with each incidence starting afresh where its own periods start."""
        keep = np.ones((len(self.times), len(model.observations)))
        for one in self.observed:
            if one.kind == "incidence":
                keep[
                    np.searchsorted(self.times, one.starts), model.observations.index(one.name)
                ] = 0
        return Schedule(self.times, keep, rtol, max_steps)


def place(model: Model, series: Mapping[str, Series], start: dt.date | None = None) -> Dataset:
    """Put each observation's series on the time axis."""
    kinds = {observation.name: observation.kind for observation in model._all(d.Observation)}
    found = [item for one in series.values() for item in one.diagnostics]
    clock = _clock(model, series, start, found)
    observed = []
    for name, one in series.items():
        _check_kind(name, kinds[name], one)
        if clock:
            starts, ends = clock.time(one.starts), clock.time(one.ends + DAY)
        else:
            starts, ends = _plain_times(model, kinds[name], one, found)
        placed = Observed(name, kinds[name], one, starts.round(_DECIMALS), ends.round(_DECIMALS))
        observed.append(_from_time_zero(placed, found))
    if unmeasured := [name for name in kinds if name not in series]:
        message = Text("the fit has no data for {names}", names=listing(unmeasured))
        found.append(note(Code.ASSUMPTION, message, Text("name a column with --column NAME=…")))
    return Dataset(tuple(observed), clock, tuple(dict.fromkeys(found)))


def _clock(
    model: Model, series: Mapping[str, Series], start: dt.date | None, found: list[Diagnostic]
) -> Clock | None:
    dated = [one for one in series.values() if one.dated]
    if not dated:
        if start:
            raise error(Code.OPTION, "--start gives a date, but the data have plain times")
        return None
    if len(dated) < len(series):
        message = "some series have dates and others have plain times"
        raise error(Code.FIT_SETUP, message, "give all of them dates, or all of them times")
    if model.time_unit is None:
        message = Text("the model states no unit of time, so its rates are taken to be per day")
        found.append(warning(Code.ASSUMPTION, message, Text("add a line such as `time day`")))
    firsts = np.array(
        [one.starts[0] if one.first_start is None else one.first_start for one in dated]
    )
    origin = start or model.start or firsts.min().item()
    return Clock(origin, model.time_unit or "day")


def _plain_times(
    model: Model, kind: str, series: Series, found: list[Diagnostic]
) -> tuple[Array, Array]:
    opening = _times_open_periods(kind, series)
    if opening:
        message = Text(
            "{name} has cases at time 0, so each time opens its period", name=series.name
        )
        found.append(note(Code.ASSUMPTION, message))
    if (scale := _scale(model, series)) != 1:
        message = Text(
            "the times in the data were converted: one {given} is {scale} in the model's time",
            given=Text(str(series.time_unit)),
            scale=scale,
        )
        found.append(note(Code.ASSUMPTION, message))
    return _plain_periods(series, opening, scale)


def _times_open_periods(kind: str, series: Series) -> bool:
    return bool(kind == "incidence" and series.ends[0] == 0 and series.values[0] != 0)


def _scale(model: Model, series: Series) -> float:
    if series.time_unit and model.time_unit:
        return float(DAYS_IN[series.time_unit] / DAYS_IN[model.time_unit])
    return 1.0


def _plain_periods(series: Series, opening: bool, scale: float) -> tuple[Array, Array]:
    starts, ends = series.starts, series.ends
    if opening:
        lengths = ends - starts
        starts, ends = ends, ends + np.append(lengths[1:], lengths[-1])
    return starts * scale, ends * scale


def periods_beside(dataset: Dataset, model: Model, series: Series) -> tuple[Array, Array]:
    """The periods of a further series, such as a covariate, read as those of the data were."""
    if series.dated != bool(dataset.clock):
        message = f"only one of {series.name} and the data has dates"
        raise error(Code.FIT_SETUP, message, "give both of them dates, or both of them times")
    if dataset.clock:
        starts, ends = dataset.clock.time(series.starts), dataset.clock.time(series.ends + DAY)
    else:
        opening = any(_times_open_periods(one.kind, one.series) for one in dataset.observed)
        starts, ends = _plain_periods(series, opening, _scale(model, series))
    return starts.round(_DECIMALS), ends.round(_DECIMALS)


def _check_kind(name: str, kind: str, series: Series) -> None:
    if kind == "incidence" and series.cumulative:
        message = f"{series.name} holds running totals, but {name} counts the new cases of a period"
        fix = f"write `observe {name} = cumulative(…)`, and say with --start when the count began"
        raise error(Code.FIT_SETUP, message, fix)
    falls = np.count_nonzero(np.diff(series.values) < 0)
    if kind == "cumulative" and not series.cumulative and falls > max(2, MOST_FALLS * len(series)):
        message = f"{name} is a running total, but {series.name} falls {falls} times"
        raise error(Code.FIT_SETUP, message, f"write `observe {name} = incidence(…)`")


def _from_time_zero(one: Observed, found: list[Diagnostic]) -> Observed:
    kept = (one.starts if one.kind == "incidence" else one.ends) >= 0
    if not kept.any():
        message = f"all the data for {one.name} lie before t = 0"
        raise error(Code.FIT_SETUP, message, "give an earlier --start")
    # A simulation's own first row, an empty count at t = 0, is no loss.
    if lost := np.count_nonzero(~kept & ((one.ends != 0) | (one.values != 0))):
        message = Text(
            "{count} rows of {name} before t = 0 are left out", count=lost, name=one.name
        )
        found.append(warning(Code.ASSUMPTION, message))
    return one.rows(kept)
