"""Finds the section that shows each kind of result. `surto.display` calls this lazily."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from surto import files
from surto.diagnostics import Code, error
from surto.language.writer import model_text as model_text
from surto.present import blocks as b
from surto.present import terminal
from surto.present.locale import speaking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_FORMATS = (".pdf", ".svg", ".png")


def _section(result: object) -> ModuleType:
    """A result of the class `Fit` is shown by `sections.fit`, and so on."""
    return import_module(f"surto.present.sections.{type(result).__name__.lower()}")


def blocks_of(result: object, with_remarks: bool = True, **options: Any) -> list[b.Block]:
    """What the result shows."""
    remarks = getattr(result, "diagnostics", ()) if with_remarks else ()
    return [*_section(result).blocks(result, **options), b.Remarks(remarks)]


def as_text(result: object, with_remarks: bool = True) -> str:
    """For a terminal."""
    return terminal.render(blocks_of(result, with_remarks))


def as_html(result: object) -> str:
    """For a notebook."""
    from surto.present.page import fragment

    with speaking():
        return fragment(blocks_of(result))


def plot(result: object, ax: Axes | None, lang: str | None = None, **options: Any) -> Axes:
    """Draw the result's main plot."""
    from surto.present.style import WIDTH, styled

    with speaking(lang), styled():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(WIDTH, 3.6), layout="constrained")[1]
        if not hasattr(_section(result), "plot"):
            raise error(Code.OPTION, "this result has nothing to plot")
        _section(result).plot(result, ax, **options)
    return ax


def check_figure_path(path: files.PathLike) -> None:
    """Refuse an ending that names no picture format, before any work is done."""
    if Path(path).suffix.lower() not in FIGURE_FORMATS:
        raise error(
            Code.OPTION, f"cannot draw to {path}", f"end the name in {', '.join(FIGURE_FORMATS)}"
        )


def save_figure(
    result: object, path: files.PathLike, lang: str | None = None, **options: Any
) -> None:
    """Write the result's first figure to a file, in the format that its ending names."""
    from surto.present.style import drawn, styled

    check_figure_path(path)
    with speaking(lang), styled(), files.replacing(path) as scratch:
        figure = next(
            (block for block in blocks_of(result, **options) if isinstance(block, b.Figure)), None
        )
        if figure is None:
            raise error(Code.OPTION, "this result has nothing to plot")
        drawn(figure).savefig(scratch, format=Path(path).suffix[1:].lower())
