"""The commands. Each is a thin shell over the Python function of the same name."""

from __future__ import annotations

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
    until: o.Until = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> None:
    """Analyse, simulate and fit a model, on one HTML page."""
    output = output or f"{Path(model).stem}.html"
    check_targets(output, None, [model, *(data or ())], (".html", ".htm"))
    params = o.pairs(settings)
    result = surto.report(
        model, data or None, output=output, lang=lang, params=params, until=until, **fitting
    )
    show(result, as_json)
    wrote(output)


@app.command()
def analyze(model: o.ModelName, settings: o.Settings = None, as_json: o.Json = False) -> None:
    """Find R0, the equilibria and their stability."""
    show(surto.analyze(model, params=o.pairs(settings)), as_json)


@app.command()
def simulate(
    model: o.ModelName,
    until: o.Until = None,
    step: o.Step = None,
    settings: o.Settings = None,
    rtol: Annotated[
        float, Option(metavar="TOL", help="The relative error allowed in each step.")
    ] = 1e-8,
    workers: o.Workers = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
) -> None:
    """Run a model, and give its states and observations as CSV."""
    check_targets(output, plot, [model])
    result = surto.simulate(
        model, until, step, params=o.pairs(settings), rtol=rtol, workers=workers
    )
    show(result, as_json, output, plot, lang, as_csv=True)


@app.command()
@o.taking(o.FITTING)
def fit(
    model: o.ModelName,
    data: o.DataFiles = None,
    settings: o.Settings = None,
    output: o.Output = None,
    plot: o.Plot = None,
    lang: o.Lang = "en",
    as_json: o.Json = False,
    **fitting: Any,
) -> int:
    """Fit the parameters that have ranges to data."""
    check_targets(output, plot, [model, *(data or ())])
    result = surto.fit(model, data or None, params=o.pairs(settings), **fitting)
    show(result, as_json, output, plot, lang)
    return 0 if result.converged else 1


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
