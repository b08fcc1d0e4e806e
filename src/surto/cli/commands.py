"""The commands. Each is a thin shell over the Python function of the same name."""

from __future__ import annotations

import json
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import surto
from surto.cli import options as o
from surto.cli.output import check_targets, print_json, show, wrote

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"surto {surto.__version__}")
        raise Exit


@app.callback()
def _surto(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Compartmental epidemic models: R0, equilibria, simulations, fits, forecasts and reports."""


@app.command()
@o.taking(o.FITTING)
def report(
    model: o.ModelName,
    data: o.DataFiles = None,
    output: o.Output = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    until: o.Until = None,
    horizon: o.Horizon = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Analyse, simulate and fit a model, on one HTML page."""
    output = output or f"{Path(model).stem}.html"
    check_targets(output, None, [model, *(data or ())], (".html", ".htm"))
    params = o.pairs(settings)
    result = surto.report(
        model,
        data or None,
        output=output,
        lang=lang,
        params=params,
        scenario=scenario,
        until=until,
        horizon=horizon,
        **fitting,
    )
    show(result, as_json)
    wrote(output)


@app.command()
def check(
    model: o.ModelName,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    as_json: o.Json = False,
) -> int:
    """Look for faults in a model, and recompute its claims."""
    result = surto.check(model, params=o.pairs(settings), scenario=scenario)
    show(result, as_json)
    return 0 if result.passed else 1


@app.command()
def analyze(
    model: o.ModelName,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    quantity: o.Quantities = None,
    param: Annotated[
        str | None,
        Option(metavar="NAME", help="The parameter to move for the bifurcation at R0 = 1."),
    ] = None,
    budget: Annotated[
        float, Option(metavar="SECONDS", help="The time allowed for formulas.")
    ] = 10.0,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Find R0, the equilibria and their stability."""
    check_targets(output, plot, [model])
    result = surto.analyze(
        model,
        params=o.pairs(settings),
        scenario=scenario,
        quantities=quantity or (),
        param=param,
        budget=budget,
    )
    show(result, as_json, output, plot, lang)


@app.command()
def bifurcate(
    model: o.ModelName,
    param: Annotated[str, Option(metavar="NAME", help="The parameter to move.")],
    low: Annotated[str, Option("--from", metavar="A", help="Where it starts.")],
    high: Annotated[str, Option("--to", metavar="B", help="Where it ends.")],
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    state: Annotated[str | None, Option(metavar="NAME", help="The state to draw.")] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Follow the equilibria as a parameter moves."""
    check_targets(output, plot, [model])
    result = surto.bifurcate(model, param, low, high, params=o.pairs(settings), scenario=scenario)
    show(result, as_json, output, plot, lang, state=state)


@app.command()
def threshold(
    model: o.ModelName,
    vary: o.Vary = None,
    points: Annotated[int, Option(metavar="N", help="Grid points on each axis.")] = 61,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Map R0 over two parameters."""
    check_targets(output, plot, [model])
    result = surto.threshold(
        model, o.pairs(vary, "--vary"), points=points, params=o.pairs(settings), scenario=scenario
    )
    show(result, as_json, output, plot, lang)


@app.command()
def convert(
    model: o.ModelName,
    output: o.Output = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    fractions: Annotated[
        bool, Option("--fractions", help="Make each state a share of the population.")
    ] = False,
    dimensionless: Annotated[
        bool, Option("--dimensionless", help="Replace parameters with dimensionless groups.")
    ] = False,
    time_scale: Annotated[
        str | None, Option(metavar="EXPR", help="The unit of time for that, such as 1/gamma.")
    ] = None,
    size_scale: Annotated[
        list[str] | None,
        Option(metavar="EXPR", help="A unit of size for that, such as N. Repeatable."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Write a model in another format or form."""
    check_targets(output, None, [model], (".surto", ".xml", ".sbml", ".tex"))
    # A model carries no diagnostics, so what a format leaves out arrives as warnings.
    with warnings.catch_warnings(
        record=True, action="always", category=surto.SurtoWarning
    ) as caught:
        result = surto.convert(
            model,
            output,
            params=o.pairs(settings),
            scenario=scenario,
            fractions=fractions,
            dimensionless=dimensionless,
            time_scale=time_scale,
            size_scale=size_scale or (),
        )
    for one in caught or ():
        print(one.message, file=sys.stderr)
    if output:
        wrote(output)
    if as_json:
        print_json({"path": output, "text": result.to_text()})
    elif not output:
        print(result.to_text(), end="")


@app.command()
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
        rtol=rtol,
        **running,
    )
    show(result, as_json, output, plot, lang, as_csv=True)


@app.command()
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
        **running,
    )
    show(result, as_json, output, plot, lang)


@app.command()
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
        model, scenarios or (), until=until, step=step, params=o.pairs(settings), **running
    )
    show(result, as_json, output, plot, lang)


@app.command()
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


