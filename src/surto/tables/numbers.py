"""Numbers as they are written, with either decimal mark and any mark for thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from surto.diagnostics import Code, Diagnostic, Text, error, note
from surto.tables.grid import Column, Exact, quoted
from surto.tables.headers import fold

DASHES = frozenset({"-", "--", "–", "—", "−"})
_MISSING = DASHES | {
    *("", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null"),
    *("none", "missing", "\\n", "nd", "n/d", "n.d.", "#n/d", "s/d", "s/i", "sem dados"),
    *("sem informacao", "no data"),
}
_SPACING = " \xa0\u202f\u2009'’"
_MARK_NAMES = {".": "point", ",": "comma"}


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACING}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"[-+−–]?{digits}(?:[eE][-+]?[0-9]+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−–", "--", "," + _SPACING),
    ",": str.maketrans("−–,", "--.", "." + _SPACING),
}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that there is no value."""
    return fold(cell) in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number with one decimal mark or the other."""
    return bool(_GRAMMARS["."].fullmatch(cell) or _GRAMMARS[","].fullmatch(cell))


def read_numbers(
    column: Column, others: Sequence[Column], decimal: str | None, dash: float = math.nan
) -> tuple[NDArray[np.float64], list[Diagnostic]]:
    """A column's values, NaN where there is none. `others` may show the decimal mark."""
    mark, notes = (decimal, []) if decimal else _decimal_mark(column, others)
    grammar, to_python = _GRAMMARS[mark], _TO_PYTHON[mark]
    values = np.full(len(column.cells), np.nan)
    for index, cell in enumerate(column.cells):
        if isinstance(cell, Exact) or cell.isdecimal():
            value = float(cell)
        elif cell in DASHES:
            values[index] = dash
            continue
        elif grammar.fullmatch(cell):
            value = float(cell.translate(to_python))
        elif is_missing(cell):
            continue
        else:
            value = math.nan
        if not math.isfinite(value):
            message, fix = _fault(cell, column.name, mark)
            raise error(Code.TABLE_VALUE, message, fix, column.at(index))
        values[index] = value
    return values, notes


def _fault(cell: str, name: str, mark: str) -> tuple[str, str]:
    if is_number(cell) and not _GRAMMARS[mark].fullmatch(cell):
        return (
            f"{quoted(cell)} in column {name} is not a number with a decimal {_MARK_NAMES[mark]}",
            "use one decimal mark throughout, and the same in --decimal if you give it",
        )
    return (
        f"{quoted(cell)} in column {name} is not a finite number",
        "correct the cell, or empty it if the value is unknown",
    )


def _decimal_mark(column: Column, others: Sequence[Column]) -> tuple[str, list[Diagnostic]]:
    """The mark that the column shows, or failing that the one that all the others agree on."""
    shown = _first_proof(column)
    doubtful = next((cell for cell in _marked(column) if len(_marks_that_fit(cell)) == 2), None)
    if doubtful is None:
        return shown[0] if shown else ".", []
    proofs = dict([shown] if shown else filter(None, map(_first_proof, others)))
    as_point, as_comma = (float(doubtful.translate(_TO_PYTHON[mark])) for mark in ".,")
    if len(proofs) != 1:
        raise error(
            Code.TABLE_AMBIGUOUS,
            f"{quoted(doubtful)} in column {column.name} could be {as_point:g} or {as_comma:g}",
            f"give --decimal . for {as_point:g}, or --decimal , for {as_comma:g}",
            column.first(doubtful),
        )
    ((mark, proof),) = proofs.items()
    if shown and mark in doubtful:
        return mark, []
    value = f"{as_point if mark == '.' else as_comma:g}"
    text = Text(
        "read {cell} as {value}, since the table also has {proof}",
        cell=quoted(doubtful),
        value=value,
        proof=quoted(proof),
    )
    return mark, [note(Code.TABLE_READING, text, Text("if that is wrong, give --decimal"))]


def _marked(column: Column) -> Iterable[str]:
    return (c for c in column.cells if ("." in c or "," in c) and not isinstance(c, Exact))


def _marks_that_fit(cell: str) -> list[str]:
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]


def _first_proof(column: Column) -> tuple[str, str] | None:
    """A decimal mark, and the first cell that can be read with no other."""
    for cell in _marked(column):
        marks = _marks_that_fit(cell)
        if len(marks) == 1:
            return marks[0], cell
    return None


def without_footnote(cell: str) -> str:
    """A number without the mark that IBGE puts after it, as in 12.345(1) or 12.345*."""
    found = re.fullmatch(r"([0-9][0-9., ]{0,20}?) ?(?:\([0-9*]{1,3}\)|\*+)", cell)
    return found[1] if found else cell
