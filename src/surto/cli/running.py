"""The commands that run a model."""

from __future__ import annotations

from typing import Annotated, Any

from typer import Argument, Option

import surto
from surto.cli import options as o
from surto.cli.output import check_targets, show


@o.taking(o.RUNNING)
def simulate(
    model: o.ModelName,
    until: o.Until = None,
    step: o.Step = None,
    settings: o.Settings = None,
    method: o.Method = "ode",
    runs: o.Runs = None,
    uncertain: o.Uncertain = False,
    vary: o.Vary = None,
    scenario: o.Scenario = None,
    effective: Annotated[
        bool, Option("--effective", help="Add the effective reproduction number, Rt.")
    ] = False,
    noise: o.AddedNoise = None,
    rtol: Annotated[
        float, Option(metavar="TOL", help="The relative error allowed in each step.")
    ] = 1e-8,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **running: Any,
) -> None:
    """Run a model, and give its states and observations as CSV."""
    check_targets(output, plot, [model])
    running |= {
        "method": method,
        "runs": runs,
        "uncertain": uncertain,
        "vary": o.pairs(vary, "--vary"),
    }
    result = surto.simulate(
        model,
        until,
        step,
        params=o.pairs(settings),
        scenario=scenario,
        effective=effective,
        noise=noise,
        rtol=rtol,
        **running,
    )
    show(result, as_json, output, plot, lang, as_csv=True)


@o.taking(o.RUNNING)
def ensemble(
    model: o.ModelName,
    until: o.Until = None,
    step: o.Step = None,
    settings: o.Settings = None,
    method: o.Method = "ode",
    runs: o.Runs = 1000,
    uncertain: o.Uncertain = False,
    vary: o.Vary = None,
    scenario: o.Scenario = None,
    exceed: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Give the chance of passing this. Repeatable."),
    ] = None,
    noise: o.AddedNoise = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **running: Any,
) -> None:
    """Summarise many runs: bands, peaks, final sizes and chances."""
    check_targets(output, plot, [model])
    running |= {
        "method": method,
        "runs": runs,
        "uncertain": uncertain,
        "vary": o.pairs(vary, "--vary"),
    }
    result = surto.ensemble(
        model,
        until,
        step,
        params=o.pairs(settings),
        scenario=scenario,
        exceed=o.pairs(exceed, "--exceed"),
        noise=noise,
        **running,
    )
    show(result, as_json, output, plot, lang)


@o.taking(o.RUNNING)
def compare(
    model: o.ModelName,
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="By default all. Or saved fits, to rank by AIC."),
    ] = None,
    until: o.Until = None,
    step: o.Step = None,
    settings: o.Settings = None,
    method: o.Method = "ode",
    runs: o.Runs = None,
    uncertain: o.Uncertain = False,
    vary: o.Vary = None,
    cases: Annotated[
        str | None, Option(metavar="EXPR", help="What to count: a sum of observations or flows.")
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **running: Any,
) -> None:
    """Set scenarios side by side, with cases averted."""
    check_targets(output, plot, [model, *(scenarios or ())])
    running |= {
        "method": method,
        "runs": runs,
        "uncertain": uncertain,
        "vary": o.pairs(vary, "--vary"),
    }
    result = surto.compare(
        model,
        scenarios or (),
        until=until,
        step=step,
        params=o.pairs(settings),
        cases=cases,
        **running,
    )
    show(result, as_json, output, plot, lang)


@o.taking(o.RUNNING)
def sensitivity(
    model: o.ModelName,
    quantity: o.Quantities = None,
    method: Annotated[
        str, Option(metavar="prcc|sobol", help="Partial rank correlations, or Sobol indices.")
    ] = "prcc",
    runs: o.Runs = None,
    vary: o.Vary = None,
    until: o.Until = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **running: Any,
) -> None:
    """Find which parameters matter most."""
    check_targets(output, plot, [model])
    running |= {"method": method, "runs": runs, "vary": o.pairs(vary, "--vary")}
    result = surto.sensitivity(
        model, quantity or (), until=until, params=o.pairs(settings), scenario=scenario, **running
    )
    show(result, as_json, output, plot, lang)
