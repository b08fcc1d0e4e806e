"""The commands that list, start, convert and present models."""

from __future__ import annotations

import json
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import surto
from surto.cli import options as o
from surto.cli.output import check_targets, print_json, show, wrote


@o.taking(o.FITTING)
def report(
    model: o.ModelName,
    data: o.DataFiles = None,
    output: o.Output = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    until: o.Until = None,
    horizon: o.Horizon = None,
    then: o.Then = None,
    budget: o.Budget = 10.0,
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
        then=then,
        budget=budget,
        **fitting,
    )
    show(result, as_json)
    wrote(output)


@o.taking({name: kind for name, kind in o.SETUP.items() if name not in ("seed", "workers")})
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


def models(as_json: o.Json = False) -> None:
    """List the built-in models."""
    titles = surto.models()
    if as_json:
        print_json({"models": [{"name": name, "title": title} for name, title in titles.items()]})
    else:
        width = max(map(len, titles))
        print("\n".join(f"{name:<{width}}  {title}" for name, title in titles.items()))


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


def convert(
    model: o.ModelName,
    output: o.Output = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    start: o.Start = None,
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
            start=start,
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
