"""Writing columns as CSV that reads back exactly, and that a spreadsheet will not run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surto.files import PathLike, replacing

# Enough cells to make the overhead of a chunk vanish, few enough to keep memory flat.
_CELLS_PER_CHUNK = 200_000
# Some spreadsheets skip white space before they look for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
# A spreadsheet in Portuguese splits cells at semicolons.
_NEEDS_QUOTES = frozenset(',;\t"\r\n')


def write_csv(path: PathLike, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of equal length to a UTF-8 file, atomically."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_chunks(columns))


def csv_chunks(columns: Mapping[str, ArrayLike]) -> Iterator[str]:
    """The text of the file in pieces, each a whole number of lines."""
    arrays = [_as_array(values) for values in columns.values()]
    shapes = {array.shape for array in arrays}
    if len(shapes) != 1 or arrays[0].ndim != 1:
        raise ValueError(f"columns must be one-dimensional and of one length, not {shapes}")
    yield ",".join(map(_text, columns)) + "\n"
    step = max(1, _CELLS_PER_CHUNK // len(arrays))
    for first in range(0, len(arrays[0]), step):
        cells = [_cells(array[first : first + step]) for array in arrays]
        if len(cells) == 1:  # Readers skip an empty line.
            cells = [[cell or '""' for cell in cells[0]]]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _as_array(values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    # NumPy turns the numbers in a list that also holds text into text.
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array


def _cells(values: NDArray[Any]) -> list[str]:
    kind = values.dtype.kind
    if kind in "iub":
        return list(map(str, values.tolist()))
    if kind == "f":
        text = "\n".join(map(repr, values.tolist())) + "\n"
        return text.replace(".0\n", "\n").replace("nan", "").split("\n")[:-1]
    if kind == "M":
        dates = np.datetime_as_string(values, unit="auto").tolist()
        return ["" if date == "NaT" else date for date in dates]
    return list(map(_cell, values.tolist()))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float | np.number | np.datetime64):
        array = np.array([value])
        return str(value) if array.dtype.kind == "O" else _cells(array)[0]
    return _text(str(value))


def _text(text: str) -> str:
    if text.lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    return text if _NEEDS_QUOTES.isdisjoint(text) else '"' + text.replace('"', '""') + '"'
