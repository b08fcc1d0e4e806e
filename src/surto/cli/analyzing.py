"""The commands that do a model's mathematics."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import surto
from surto.cli import options as o
from surto.cli.output import check_targets, show


def check(
    model: o.ModelName,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    start: o.Start = None,
    as_json: o.Json = False,
) -> int:
    """Look for faults in a model, and recompute its claims."""
    result = surto.check(model, params=o.pairs(settings), scenario=scenario, start=start)
    show(result, as_json)
    return 0 if result.passed else 1


def analyze(
    model: o.ModelName,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    start: o.Start = None,
    quantity: o.Quantities = None,
    param: Annotated[
        str | None,
        Option(metavar="NAME", help="The parameter to move for the bifurcation at R0 = 1."),
    ] = None,
    budget: o.Budget = 10.0,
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
        start=start,
        quantities=quantity or (),
        param=param,
        budget=budget,
    )
    show(result, as_json, output, plot, lang)


def bifurcate(
    model: o.ModelName,
    param: Annotated[str, Option(metavar="NAME", help="The parameter to move.")],
    low: Annotated[str, Option("--from", metavar="A", help="Where it starts.")],
    high: Annotated[str, Option("--to", metavar="B", help="Where it ends.")],
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    start: o.Start = None,
    state: Annotated[str | None, Option(metavar="NAME", help="The state to draw.")] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Follow the equilibria as a parameter moves."""
    check_targets(output, plot, [model])
    result = surto.bifurcate(
        model, param, low, high, params=o.pairs(settings), scenario=scenario, start=start
    )
    show(result, as_json, output, plot, lang, state=state)


def threshold(
    model: o.ModelName,
    vary: o.Vary = None,
    points: Annotated[
        int | None, Option(metavar="N", help="Grid points on each axis (61; with seasons, 11).")
    ] = None,
    settings: o.Settings = None,
    scenario: o.Scenario = None,
    start: o.Start = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Map R0 over two parameters."""
    check_targets(output, plot, [model])
    result = surto.threshold(
        model,
        o.pairs(vary, "--vary"),
        points=points,
        params=o.pairs(settings),
        scenario=scenario,
        start=start,
    )
    show(result, as_json, output, plot, lang)
