"""The verb `simulate`."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from surto.analysis.scarcity import below_one
from surto.api.models import ModelLike, load
from surto.api.options import Day, Ranges, Time, as_time, evaluated, starting, variant
from surto.diagnostics import announce
from surto.engine.inputs import equally_long
from surto.engine.parallel import Scheduler
from surto.engine.simulation import Simulation, grid, run_ode
from surto.engine.solve import DEFAULT_RTOL
from surto.model import declarations as d
from surto.model.model import Model, normal_name
from surto.model.units import DAYS_IN

if TYPE_CHECKING:
    from surto.inference.result import Fit


def names_a_fit(model: object) -> bool:
    """Whether this is a fit, or the path of a saved one. It imports nothing, to stay quick."""
    if isinstance(model, str | os.PathLike):
        return os.fspath(model).lower().endswith((".fit", ".json"))
    return hasattr(model, "_dataset")


def default_span(model: Model) -> tuple[float, float | None]:
    """The length and step of the model's own data; else a year, or 100 longer units of time."""
    days = DAYS_IN[model.time_unit or "day"]
    for data in model._all(d.Data):
        step = float(DAYS_IN[data.period] / days)
        lead = (data.first - model.start).days / float(days) if model.start else 0
        return max(lead, 0) + step * len(data.values), step
    return {"day": 365.0, "week": 52.0}.get(model.time_unit or "", 100.0), None


def span_of(model: Model, until: Time | None, step: float | None) -> tuple[float, float | None]:
    """The end and the step of a run, with the model's own for what is not given."""
    if until is not None:
        return as_time(model, until, "--until"), step
    until, usual_step = default_span(model)
    return until, usual_step if step is None else step


def _has_dates(value: Any) -> bool:
    if isinstance(value, float | int):
        return False
    first = (
        next(iter(value), None)
        if isinstance(value, Iterable) and getattr(value, "ndim", 1) != 0
        else value
    )
    return isinstance(first, str | dt.date | np.datetime64)


def scalars_and_arrays(
    params: Mapping[str, Any] | None, model: ModelLike, start: Day | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that hold for every run, and those that have one for each, with dates as times."""
    values: dict[str, Any] = {normal_name(name): value for name, value in evaluated(params).items()}
    lists = {k: v for k, v in values.items() if isinstance(v, list | tuple) or np.ndim(v)}
    scalars = {
        k: v.item() if isinstance(v, np.ndarray) else v for k, v in values.items() if k not in lists
    }
    for name, items in lists.items():
        if _has_dates(items):
            dated = starting(load(model), start)
            lists[name] = [as_time(dated, item, name) for item in items]
    return scalars, equally_long(lists)


def simulate(
    model: ModelLike | Fit,
    until: Time | None = None,
    step: float | None = None,
    *,
    params: Mapping[str, ArrayLike | dt.date] | None = None,
    scenario: str | None = None,
    method: Literal["ode", "exact", "tau"] = "ode",
    runs: int | None = None,
    seed: int = 0,
    uncertain: bool = False,
    vary: Ranges | None = None,
    effective: bool = False,
    noise: bool | str | None = None,
    start: Day | None = None,
    rtol: float = DEFAULT_RTOL,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Simulation:
    """Run a model from t = 0 to `until`, and give its states and observations at every `step`.

    `params` sets parameters, or initial values of states, by name; arrays give one run for each
    element. `method` is "ode", or "exact" or "tau" for `runs` stochastic runs. With `uncertain`,
    which several ODE runs imply, each run draws its parameters: from a fit's posterior, from the
    ranges in `vary`, or else from the model's. `effective` adds the effective reproduction number.
    `noise` scatters the observations: True by the model's own noise, or else by a family such as
    "negbin(10)". `until` may be a date, and `start` is the date of t = 0.
    """
    is_plain = method == "ode" and runs is None and not (uncertain or vary or effective or noise)
    if is_plain and not scheduler and (isinstance(model, Model) or not names_a_fit(model)):
        given, values = _as_inputs(cast(ModelLike, model), params, scenario, start)
        schedule = grid(*span_of(given, until, step), len(given.observations), rtol)
        result = run_ode(given, schedule, values, workers, below_one)
    else:
        from surto.api.planning_runs import RunOptions
        from surto.experiments.in_full import all_runs

        options = RunOptions(
            model,
            until,
            step,
            params,
            method,
            runs,
            seed,
            uncertain,
            vary,
            rtol,
            workers,
            start,
            noise,
        )
        options.require_draws(many := options.under(scenario))
        result = all_runs(many, runs in (None, 1), effective, workers, scheduler)
    announce(result._remarks)
    return result


def _as_inputs(
    model: ModelLike, params: Mapping[str, Any] | None, scenario: str | None, start: Day | None
) -> tuple[Model, Mapping[str, Any]]:
    """The model, and the values to solve it for. In a loop over values it is lowered only once."""
    values = evaluated(params)
    is_ready = isinstance(model, Model) and not (scenario or start or model._changes)
    if is_ready and not any(map(_has_dates, values.values())):
        return cast(Model, model), values
    scalars, arrays = scalars_and_arrays(values, model, start)
    given, names = variant(model, scalars, scenario, start, arrays)
    return given, {names[name]: array for name, array in arrays.items()}