@app.command()
@o.taking(o.FITTING)
def fit(
    model: o.ModelName,
    data: o.DataFiles = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> int:
    """Fit the parameters that have ranges to data. -o FILE.fit saves the fit."""
    check_targets(output, plot, [model, *(data or ())], (".fit", ".json", ".csv"))
    result = surto.fit(model, data or None, params=o.pairs(settings), scenario=scenario, **fitting)
    if output and Path(output).suffix.lower() in (".fit", ".json"):
        result.save(output)
        wrote(output)
        output = None
    show(result, as_json, output, plot, lang)
    return 0 if result.converged and (not result._posterior or result._posterior.converged) else 1


@app.command()
@o.taking(o.READING)
def data(
    file: Annotated[
        str, Argument(metavar="FILE", help="A surveillance file, as it was downloaded.")
    ],
    column: Annotated[str | None, Option(metavar="NAME", help="The column of values.")] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Read a data file, and say how it was read."""
    check_targets(output, plot, [file])
    show(surto.data(file, column=column, **reading), as_json, output, plot, lang)


@app.command()
@o.taking(o.SEARCH | o.SETUP)
def forecast(
    model: o.ModelName,
    data: o.DataFiles = None,
    horizon: o.Horizon = 4,
    drift: o.Drift = True,
    hubverse: Annotated[
        bool, Option("--hubverse", help="Give the table in the hubverse's quantile format.")
    ] = False,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Forecast the next periods, from a model and data or from a saved fit."""
    check_targets(output, plot, [model, *(data or ())])
    result = surto.forecast(
        model,
        data or None,
        horizon=horizon or 0,
        drift=drift,
        params=o.pairs(settings),
        scenario=scenario,
        **fitting,
    )
    table = result._hubverse(fitting.get("place", "all")) if hubverse else None
    show(result, as_json, output, plot, lang, as_csv=hubverse, table=table)


@app.command()
@o.taking(o.SETUP)
def backtest(
    model: o.ModelName,
    data: o.DataFiles = None,
    horizon: o.Horizon = 4,
    first: Annotated[int, Option(metavar="N", help="Rows of data before the first origin.")] = 8,
    every: Annotated[int, Option(metavar="N", help="Rows between origins.")] = 1,
    drift: o.Drift = True,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Score the forecasts that would have been made in the past."""
    check_targets(output, plot, [model, *(data or ())])
    result = surto.backtest(
        model,
        data or None,
        horizon=horizon or 0,
        first=first,
        every=every,
        drift=drift,
        params=o.pairs(settings),
        scenario=scenario,
        **fitting,
    )
    show(result, as_json, output, plot, lang)


@app.command()
@o.taking(o.FITTING | o.RUNNING)
def places(
    model: o.ModelName,
    data: Annotated[list[str], Argument(metavar="DATA...", help="A table with many places.")],
    populations: Annotated[
        str | None, Option(metavar="FILE", help="A table of each place's population.")
    ] = None,
    population: Annotated[str, Option(metavar="NAME", help="The parameter that takes it.")] = "N",
    min_cases: Annotated[float, Option(metavar="N", help="Leave out places with fewer cases.")] = 1,
    horizon: o.Horizon = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Fit or forecast every place in a table. With -o, a killed job resumes."""
    check_targets(output, plot, [model, *data, populations])
    fitting |= {"params": o.pairs(settings), "scenario": scenario, "horizon": horizon}
    result = surto.places(
        model,
        data,
        output=output,
        populations=populations,
        population=population,
        min_cases=min_cases,
        **fitting,
    )
    show(result, as_json, None, plot, lang)
    if output:
        wrote(output)


@app.command()
@o.taking({name: kind for name, kind in o.SETUP.items() if name not in o.RUNNING})
def explore(
    model: o.ModelName,
    data: o.DataFiles = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    port: Annotated[
        int, Option(metavar="N", help="The port on this machine; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, Option("--browser/--no-browser", help="Open the page.")] = True,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Open a live page with the model's text, sliders and curves."""
    fitting |= {"params": o.pairs(settings), "scenario": scenario}
    with surto.explore(
        model, data or None, port=port, lang=lang, browser=browser, **fitting
    ) as explorer:
        print(
            json.dumps({"url": explorer.url}) if as_json else f"{explorer.url}  (Ctrl-C stops it)",
            flush=True,
        )
        explorer.wait()


@app.command()
def models(as_json: o.Json = False) -> None:
    """List the built-in models."""
    titles = surto.models()
    if as_json:
        print_json({"models": [{"name": name, "title": title} for name, title in titles.items()]})
    else:
        width = max(map(len, titles))
        print("\n".join(f"{name:<{width}}  {title}" for name, title in titles.items()))


@app.command()
def new(
    path: Annotated[str, Argument(metavar="FILE", help="The model file to create.")],
    template: Annotated[
        str | None,
        Option("--template", "--from", metavar="MODEL", help="The built-in model to start from."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Start a commented model file from a built-in model."""
    written = surto.new(path, template)
    wrote(written)
    if as_json:
        print_json({"path": str(written)})
