"""The verb `simulate`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, cast

from numpy.typing import ArrayLike

from surto.analysis.scarcity import below_one
from surto.api.models import ModelLike, Ranges, evaluated, prepared
from surto.diagnostics import announce
from surto.engine.parallel import Scheduler
from surto.engine.simulation import Simulation, grid, run_ode
from surto.engine.solve import DEFAULT_RTOL
from surto.model import declarations as d
from surto.model.model import Model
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


def span_of(model: Model, until: float | None, step: float | None) -> tuple[float, float | None]:
    """The end and the step of a run, with the model's own for what is not given."""
    if until is not None:
        return until, step
    until, usual_step = default_span(model)
    return until, usual_step if step is None else step


def simulate(
    model: ModelLike | Fit,
    until: float | None = None,
    step: float | None = None,
    *,
    params: Mapping[str, ArrayLike] | None = None,
    scenario: str | None = None,
    method: Literal["ode", "exact", "tau"] = "ode",
    runs: int | None = None,
    seed: int = 0,
    uncertain: bool = False,
    vary: Ranges | None = None,
    effective: bool = False,
    rtol: float = DEFAULT_RTOL,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Simulation:
    """Run a model from t = 0 to `until`, and give its states and observations at every `step`.

    `params` sets parameters, or initial values of states, by name; arrays give one run for each
    element. `method` is "ode", or "exact" or "tau" for `runs` stochastic runs. With `uncertain`,
    which several ODE runs imply, each run draws its parameters: from a fit's posterior, from the
    ranges in `vary`, or else from the model's. `effective` adds the effective reproduction number.
    """
    plain = method == "ode" and runs is None and not (uncertain or vary or effective or scheduler)
    if plain and (isinstance(model, Model) or not names_a_fit(model)):
        given = (
            model
            if isinstance(model, Model) and not scenario
            else prepared(cast(ModelLike, model), None, scenario)
        )
        schedule = grid(*span_of(given, until, step), len(given.observations), rtol)
        result = run_ode(given, schedule, evaluated(params), workers, below_one)
    else:
        from surto.api import experimenting
        from surto.experiments.in_full import all_runs

        recipe = experimenting.recipe(
            model, until, step, params, scenario, method, runs, seed, uncertain, vary, rtol, workers
        )
        result = all_runs(*recipe, runs in (None, 1), effective, workers, scheduler)
    announce(result._remarks)
    return result
