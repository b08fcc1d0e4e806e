"""From any file or DataFrame to a grid of cells. The content tells the format, not the name."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from surto import files
from surto.diagnostics import Code, Text, warning
from surto.tables.csv_in import csv_grid, text_of
from surto.tables.frames import frame_grid
from surto.tables.grid import LIMIT_BYTES, Grid
from surto.tables.json_in import json_grid
from surto.tables.workbooks import XLS, ZIP, workbook_grid

_JSON = re.compile(r'\s*(\[\s*(\]\s*$|\[|\{)|\{\s*["}])')


def grid_of(source: object, sheet: str | None = None) -> Grid:
    """The cells of a table."""
    if isinstance(source, str | os.PathLike):
        content, name = files.read_bytes(source, LIMIT_BYTES), os.fspath(source)
        if content.startswith((ZIP, XLS)):
            return workbook_grid(content, name, sheet)
        text = text_of(content, name)
        del content
        grid = json_grid(text, name) if _JSON.match(text) else csv_grid(text, name)
    else:
        grid = frame_grid(source)
    if sheet is None:
        return grid
    unused = Text("--sheet was not used: {source} is not a workbook", source=grid.source)
    return replace(grid, notes=(warning(Code.OPTION, unused),))
