"""The verb `fit`."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from typing import Any

from surto.api.binding import Columns, DataLike, bind
from surto.api.models import ModelLike, Ranges, Values, prepared, range_of
from surto.diagnostics import Code, announce, error
from surto.engine.inputs import with_inputs
from surto.inference.dataset import place
from surto.inference.fitting import best_fit
from surto.inference.problem import Problem, with_dispersions
from surto.inference.result import Fit
from surto.inference.search import DEFAULT_STARTS
from surto.language import fragments
from surto.language.parser import checked
from surto.model import declarations as d
from surto.model.expr import names_in, number
from surto.model.model import Model, normal_name
from surto.tables.reader import ReadOptions


def fit(
    model: ModelLike,
    data: DataLike = None,
    *,
    column: Columns = None,
    params: Values | None = None,
    scenario: str | None = None,
    free: Ranges | None = None,
    noise: str | None = None,
    start: dt.date | str | None = None,
    starts: int = DEFAULT_STARTS,
    seed: int = 0,
    workers: int | None = None,
    **reading: Any,
) -> Fit:
    """Fit the parameters that have ranges to data: a file, a DataFrame, or a list of them.

    `params` holds parameters fixed, and `free` gives others a range. Observations find columns by
    name, or through `column`. `start` is the date of t = 0. Other keywords are those of `data`.
    """
    if starts < 1 or seed < 0:
        raise error(Code.OPTION, "starts must be at least 1, and seed at least 0")
    model, series = bind(prepared(model, params, scenario), data, column, ReadOptions(**reading))
    model = with_dispersions(_with_noise(_with_ranges(model, params or {}, free or {}), noise))
    if not model.ranges:
        fix = "give a parameter a range, as in `param beta = 0.3 in 0.1..1`, or use --free"
        raise error(Code.FIT_SETUP, "no parameter is free", fix)
    problem = Problem(_independent(model), place(model, series, as_date(start)), workers)
    result = best_fit(problem, starts, seed)
    announce(result.diagnostics)
    return result


def as_date(value: dt.date | str | None) -> dt.date | None:
    """A date, from itself or from its ISO text."""
    try:
        return dt.datetime.fromisoformat(str(value)).date() if value is not None else None
    except ValueError:
        raise error(Code.OPTION, f"{value} is not a date", "write it as 2016-01-03") from None


def _with_ranges(model: Model, fixed: Values, free: Ranges) -> Model:
    held = {normal_name(name) for name in fixed}
    if both := held & {normal_name(name) for name in free}:
        raise error(Code.OPTION, f"{min(both)} is both held by --set and freed by --free")
    model = model._with(
        [replace(p, bounds=None) for p in model._all(d.Parameter) if p.name in held]
    )
    model, names = with_inputs(model, free)
    changes = []
    for name, (label, ends) in zip(names, free.items(), strict=True):
        low, high = range_of(ends, f"--free {label}")
        parameter = model._named[name]
        assert isinstance(parameter, d.Parameter)
        changes.append(replace(parameter, bounds=(number(low), number(high))))
    return model._with(changes)


def _independent(model: Model) -> Model:
    """A free parameter's formula is only its first guess, and its range is taken once."""
    values = model.parameters
    return model._with(
        replace(
            p,
            value=p.value if p.name in model._inputs else number(values[p.name]),
            bounds=p.bounds if not names_in(*p.bounds) else (number(low), number(high)),
        )
        for p in model._all(d.Parameter)
        if p.bounds
        for low, high in [model.ranges[p.name]]
    )


def _with_noise(model: Model, noise: str | None) -> Model:
    if noise is None:
        return model
    family, dispersion = (None, None) if noise == "none" else fragments.noise(noise)
    # The model's own dispersion stands if the option only repeats its family.
    changed = [o for o in model._all(d.Observation) if dispersion or o.noise != family]
    return checked(model._with(replace(o, noise=family, dispersion=dispersion) for o in changed))
