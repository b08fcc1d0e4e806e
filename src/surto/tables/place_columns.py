"""Finding the columns that name places, and the place of each row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from surto.tables.grid import Column
from surto.tables.headers import fold, words
from surto.tables.layout import is_datum, is_total
from surto.tables.numbers import is_missing
from surto.tables.places import (
    STATES,
    Place,
    is_municipal,
    key,
    name_and_state,
    parse_place,
    region_named,
    short_code,
    state_named,
)

# How fine a place each word names. Where a row has several, the finest is its own.
_STATE_RANK = 2
_RANKS = (
    (6, re.compile(r"bairros?|neighbou?rhoods?")),
    (5, re.compile(r"(cod|nome?|id)?mun(i|ic|icip.*|res|not)?|city|cities|cidades?|county|towns?")),
    (4, re.compile(r"places?|loca(l|is|lidade|lity|tion)|lugar|geocod.*|(cod)?ibge|capital|patch")),
    (3, re.compile(r"(m[ai]cror?|mesor?)?reg(iao|ion|ional)?|district|distrito|area|cir|site")),
    (_STATE_RANK, re.compile(r"uf|estados?|states?|federacao|province|provincia")),
    (1, re.compile(r"country|pais")),
)
_CODE_WORD = re.compile(r"cod.*|co|cd|id|geocod.*|ibge|fips")
_NOT_PLACE_WORD = re.compile(r"pop.*|cas[eo]s|type|tipo|total|deaths|obitos|km2?")


@dataclass(frozen=True, slots=True)
class Label:
    """A place as one row or column of a table gives it."""

    place: Place
    state: str | None = None
    # TabNet indents the members of a group with dots.
    depth: int = 0
    # The larger places that other columns put it in.
    groups: tuple[str, ...] = ()


def rank(name: str) -> int:
    """How fine a place a column's name speaks of; 0 if it speaks of none."""
    found = words(name)
    if any(map(_NOT_PLACE_WORD.fullmatch, found)):
        return 0
    return next((level for level, word in _RANKS if any(map(word.fullmatch, found))), 0)


def place_columns(columns: Sequence[Column], any_text: bool = False) -> list[Column]:
    """The columns of places; with `any_text`, also those of words under any other name."""
    found = []
    for column in columns:
        cells = [c for c in dict.fromkeys(column.sample()) if not (is_missing(c) or is_total(c))]
        level = rank(column.name)
        says_code = any(map(_CODE_WORD.fullmatch, words(column.name)))
        if not cells:
            continue
        if not _is_mostly_numbers(cells):
            is_place = bool(level) or any_text or are_places(cells)
        elif 10 * sum(is_municipal(_digits(cell)) for cell in cells) >= 8 * len(cells):
            is_place = level > 2 or says_code or (any_text and column.position == 0)
        elif all(cell in STATES for cell in cells) and says_code and not level:
            is_place = any_text
        else:
            is_state = "uf" in words(column.name) and all(cell in STATES for cell in cells)
            is_place = is_state or (bool(level) and says_code and cells != ["0"])
            is_place |= bool(level) and any_text and column.position == 0
        if is_place:
            found.append(column)
    return found


def are_places(labels: Sequence[str], share: float = 0.8) -> bool:
    """Whether labels show by themselves that they are places."""
    places = [parse_place(label) for label in labels if not _is_unknown(label)]
    known = sum(
        is_municipal(place.code) or bool(state_named(place.name) or region_named(place.name))
        for place in places
    )
    return known > 1 and known >= share * len(places)


def _is_unknown(label: str) -> bool:
    return bool(re.search("ignorad|exterior|embranco|^ign$|^bra[sz]il$", key(label)))


def _digits(cell: str) -> str | None:
    """A code that a spreadsheet may have formatted as a number: 3.304.557 or 3304557.0."""
    plain = re.sub(r"[.,]0$|[.,\s'](?=\d{3}(?:\D|$))", "", fold(cell))
    if re.fullmatch(r"\d[.,]\d{1,12}e\+?0?[4-6]", fold(cell)):
        return str(round(float(fold(cell).replace(",", "."))))
    return plain if plain.isdecimal() else None


