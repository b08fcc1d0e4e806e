"""From the bytes of a delimited text file to a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence

from surto.diagnostics import Code, Location, SurtoError, error
from surto.files import decode
from surto.tables.grid import Grid
from surto.tables.layout import is_datum

# On a tie the earlier wins: a comma is the likeliest to be part of a cell.
_SEPARATORS = "\t;|,"
_SAMPLE_CHARACTERS = 50_000
_MOST_REMEMBERED = 500_000
_DECLARED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
# How spreadsheets are told to keep a cell as text: ="01" and '01.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?""")
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}


def csv_grid(text: str, source: str) -> Grid:
    """The cells of a file, whatever its separator."""
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _separator_of(text[:_SAMPLE_CHARACTERS])
    return _split(text, separator, source)


def text_of(content: bytes, source: str) -> str:
    """The text of a file, whatever its encoding."""
    kind = next((kind for mark, kind in _OTHER_FORMATS.items() if content.startswith(mark)), None)
    text = "" if kind else decode(content)[0].rstrip("\0")
    if "\0" in text:
        kind = "a binary file"
    elif re.match(r"\s*<(!doctype|html|table|\?xml)", text, re.IGNORECASE):
        kind = "a web page or XML"
    if kind:
        message = f"this is {kind}, not a table of text"
        raise error(Code.TABLE_FORMAT, message, "save the table as CSV", Location(source))
    return text if text.isascii() else _INVISIBLE.sub("", text)


def _separator_of(sample: str) -> str:
    """The separator that sets the most numbers and dates free."""
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator][0])
    # Spaces also stand inside dates and names, so they must leave fewer broken cells as well.
    found, broken = _score(sample, " ")
    if found > scores[best][0] and broken < scores[best][1]:
        return " "
    return best


def _score(sample: str, separator: str) -> tuple[int, int]:
    """How many cells are data, and how many have digits but are not."""
    found = broken = 0
    try:
        for row in csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True):
            for cell in _cleaned(row):
                if len(row) > 1 and (is_datum(cell) or (cell == "-" and separator != " ")):
                    found += 1
                elif re.search(r"\d", cell):
                    broken += 1
    except csv.Error:
        return 0, len(sample)
    return found, broken


def _cleaned(row: list[str]) -> tuple[str, ...]:
    return tuple(_unwrapped(cell.strip()) for cell in row)


def _unwrapped(cell: str) -> str:
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return (kept[1] or kept[2] or "").strip() if kept else cell


class _Cells(dict[str, str]):
    """Cleaned cells by their text, so that equal cells are cleaned and stored only once."""

    def __missing__(self, written: str) -> str:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        cell = self[written] = _unwrapped(written.strip())
        return cell


def _lines(text: str) -> Iterator[str]:
    """The lines, a piece at a time: StringIO would take four bytes for every character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SAMPLE_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _split(text: str, separator: str, source: str) -> Grid:
    rows: list[Sequence[str]] = []
    lines = array("i")
    cleaned = _Cells().__getitem__
    for line, row in _records(text, separator, source):
        cells = tuple(map(cleaned, row))
        if any(cells):
            rows.append(cells)
            lines.append(line)
    return Grid(source, rows, lines, text)


def _records(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it starts."""
    if separator in '"\n':
        raise error(Code.TABLE_FORMAT, f"{separator!r} cannot separate cells", at=Location(source))
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise _open_quote(source, line)
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise _open_quote(source, line) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of the table, as a stray quote makes it do."""
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(sum(is_datum(part.strip('" ')) for part in parts) > 1 for parts in inner)


def _open_quote(source: str, line: int) -> SurtoError:
    message = "a cell that starts on this line runs on over the rest of the table"
    return error(Code.TABLE_FORMAT, message, "close or remove its quote", Location(source, line))
