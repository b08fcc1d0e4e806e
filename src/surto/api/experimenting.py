"""The verbs `ensemble`, `compare` and `sensitivity`, and the runs that they share with
`simulate`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from surto.analysis.threshold import is_seasonal
from surto.api.fitting import at_least, sampled, saved
from surto.api.models import ModelLike, Ranges, Values, evaluated, prepared
from surto.api.setting_up import with_ranges
from surto.api.simulating import names_a_fit, span_of
from surto.diagnostics import Code, Diagnostic, Text, announce, error, note
from surto.engine.inputs import input_rows, with_inputs
from surto.engine.parallel import Scheduler, running_on
from surto.engine.sampler import METHODS
from surto.engine.simulation import grid
from surto.engine.solve import DEFAULT_RTOL
from surto.experiments import scenarios as scenario_runs
from surto.experiments import sensitivity as indices
from surto.experiments.draws import Draws, priors_of
from surto.experiments.ensemble import Ensemble, summarise
from surto.experiments.runs import Runs, on_counting
from surto.experiments.scenarios import Comparison
from surto.experiments.sensitivity import Sensitivity
from surto.inference.fitting import Plan
from surto.inference.result import Fit
from surto.inference.sampling import Goal
from surto.language import fragments
from surto.model import declarations as d
from surto.model.expr import node
from surto.model.model import Model, normal_name

Method = Literal["ode", "exact", "tau"]
Remarks = tuple[Diagnostic, ...]
USUAL_RUNS = 1000


def _model_and_fit(model: ModelLike | Fit, scenario: str | None) -> tuple[Model, Model, Fit | None]:
    """The model, the same under the scenario, and the fit that it came from."""
    fitted = saved(model)
    base = fitted.model if fitted else prepared(cast(ModelLike, model), None)
    return base, prepared(base, None, scenario), fitted


def _only_ranges(model: Model, base: Model, held: Mapping[str, Any], vary: Ranges | None) -> Model:
    """With `vary`, only those parameters have ranges; without, all but those held, or set by a
    scenario of `base`."""
    named = {normal_name(name) for name in vary or ()}
    chosen = {
        name for name in base.ranges if model._named[name].value is not base._named[name].value
    }
    others: dict[str, Any] = {
        name: None for name in model.ranges if (vary or name in chosen) and name not in named
    }
    model = with_ranges(model, {**held, **others}, vary or {})
    if not model.ranges:
        raise error(
            Code.OPTION,
            "no parameter has a range to be drawn from",
            "use --vary NAME=LO..HI, or --method exact for runs that differ by chance",
        )
    return with_inputs(model, model.ranges)[0]


def _check_options(method: str, runs: int | None, seed: int) -> None:
    if method not in METHODS:
        raise error(Code.OPTION, f"there is no method {method}", f"use {', '.join(METHODS)}")
    at_least(1, runs=1 if runs is None else runs)
    at_least(0, seed=seed)
    if seed >= 2**53:
        raise error(Code.OPTION, "the seed must be below 2^53")


def recipe(
    model: ModelLike | Fit,
    until: float | None,
    step: float | None,
    params: Mapping[str, ArrayLike] | None,
    scenario: str | None,
    method: str,
    runs: int | None,
    seed: int,
    uncertain: bool,
    vary: Ranges | None,
    rtol: float,
    workers: int | None,
) -> tuple[Runs, Remarks]:
    """The runs that the arguments of `simulate` ask for, and what should be said about them."""
    _check_options(method, runs, seed)
    base, current, fitted = _model_and_fit(model, scenario)
    values = evaluated(params)
    arrays = {name: value for name, value in values.items() if np.ndim(cast(Any, value))}
    scalars = {
        k: v.item() if isinstance(v, np.ndarray) else v
        for k, v in values.items()
        if k not in arrays
    }
    current = prepared(current, cast(Values, scalars))
    count = len(input_rows(current, arrays)[1]) if arrays else runs or 1
    if runs not in (None, count):
        raise error(Code.OPTION, f"the arrays in params give {count} runs, and not {runs}")
    draws, remarks = Draws(seed), list(on_counting(current)) if method != "ode" else []
    if fitted and not vary and (uncertain or count > 1) and not arrays:
        posterior = sampled(fitted, Plan(seed=seed, posterior=Goal()), workers)._posterior
        told = note(Code.ASSUMPTION, Text("the parameters are drawn from the fit's posterior"))
        draws, remarks = Draws(seed, posterior=posterior), [*remarks, told]
    elif uncertain or vary or (method == "ode" and count > 1 and not arrays):
        base = current = _only_ranges(current, base, values, vary)
        priors, told = priors_of(current)
        draws, remarks = Draws(seed, priors), [*remarks, told]
    schedule = grid(*span_of(current, until, step), len(current.observations), rtol)
    return Runs(current, schedule, method, count, draws, arrays, base), tuple(remarks)


def ensemble(
    model: ModelLike | Fit,
    until: float | None = None,
    step: float | None = None,
    *,
    params: Values | None = None,
    scenario: str | None = None,
    method: Method = "ode",
    runs: int = USUAL_RUNS,
    seed: int = 0,
    uncertain: bool = False,
    vary: Ranges | None = None,
    exceed: Values | None = None,
    rtol: float = 1e-6,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Ensemble:
    """The runs of `simulate` as quantile bands, peaks and final sizes, in constant memory.

    `exceed` gives thresholds by name, and the result the chance of passing each. Stochastic runs
    also give the chance that the infection dies out early.
    """
    many, remarks = recipe(
        model, until, step, params, scenario, method, runs, seed, uncertain, vary, rtol, workers
    )
    with running_on(scheduler):
        result = summarise(
            many, {normal_name(k): float(v) for k, v in evaluated(exceed).items()}, workers, remarks
        )
    announce(result.diagnostics)
    return result


def compare(
    model: ModelLike | Fit,
    scenarios: Sequence[str | Fit] = (),
    *,
    until: float | None = None,
    step: float | None = None,
    params: Values | None = None,
    method: Method = "ode",
    runs: int | None = None,
    seed: int = 0,
    uncertain: bool = False,
    vary: Ranges | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Comparison:
    """Scenarios beside the model as written: cases, cases averted, peak and R0. By default, all.

    With several `runs`, as in `simulate`, each outcome has an interval from paired draws.
    If `scenarios` are fits, or saved ones, they and `model` are ranked by AIC instead.
    """
    others = [scenarios] if isinstance(scenarios, str | Fit) else list(scenarios)
    if others and all(map(names_a_fit, (model, *others))):
        return _ranked([model, *others])
    if runs is None and (method != "ode" or uncertain or vary or names_a_fit(model)):
        runs = USUAL_RUNS
    many, remarks = recipe(
        model, until, step, params, None, method, runs, seed, uncertain, vary, DEFAULT_RTOL, workers
    )
    names = [str(name) for name in others] or list(many.model.scenarios)
    if not names:
        raise error(
            Code.OPTION,
            f"{many.model.name} has no scenarios",
            "add one, as in `scenario masks: beta = 0.7*beta`",
        )
    with running_on(scheduler):
        result = scenario_runs.side_by_side(many, names, workers, remarks)
    announce(result.diagnostics)
    return result


def _ranked(fits: Sequence[ModelLike | Fit]) -> Comparison:
    def label(position: int, fit: ModelLike | Fit) -> str:
        return (
            f"{fit.model.name} ({position})" if isinstance(fit, Fit) else os.fspath(cast(str, fit))
        )

    return scenario_runs.by_aic(
        {label(i, fit): cast(Fit, saved(fit)) for i, fit in enumerate(fits, 1)}
    )


def sensitivity(
    model: ModelLike | Fit,
    quantities: Sequence[str] = (),
    *,
    method: Literal["prcc", "sobol"] = "prcc",
    runs: int | None = None,
    vary: Ranges | None = None,
    until: float | None = None,
    params: Values | None = None,
    scenario: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Sensitivity:
    """How much each parameter moves some quantities, over its range or the one in `vary`.

    Quantities are expressions such as "per_cycle", "peak(I)" or "endemic(I)/N"; by default R0, the
    peak and the total of cases. `runs` counts evaluations: 1,000 for PRCC and 20,000 for Sobol.
    """
    if method not in indices.METHODS:
        raise error(
            Code.OPTION, f"there is no method {method}", f"use {' or '.join(indices.METHODS)}"
        )
    runs = (USUAL_RUNS if method == "prcc" else 20 * USUAL_RUNS) if runs is None else runs
    at_least(1, runs=runs)
    at_least(0, seed=seed)
    base, current, _ = _model_and_fit(model, scenario)
    current = _only_ranges(prepared(current, params), base, params or {}, vary)
    texts = [quantities] if isinstance(quantities, str) else quantities
    asked = {
        text: fragments.quantity(text, current, "--quantity") for text in texts
    } or _usual_quantities(current)
    with running_on(scheduler):
        result = indices.explore(
            current, asked, method, runs, span_of(current, until, None)[0], seed, workers
        )
    announce(result.diagnostics)
    return result


def _usual_quantities(model: Model) -> dict[str, Any]:
    watched, counted = scenario_runs.watched(model, model)
    cases, infected = (observation.value for observation in watched._all(d.Observation))
    r0 = {} if is_seasonal(model) else {"spectral_radius": node("spectral_radius")}
    return r0 | {
        f"peak({counted['peak']})": node("peak", infected),
        f"total({counted['cases']})": node("total", cases.args[0]),
    }
