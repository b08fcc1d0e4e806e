"""Trajectories: their summary and their curves."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from surto.analysis.infected import infected_states
from surto.diagnostics import Text
from surto.engine.simulation import Simulation
from surto.model.evaluate import Array
from surto.present import blocks as b
from surto.present.latex import math
from surto.present.locale import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LINES, MOST_PANELS = 14, 6
# Curves share a panel if their peaks lie within this factor.
SAME_PANEL = 30.0


def _bands(run: Simulation, name: str) -> Array:
    """The 5% quantile, the median and the 95% quantile at each time."""
    with warnings.catch_warnings(action="ignore"):
        return np.nanquantile(np.atleast_2d(run[name]), [0.05, 0.5, 0.95], axis=0)


def blocks(run: Simulation) -> Iterator[b.Block]:
    """A table of peaks and final values, and the curves."""
    rows = []
    for name in run.names[:200]:
        curve = np.nan_to_num(_bands(run, name)[1])
        rows.append((math(name), curve[0], curve.max(), run.time[curve.argmax()], curve[-1]))
    caption = Text("From t = 0 to {until}.", until=float(run.time[-1]))
    if run.runs > 1:
        caption = Text(
            "The median of {runs} runs, from t = 0 to {until}.",
            runs=run.runs,
            until=float(run.time[-1]),
        )
    yield b.Table(
        ("", Text("initial"), Text("peak"), Text("time of peak"), Text("final")), rows, caption
    )
    yield figure(run)


def figure(run: Simulation, names: Sequence[str] | None = None) -> b.Figure:
    """Curves in panels, each for quantities of one unit and a like size."""
    panels = _panels(run, (names or run.names)[: MOST_LINES * MOST_PANELS])[:MOST_PANELS]
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)

    def draw(canvas: Figure) -> None:
        for index, shown in enumerate(panels):
            plot(run, canvas.add_subplot(rows, columns, index + 1), shown)

    caption = (
        Text("Trajectories.")
        if run.runs == 1
        else Text("Trajectories: medians, with 90% of the runs shaded.")
    )
    return b.Figure(draw, caption, 3.0 if len(panels) == 1 else 2.3 * rows)


def _panels(run: Simulation, names: Sequence[str]) -> list[list[str]]:
    peaks = {name: float(np.nan_to_num(np.abs(_bands(run, name))).max()) for name in names}
    model, infected = run.model, infected_states(run.model)

    def family(name: str) -> tuple[object, ...]:
        return model._unit(name), name in model.states, name in infected

    panels: list[list[str]] = []
    for name in sorted(names, key=lambda name: -peaks[name]):
        for panel in panels:
            dwarfed = 0 < peaks[name] < peaks[panel[0]] / SAME_PANEL
            if family(panel[0]) == family(name) and len(panel) < MOST_LINES and not dwarfed:
                panel.append(name)
                break
        else:
            panels.append([name])
    return sorted(
        (sorted(panel, key=names.index) for panel in panels), key=lambda p: names.index(p[0])
    )


def plot(run: Simulation, ax: Axes, names: Sequence[str] | str | None = None) -> None:
    """The named states and observations; by default the states."""
    from surto.present import style

    model = run.model
    names = [names] if isinstance(names, str) else list(names or model.states[:MOST_LINES])
    clock = style.clock_of(model, run.time[-1])
    for index, name in enumerate(names):
        is_incidence = name in model.observations and model._observation(name).kind == "incidence"
        shown = slice(int(is_incidence), None)
        x, (low, middle, high) = style.on_axis(clock, run.time[shown]), _bands(run, name)[:, shown]
        label = (
            Text("{name} per step of {step}", name=name, step=float(run.time[1]))
            if is_incidence
            else name
        )
        ax.plot(x, middle, label=say(label), **style.line_style(index))
        if run.runs > 1:
            ax.fill_between(x, low, high, color=style.line_style(index)["color"], alpha=0.18, lw=0)
    units = {model._unit(name) for name in names}
    style.number_axis(ax.yaxis, say(units.pop()) if len(units) == 1 else None)
    style.time_axis(ax, clock, model.time_unit)
    style.legend(ax, ncols=1 + len(names) // 6, fontsize=8)