def _is_mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_datum, cells)) > len(cells)


def read_labels(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Label]:
    """The place in each row of cells, under columns of these names."""
    parts = [list(part) for part in zip(*rows, strict=True)]
    filled = [[c for c in dict.fromkeys(part) if c and not is_total(c)] for part in parts]
    levels = [_level(name, cells) for name, cells in zip(names, filled, strict=True)]
    states = next((i for i, level in enumerate(levels) if level == _STATE_RANK), None)
    order = sorted(range(len(names)), key=lambda i: (levels[i], len(filled[i])), reverse=True)
    texts = [i for i in order if not _is_mostly_numbers(filled[i])]
    codes = next((i for i in order if i not in texts), None)
    named = texts[0] if texts else None
    if codes is not None and named is not None:
        if levels[named] <= _STATE_RANK < levels[codes]:
            named = None
        elif levels[codes] <= _STATE_RANK < levels[named] or (
            2 * len(filled[codes]) <= len(filled[named])
        ):
            codes = None
    of_states = levels[order[0]] == _STATE_RANK
    others = [i for i in texts if i not in (named, states)]
    labels = [
        _label(
            row,
            [row[i] if i is not None else "" for i in (codes, named, states)],
            others,
            of_states,
        )
        for row in rows
    ]
    return labels if codes is None else _with_lost_codes(labels)


def _with_lost_codes(labels: list[Label]) -> list[Label]:
    """A row that lacks its code belongs to the one coded place of its name and state."""
    coded: dict[str, set[Label]] = {}
    for label in labels:
        if label.place.code:
            coded.setdefault(label.place.name, set()).add(label)
    mended = []
    for label in labels:
        same = () if label.place.code else coded.get(label.place.name, ())
        fits = [other for other in same if label.state and label.state == other.state]
        codes = {short_code(other.place.code or "") for other in fits}
        mended.append(max(fits, key=str) if len(codes) == 1 else label)
    return mended


def _level(name: str, cells: list[str]) -> int:
    """A column's rank, which its cells know better than its name."""
    level = rank(name)
    places = [parse_place(_digits(cell) or cell) for cell in cells if not _is_unknown(cell)]
    if 2 * sum(is_municipal(place.code) for place in places) > len(places):
        return 5
    if all(region_named(place.name) for place in places) and level < 4:
        return 1
    are_states = all(state_named(p.name or p.code or "") or region_named(p.name) for p in places)
    # São Paulo and Rio de Janeiro by themselves are as likely to be the cities.
    are_cities = {key(place.name) for place in places} <= {"saopaulo", "riodejaneiro"}
    if are_states and level < 5 and not (are_cities and level != _STATE_RANK):
        return _STATE_RANK
    return level or 3


def _label(row: Sequence[str], cells: list[str], others: list[int], of_states: bool) -> Label:
    code, name, state_cell = cells
    state = state_named(parse_place(state_cell).name or state_cell)
    place = parse_place(name)
    if code and not is_missing(code):
        digits = _digits(code)
        place = Place(digits, place.name) if digits else Place(None, name or code)
    if any(map(is_total, (code, name))) or not str(place):
        is_summed = any(map(is_total, row))
        if state and not (code and is_summed):
            return Label(Place(state, STATES[state][1]), state)
        larger = next(filter(None, (state_cell, *(row[index] for index in others))), "(blank)")
        place = Place(None, "Total" if is_summed else larger)
    if of_states and (state := state_named(place.name or place.code or "")):
        place = Place(state, place.name or STATES[state][1])
    depth = len(name) - len(name.lstrip(".…"))
    groups = tuple(row[index] for index in others if row[index])
    if state_cell and not state and state_cell != name:
        groups = (*groups, state_cell)
    return Label(place, name_and_state(place)[1] or state, depth, groups)
