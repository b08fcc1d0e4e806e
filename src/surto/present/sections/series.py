"""A series of data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from surto.diagnostics import Text
from surto.model.clock import Clock
from surto.present import blocks as b
from surto.tables.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def blocks(series: Series) -> Iterator[b.Block]:
    """The total, the rows and a plot."""
    total = float(series.values[-1] if series.cumulative else series.values.sum())
    yield b.Paragraph(
        Text(
            "{name}: {count} values, {total} in all.",
            name=series.name,
            count=len(series),
            total=total,
        )
    )
    rows = list(
        zip(series.starts.tolist(), series.ends.tolist(), series.values.tolist(), strict=True)
    )
    yield b.Figure(lambda canvas: plot(series, canvas.subplots()), series.source or series.name)
    yield b.Table(
        (Text("start"), Text("end"), Text("value")),
        rows if len(rows) <= 60 else [*rows[:10], ("…", "…", None), *rows[-10:]],
    )


def plot(series: Series, ax: Axes) -> None:
    """The values over time."""
    from surto.present import style

    ax.plot(
        series.starts if series.dated else series.ends,
        series.values,
        "o-",
        color=style.COLOURS[0],
        markersize=2.5,
        linewidth=0.8,
    )
    style.number_axis(ax.yaxis, series.name)
    style.time_axis(
        ax, Clock(series.starts[0].item(), "day") if series.dated else None, series.time_unit
    )
