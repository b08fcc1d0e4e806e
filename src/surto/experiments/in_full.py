"""Many runs, each kept in full, with the effective reproduction number if it is asked for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from surto.analysis.effective import effective_numbers
from surto.diagnostics import Code, Diagnostic
from surto.engine import events
from surto.engine.memory import allocate
from surto.engine.parallel import Scheduler, in_order, running_on
from surto.engine.simulation import Simulation
from surto.experiments.runs import Batch, Runs, on_failures
from surto.model import declarations as d
from surto.model.evaluate import Array
from surto.model.expr import symbol

RUNS_PER_TASK = 2048
EFFECTIVE = "Rt"


def all_runs(
    runs: Runs,
    remarks: tuple[Diagnostic, ...],
    single: bool,
    effective: bool,
    workers: int | None,
    scheduler: Scheduler,
) -> Simulation:
    """Every run in full."""
    model, names, times = runs.model, runs.names, runs.schedule.times
    runs = _watching_parameters(runs) if effective else runs
    values = allocate((len(names) + effective, runs.count, len(times)))
    statuses, spans = np.zeros((runs.count, 1)), runs.spans(RUNS_PER_TASK)
    found: dict[Code, Diagnostic] = {}
    failure = None
    with running_on(scheduler):
        batches = (
            in_order(runs.batch, spans, workers, "Simulating", remote=True)
            if scheduler or len(spans) > 1
            else [runs.batch(spans[0], workers)]
        )
        for span, batch in zip(spans, batches, strict=True):
            values[: len(names), slice(*span)] = batch.values[: len(names)]
            if effective:
                values[-1, slice(*span)] = _effective(runs, batch)
            statuses[slice(*span)] = batch.reports[:, :1]
            found = {item.code: item for item in batch.remarks} | found
            failure = failure or batch.failure
    remarks += (*found.values(), *on_failures(int(np.count_nonzero(statuses)), runs.count, failure))
    names += (EFFECTIVE + "_" * (EFFECTIVE in names),) * effective
    single = single and not runs.given
    return Simulation(model, times, names, values, statuses, single, remarks, runs.method)


def _watching_parameters(runs: Runs) -> Runs:
    """With each parameter that events set as a further output, `#name`."""
    changed = events.changed_parameters(runs.model)
    if not changed:
        return runs
    model = runs.model._with(d.Observation(f"#{name}", symbol(name)) for name in changed)
    keep = np.zeros((len(runs.schedule.times), len(model.observations)))
    return replace(runs, model=model, schedule=replace(runs.schedule, keep=keep))


def _effective(runs: Runs, batch: Batch) -> Array:
    times, count = runs.schedule.times, len(batch.reports)
    known = {name: np.repeat(row, len(times)) for name, row in batch.inputs.items()}
    known["t"] = np.tile(times, count)
    for name, row in zip(runs.names, batch.values, strict=False):
        if name in runs.model.states or name.startswith("#"):
            known[name.removeprefix("#")] = row.ravel()
    return effective_numbers(runs.model, known, count * len(times)).reshape(count, -1)
