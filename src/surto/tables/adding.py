"""Adding up the chosen places for each period, and checking against the file's own totals."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from surto.diagnostics import Code, Diagnostic, Text, error, listing, note, warning
from surto.tables.body import TOTAL, UNDATED, Body, Floats, Indices
from surto.tables.grid import Column
from surto.tables.headers import words
from surto.tables.lone import shown
from surto.tables.numbers import DASHES

_NOT_COUNTS = re.compile(
    r"taxa|rates?|inc100k|coef.*|temp.*|umid.*|rt1?|media|mean|percent.*|nivel"
)


@np.errstate(over="ignore", invalid="ignore")
def added(
    body: Body, name: str, values: Floats, members: tuple[int, ...], cumulative: bool
) -> tuple[Floats, list[Diagnostic]]:
    """The sum for each period, NaN where there is none, and what the user should know of it."""
    cells = body.layout.cells_of(members)
    sums, counts = _by_period(body, values, cells)
    notes = _blanks(body, body.cells[name], values, cells)
    if np.isinf(sums).any():
        message, at = f"the values of {name} are too large to add up", body.cells[name].at(0)
        raise error(Code.TABLE_VALUE, message, "correct the cells", at)
    if len(members) > 1:
        if cumulative:
            short = _lapsed(body, values, cells, counts)
            sums[short] = np.nan
        else:
            short = (counts > 0) & (counts < len(members))
        notes += _incomplete(body, short, cumulative) + _hidden_total(body, values, cells, sums)
        if any(map(_NOT_COUNTS.fullmatch, words(name))) or (sums % 1 > 0).any():
            text = Text("{name} was added up over places, but may not be a count", name=name)
            notes.append(warning(Code.TABLE_PLACE, text, Text("choose one with --place")))
    when = body.layout.periods[cells]
    undated = float(np.nansum(values[cells[when == UNDATED]]))
    if undated:
        text = Text("left out {count} undated cases", count=undated)
        notes.append(note(Code.TABLE_READING, text))
    if not cumulative:
        notes += _checks(body, values, cells, members, sums, undated)
    return sums, notes + _state_checks(body, values, members)


def _state_checks(body: Body, values: Floats, members: tuple[int, ...]) -> list[Diagnostic]:
    """A row with a state and no municipality may be its total, or the cases of unknown places."""
    atlas = body.atlas
    for state, parts in atlas.divided_states.items() if atlas else ():
        if atlas and members in (atlas.leaves, (state,)):
            own, theirs = (
                float(np.nansum(_by_period(body, values, body.layout.cells_of(group))[0]))
                for group in ([state], parts)
            )
            if not np.isclose(own, theirs, rtol=1e-9):
                template = (
                    "the rows of {state} were taken for its total, {own}, "
                    "but its places add up to {theirs}"
                )
                text = Text(template, state=str(atlas.places[state]), own=own, theirs=theirs)
                fix = Text("if they are cases of an unknown municipality, give it a name")
                return [warning(Code.TABLE_PLACE, text, fix)]
    return []


def _by_period(body: Body, values: Floats, cells: Indices) -> tuple[Floats, Indices]:
    cells = cells[(body.layout.periods[cells] >= 0) & ~np.isnan(values[cells])]
    when, size = body.layout.periods[cells], len(body.periods.starts)
    counts = np.bincount(when, minlength=size).astype(np.int32)
    return np.where(counts > 0, np.bincount(when, values[cells], size), np.nan), counts


def _lapsed(body: Body, values: Floats, cells: Indices, counts: Indices) -> NDArray[np.bool_]:
    """The periods that lack a place which has reported before."""
    cells = cells[(body.layout.periods[cells] >= 0) & ~np.isnan(values[cells])]
    turns = np.argsort(np.argsort(body.periods.starts))
    firsts = np.full(body.layout.places.max() + 1, len(turns))
    np.minimum.at(firsts, body.layout.places[cells], turns[body.layout.periods[cells]])
    expected = np.cumsum(np.bincount(firsts, minlength=len(turns) + 1))[turns]
    return (counts > 0) & (counts < expected)


def _hidden_total(body: Body, values: Floats, cells: Indices, sums: Floats) -> list[Diagnostic]:
    """A total under a name of its own, or under none, is half of every period's sum."""
    sizes = np.bincount(body.layout.places[cells], np.nan_to_num(values[cells]))
    largest = int(np.argmax(sizes))
    own, _ = _by_period(body, values, body.layout.cells_of([largest]))
    is_half = np.count_nonzero(sizes) > 2 and np.array_equal(2 * own, sums, equal_nan=True)
    if not (body.atlas and is_half):
        return []
    template = "{place} equals the sum of the other places, so cases may be counted twice"
    text = Text(template, place=str(body.atlas.places[largest]))
    return [warning(Code.TABLE_PLACE, text, Text("name it Total, or choose it with --place"))]


