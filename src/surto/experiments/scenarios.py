"""Scenarios side by side. Run k of each has the same parameters and the same random numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from surto.analysis.graphs import components
from surto.analysis.infected import infected_states
from surto.analysis.periodic import periodic_r0
from surto.analysis.r0_function import R0Function
from surto.analysis.split import split
from surto.analysis.threshold import basic_generations, is_seasonal
from surto.diagnostics import Code, Diagnostic, SurtoError, Text, error, listing, note
from surto.display import Displayed
from surto.engine.parallel import in_order
from surto.experiments.runs import Runs, on_failures
from surto.inference.result import Fit
from surto.model import declarations as d
from surto.model.evaluate import Array
from surto.model.expr import add, node, symbol
from surto.model.model import Model
from surto.model.terms import total
from surto.model.transfers import transfers

BASELINE = "baseline"
TAILS = (0.5, 0.025, 0.975)
RUNS_PER_BATCH, CURVES_KEPT = 256, 1024
_CASES, _INFECTED = "#cases", "#infected"


@dataclass(frozen=True)
class Outcome:
    """One value; or, over many runs, their median and the 95% of them in the middle."""

    value: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, values: Array) -> Outcome | None:
        """From the runs that have the value."""
        values = values[np.isfinite(values)]
        if not values.size:
            return None
        return (
            cls(*np.quantile(values, TAILS).tolist()) if np.ptp(values) else cls(float(values[0]))
        )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """`outcomes[scenario][measure]`; or, for fits, `outcomes[name]` with AIC."""

    outcomes: dict[str, dict[str, Outcome | None]]
    model: Model | None = None
    # What `cases` and `peak` count.
    counted: dict[str, str] | None = None
    # Times, and each scenario's median, low and high of the infected at them.
    _curves: tuple[Array, dict[str, Array]] | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    def _columns(self) -> dict[str, Any]:
        rows = [
            (name, measure, one)
            for name, own in self.outcomes.items()
            for measure, one in own.items()
            if one
        ]
        numbers = {
            key: np.array([getattr(one, key) for _, _, one in rows], dtype=float)
            for key in ("value", "low", "high")
        }
        return {"scenario": [row[0] for row in rows], "measure": [row[1] for row in rows]} | numbers

    def _fields(self) -> dict[str, Any]:
        return {"outcomes": self.outcomes, "counted": self.counted}


def watched(model: Model, base: Model) -> tuple[Model, dict[str, str]]:
    """The model with running totals of cases, and the sum of the infected, as its only
    observations."""
    infected = infected_states(base)
    if not infected:
        raise error(
            Code.NO_R0,
            "no state looks infected, so there are no cases to compare",
            "list them, as in `infected E, I`",
        )
    # People and mosquitoes are not to be added up.
    own = host_states(base)
    hosts = [state for state in infected if state in own]
    counts = [o for o in model._all(d.Observation) if o.value.op in ("incidence", "cumulative")]
    new = split(model, infected).new
    rate = counts[0].value.args[0] if counts else add(*(total(new[state]) for state in hosts))
    seen = [
        d.Observation(_CASES, node("cumulative", rate)),
        d.Observation(_INFECTED, add(*map(symbol, hosts))),
    ]
    counted = {
        "cases": counts[0].name if counts else Text("new infections"),
        "peak": " + ".join(hosts) if len(hosts) < 7 else listing(hosts, 4),
    }
    return model._without(d.Observation, d.Data)._with(seen), counted


def host_states(model: Model) -> set[str]:
    """The population of the first infected state, with any others that are of its kind.

    Strata need not exchange anyone. But a vector is told by its unit, by being kept as fractions,
    or by being infected only from the hosts.
    """
    linked: dict[str, set[str]] = {name: set() for name in model.states}
    for transfer in transfers(model):
        linked[transfer.source].add(transfer.target)
        linked[transfer.target].add(transfer.source)
    first, *others = (
        group for group in map(set, components(linked)) if group & set(infected_states(model))
    )
    if infected_states(model)[0] not in first:
        others.append(first)
        first = next(group for group in others if infected_states(model)[0] in group)
    start = model.initial

    def kind(group: set[str]) -> tuple[object, ...]:
        infects_itself = any(len(t.gain.states & group) > 1 for t in transfers(model))
        return model._unit(min(group)), sum(start[name] for name in group) > 2, infects_itself

    return first.union(
        *(group for group in others if kind(group) == kind(first) and kind(first)[2])
    )


def _measures(runs: Runs, span: tuple[int, int]) -> tuple[Array, Array, Diagnostic | None]:
    batch = runs.batch(span)
    cases, infected = (batch.values[runs.names.index(name)] for name in (_CASES, _INFECTED))
    numbers = np.full((2, len(cases)), np.nan)
    varying = {
        name: row
        for name, row in batch.inputs.items()
        if name in runs.model._inputs and (row != runs.model._inputs[name]).any()
    }
    with suppress(SurtoError):
        if varying and not is_seasonal(runs.model):
            numbers = np.array(R0Function(runs.model)(varying)[:2])
        elif not varying and is_seasonal(runs.model):
            numbers[0] = periodic_r0(runs.model)[0]
        elif not varying:
            found = basic_generations(runs.model)
            numbers[:] = np.array([[found.spectral_radius], [found.per_cycle]], dtype=float)
    peak = infected.max(axis=1)
    rows = np.vstack(
        (cases[:, -1], peak, runs.schedule.times[infected.argmax(axis=1)] + 0 * peak, numbers)
    )
    return rows, infected if span[0] < CURVES_KEPT else infected[:0], batch.failure


def _outcomes(rows: Array, untouched: Array | None) -> dict[str, Outcome | None]:
    """From the rows of `_measures`, and the baseline's cases in the same runs."""
    measures = {"cases": rows[0]}
    if untouched is not None:
        with np.errstate(all="ignore"):
            measures |= {"averted": untouched - rows[0], "averted_share": 1 - rows[0] / untouched}
    measures |= zip(("peak", "peak_time", "spectral_radius", "per_cycle"), rows[1:], strict=True)
    return {measure: Outcome.of(values) for measure, values in measures.items()}


