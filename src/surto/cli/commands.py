"""The commands. Each is a thin shell over the Python function of the same name."""

from __future__ import annotations

from typing import Annotated

from typer import Exit, Option, Typer

import surto
from surto.cli import analyzing, fitting, running, writing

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


# In the order of the help.
for _command in (
    writing.report,
    analyzing.check,
    analyzing.analyze,
    analyzing.bifurcate,
    analyzing.threshold,
    running.simulate,
    running.ensemble,
    running.compare,
    running.sensitivity,
    fitting.data,
    fitting.fit,
    fitting.forecast,
    fitting.backtest,
    fitting.places,
    writing.explore,
    writing.models,
    writing.new,
    writing.convert,
):
    app.command()(_command)