def _incomplete(body: Body, short: NDArray[np.bool_], cumulative: bool) -> list[Diagnostic]:
    if not short.any():
        return []
    template = (
        "left out {count} periods, the first at {first}, in which some places have no running total"
        if cumulative
        else "in {count} periods, the first at {first}, some places have no value; "
        "the sum is that of the others"
    )
    text = Text(template, count=int(short.sum()), first=shown(body.periods.starts[short].min()))
    return [warning(Code.TABLE_PLACE, text)]


def _checks(
    body: Body,
    values: Floats,
    cells: Indices,
    members: tuple[int, ...],
    sums: Floats,
    undated: float,
) -> list[Diagnostic]:
    """Compare with the totals of these places over time, and of all places in each period."""
    pairs = []
    totals = cells[body.layout.periods[cells] == TOTAL]
    found = float(np.nansum(sums)) + undated
    if len(totals) == len(members) == len(np.unique(body.layout.places[totals])):
        pairs.append((found, float(values[totals].sum())))
    atlas = body.atlas
    if atlas and members == atlas.leaves and len(atlas.totals) == 1:
        margin = body.layout.cells_of(atlas.totals)
        stated, _ = _by_period(body, values, margin)
        grand = values[margin[body.layout.periods[margin] == TOTAL]]
        pairs += [(found, float(grand[0]))] if len(grand) == 1 else []
        _refuse_double(body, sums, stated)
        pairs += zip(sums.tolist(), stated.tolist(), strict=True)
    pairs = [pair for pair in pairs if not np.isnan(sum(pair))]
    for ours, theirs in pairs:
        # Printed fractions are rounded; whole counts must agree exactly.
        if abs(ours - theirs) > (0.005 * abs(theirs) if ours % 1 or theirs % 1 else 0):
            template = "the values add up to {found} where the file's own total is {stated}"
            fix = Text("check that no row or column is lost, repeated or a subtotal")
            return [warning(Code.TABLE_VALUE, Text(template, found=ours, stated=theirs), fix)]
    agreed = note(Code.TABLE_READING, Text("the sums agree with the file's own totals"))
    return [agreed] if pairs else []


def _refuse_double(body: Body, sums: Floats, stated: Floats) -> None:
    for times in (2, 3):
        if np.nansum(stated) > 0 and np.array_equal(sums, times * stated):
            message = f"the places add up to {times} times the file's total: some are subtotals"
            fix = "remove the subtotals, or choose one place with --place"
            raise error(Code.TABLE_PLACE, message, fix, body.cells[body.names[0]].at(0))


def _blanks(body: Body, column: Column, values: Floats, cells: Indices) -> list[Diagnostic]:
    blank = np.sort(cells[np.isnan(values[cells]) & (body.layout.periods[cells] >= 0)]).tolist()
    found = []
    if body.titles.is_tabnet:
        found.append(note(Code.TABLE_READING, Text("read as a TabNet table, where a dash is zero")))
    if not blank:
        return found
    lines = listing(dict.fromkeys(column.grid.lines[column.rows[i]] for i in blank), most=6)
    template = "left out rows with no {name} (line {lines})"
    template = "left out blank cells of {name} (line {lines})" if column.positions else template
    found.append(note(Code.TABLE_READING, Text(template, name=column.name, lines=lines)))
    if dashes := [index for index in blank if column.cells[index] in DASHES]:
        text = Text("a dash was read as a missing value, not as zero")
        fix = Text("where it means none, as in TabNet, replace it with 0")
        found.append(warning(Code.TABLE_VALUE, text, fix, column.at(dashes[0])))
    return found
