"""The verb `simulate`."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from surto.analysis.scarcity import below_one
from surto.api.models import ModelLike, evaluated, load, prepared
from surto.diagnostics import announce
from surto.engine.simulation import Simulation, grid, run_ode
from surto.engine.solve import DEFAULT_RTOL
from surto.model import declarations as d
from surto.model.model import Model
from surto.model.units import DAYS_IN


def default_span(model: Model) -> tuple[float, float | None]:
    """The length and step of the model's own data; else a year, or 100 longer units of time."""
    days = DAYS_IN[model.time_unit or "day"]
    for data in model._all(d.Data):
        step = float(DAYS_IN[data.period] / days)
        lead = (data.first - model.start).days / float(days) if model.start else 0
        return max(lead, 0) + step * len(data.values), step
    return {"day": 365.0, "week": 52.0}.get(model.time_unit or "", 100.0), None


def simulate(
    model: ModelLike,
    until: float | None = None,
    step: float | None = None,
    *,
    params: Mapping[str, ArrayLike] | None = None,
    scenario: str | None = None,
    rtol: float = DEFAULT_RTOL,
    workers: int | None = None,
) -> Simulation:
    """Solve a model from t = 0 to `until`, and give its states and observations at every `step`.

    `params` sets parameters, or initial values of states, by name. Arrays among them give one run
    for each element, shared among `workers` threads (by default one for each core).
    """
    model = prepared(model, None, scenario) if scenario else load(model)
    if until is None:
        until, usual_step = default_span(model)
        step = usual_step if step is None else step
    result = run_ode(
        model,
        grid(until, step, len(model.observations), rtol),
        evaluated(params),
        workers,
        below_one,
    )
    announce(result._remarks)
    return result