def side_by_side(
    base: Runs, scenarios: Sequence[str], workers: int | None, remarks: tuple[Diagnostic, ...]
) -> Comparison:
    """The baseline and each scenario. A name with commas in it is several scenarios together."""
    spans = base.spans(RUNS_PER_BATCH)
    schedule = replace(base.schedule, keep=np.ones((len(base.schedule.times), 2)))
    outcomes: dict[str, dict[str, Outcome | None]] = {}
    curves, untouched = {}, np.zeros(0)
    baseline = base.model._unused(BASELINE) if BASELINE not in scenarios else "(as written)"
    for index, name in enumerate((baseline, *scenarios)):
        variant = base.model.under(*map(str.strip, name.split(","))) if index else base.model
        model, counted = watched(variant, base.model)
        runs = replace(base, model=model, base=base.base or base.model, schedule=schedule)
        parts = in_order(partial(_measures, runs), spans, workers, name, remote=True)
        batches, infected, failures = zip(*parts, strict=True)
        rows = np.hstack(batches)
        failed = int(np.isnan(rows[0]).sum())
        remarks += tuple(on_failures(failed, base.count, next(filter(None, failures), None)))
        untouched = untouched if index else rows[0]
        outcomes[name] = _outcomes(rows, untouched if index else None)
        curves[name] = np.nanquantile(np.vstack(infected), TAILS, axis=0)
        if model._all(d.Event) and not is_seasonal(model):
            remarks += (note(Code.ASSUMPTION, Text("R0 is that of t = 0, before any event")),)
    return Comparison(
        outcomes, base.model, counted, (schedule.times, curves), tuple(dict.fromkeys(remarks))
    )


def by_aic(fits: Mapping[str, Fit]) -> Comparison:
    """Fits to the same data, the best first, with Akaike's weights."""
    data = [np.sort(fit._dataset.values) for fit in fits.values()]
    if not all(np.array_equal(data[0], other) for other in data):
        raise error(Code.FIT_SETUP, "AIC compares fits to the very same data, and these differ")
    counts = {
        any(o.noise in ("poisson", "negbin") for o in fit._given._all(d.Observation))
        for fit in fits.values()
    }
    remarks = (
        [
            note(
                Code.ASSUMPTION,
                Text(
                    "a density is set beside a probability of counts, "
                    "which is fair only where the counts are large"
                ),
            )
        ]
        if len(counts) > 1
        else []
    )
    best = min(fit.aic for fit in fits.values())
    weights = {name: float(np.exp((best - fit.aic) / 2)) for name, fit in fits.items()}
    rows = {
        name: {
            "aic": fits[name].aic,
            "delta_aic": fits[name].aic - best,
            "weight": weights[name] / sum(weights.values()),
            "parameters": float(len(fits[name].parameters)),
        }
        for name in sorted(fits, key=lambda name: fits[name].aic)
    }
    return Comparison(
        {name: {key: Outcome(value) for key, value in row.items()} for name, row in rows.items()},
        diagnostics=tuple(remarks),
    )
