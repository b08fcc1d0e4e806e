"""What must be said of a model with any result: lines that do less, or more, than they seem to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from surto.diagnostics import Code, Diagnostic, Text, listing, note, warning
from surto.model import declarations as d
from surto.model.evaluate import value_of
from surto.model.expr import Expr, names_in, symbol
from surto.model.model import Model
from surto.model.scenarios import Change, baseline
from surto.model.terms import equation_terms


def remarks_on(model: Model) -> tuple[Diagnostic, ...]:
    """Those gathered while it was put together, and those that its statements show."""

    def find() -> tuple[Diagnostic, ...]:
        checks = [_on_dates, _on_followers, _on_dropped, _on_unused, _on_mixed_timing]
        checks += [_on_overlaps, _on_masked_events, _on_second_flows, _on_initial_only]
        checks += [_on_one_line, _on_lasting_events, _on_tied_transmission]
        checks += [_on_early_events] if model.start or not model._dates else []
        found = (item for check in checks for item in check(model._provisional()))
        return tuple(dict.fromkeys((*model._remarks, *found)))

    return model._memo("remarks", find)


def assumed_days() -> Diagnostic:
    """The warning for dates in a model that does not say what its unit of time is."""
    message = Text("the model states no unit of time, so its rates are taken to be per day")
    return warning(Code.ASSUMPTION, message, Text("add a line such as `time day`"))


def span_of_line(model: Model, line: d.Scenario) -> tuple[float, float]:
    """The times between which a line of a scenario holds."""
    start, until = (
        _time(model, end) if end else default
        for end, default in ((line.start, -math.inf), (line.until, math.inf))
    )
    return start, until


def _time(model: Model, expr: Expr | None) -> float:
    assert expr
    return value_of(model._inline([expr])[0], model._inputs)


def _on_dates(model: Model) -> Iterator[Diagnostic]:
    dated = model._dates or any(table.first for table in model._all(d.Input))
    if dated and not model.time_unit:
        yield assumed_days()


def _on_followers(model: Model) -> Iterator[Diagnostic]:
    """A parameter defined from another follows it through events, and is no copy of it."""
    settings = [
        (event, action)
        for event in model._all(d.Event)
        for action in event.actions
        if isinstance(action, d.Override) and action.name in model._inputs
    ]
    scaled = {change.name for change in model._changes}
    derived = [p.name for p in model._all(d.Parameter) if p.name in model._definitions]
    for name in dict.fromkeys(action.name for _, action in settings):
        followers = [
            other
            for other in derived
            if other not in scaled and name in names_in(model._definitions[other])
        ]
        setters = [event for event, action in settings if action.name == name]
        repeats = len(setters) > 1 or any(e.every or (e.condition and not e.once) for e in setters)
        read = [
            (e, other) for e, a in settings for other in names_in(a.value) if other in followers
        ]
        if read and repeats:
            event, other = read[-1]
            message = Text(
                "{other} is defined from {name}, so it changes whenever an event sets {name}, "
                "and does not keep the first value",
                other=other,
                name=name,
            )
            fix = Text(
                "let the events set a factor instead (`param level = 1`, with level*{name} in the "
                "rates), or write `scenario NAME from A until B: {name} = …`",
                name=name,
            )
            yield warning(Code.ASSUMPTION, message, fix, event.at)
        elif followers:
            message = Text(
                "when an event sets {name}, what is defined from it follows: {names}",
                name=name,
                names=listing(followers),
            )
            yield note(Code.ASSUMPTION, message)


def _on_tied_transmission(model: Model) -> Iterator[Diagnostic]:
    """With `beta = R0*gamma`, a measure that shortens the illness speeds up transmission too."""
    changed = {name: event.at for event in model._all(d.Event) for name in _set_by(event)}
    changed |= {c.name: c.line.at for c in model._changes if c.name and not c.adds}
    fixed = [
        item
        for item in (model._named.values() if changed else ())
        if isinstance(item, d.Parameter | d.Let) and item.name not in changed
    ]
    for name, at in changed.items():
        tied = [item.name for item in fixed if name in names_in(item.value)]
        if not tied or (model._dates and not model.start):
            continue
        rate = symbol(baseline(model._changes, name).name)
        terms = [t for own in equation_terms(model).values() for t in own]
        terms = [term for term in terms if term.powers.get(rate, 0) > 0]
        if any(t.is_per_head for t in terms) and any(t.gain and len(t.states) > 1 for t in terms):
            message = Text(
                "this changes {name}, and transmission with it, since {tied} is defined from it",
                name=name,
                tied=listing(tied),
            )
            fix = Text("to change the removal alone, give its flow a factor, and change that")
            yield warning(Code.ASSUMPTION, message, fix, at)


def _on_early_events(model: Model) -> Iterator[Diagnostic]:
    """An event whose time is past fires at t = 0. That suits a rate, but may count people twice."""
    for event in (e for e in model._all(d.Event) if e.start and not e.every):
        moves = any(isinstance(a, d.Move) or a.name in model.states for a in event.actions)
        if moves and _time(model, event.start) < 0:
            message = Text("this event lies before t = 0, and changes the states at t = 0")
            fix = Text("remove it if the initial values already hold its effect")
            yield warning(Code.ASSUMPTION, message, fix, event.at)


def _overlap(model: Model, one: Change, other: Change) -> bool:
    (a, b), (c, e) = (span_of_line(model, change.line) for change in (one, other))
    return max(a, c) < min(b, e)


def _on_dropped(model: Model) -> Iterator[Diagnostic]:
    """A scenario that sets outright what an earlier one had changed."""
    earlier: dict[object, list[Change]] = {}
    for change in (change for change in model._changes if isinstance(change.key, tuple)):
        for lost in earlier.setdefault(change.key, []) if not change.relative else ():
            differs = lost.line.name != change.line.name and lost.line.change != change.line.change
            if differs and not lost.adds and _overlap(model, lost, change):
                assert isinstance(change.key, tuple)
                template = (
                    "while {later} holds it sets {name} anew, so what {first} did is dropped there"
                    if change.is_timed
                    else "the scenario {later} sets {name} anew, "
                    "so what {first} did to it is dropped"
                )
                message = Text(
                    template,
                    later=change.line.name,
                    name=change.key[1],
                    first=lost.line.name,
                )
                fix = Text(
                    "to keep both, write the later one from the old value, "
                    "as in `beta = 0.5*beta`, or change their order"
                )
                yield warning(Code.NO_EFFECT, message, fix, change.line.at)
        earlier.setdefault(change.key, []).append(change)


def _on_overlaps(model: Model) -> Iterator[Diagnostic]:
    """Where lines of one scenario overlap, the last written wins, and not the last to begin."""
    timed = [change for change in model._changes if change.name and change.is_timed]
    for one, other in combinations(timed, 2):
        is_rival = (one.name, one.line.name) == (other.name, other.line.name) and not other.relative
        begins, other_begins = (span_of_line(model, c.line)[0] for c in (one, other))
        if is_rival and other_begins <= begins and _overlap(model, one, other):
            message = Text(
                "this line sets {name} over the time of an earlier line of {scenario}, "
                "which is dropped there",
                name=other.name,
                scenario=other.line.name,
            )
            fix = Text("write the lines in the order in which they begin, or give each an `until`")
            yield warning(Code.NO_EFFECT, message, fix, other.line.at)


def _on_one_line(model: Model) -> Iterator[Diagnostic]:
    """The items of a line do not act at once, as an event's do: each sees the others' results."""
    lines: dict[tuple[str, int], list[Change]] = {}
    for change in (c for c in model._changes if c.name and c.line.at):
        assert change.line.at
        lines.setdefault((change.line.name, change.line.at.line), []).append(change)
    for changes in lines.values():
        scaled = Counter(change.name for change in changes if change.relative)
        for change in changes:
            others = scaled - Counter([change.name] if change.relative else [])
            for name in [n for n in names_in(*change.line.change.expressions) if n in others][:1]:
                message = Text(
                    "in this line, {reader} is worked out from the new value of {name}",
                    reader=change.name,
                    name=name,
                )
                fix = Text(
                    "if that is meant, give it a line of its own; for the old value, use "
                    "`event at 0: …`, whose items all read the values before it"
                )
                yield warning(Code.ASSUMPTION, message, fix, change.line.at)


def _on_lasting_events(model: Model) -> Iterator[Diagnostic]:
    for line in (change.line for change in model._changes if change.line.until):
        changed = _set_by(line.change) if isinstance(line.change, d.Event) else []
        if lasting := [name for name in changed if name not in model.states]:
            message = Text(
                "`until` ends the time in which this event can fire, but {names} is not put back",
                names=listing(lasting),
            )
            fix = Text("to put it back, add an event at that time")
            yield warning(Code.ASSUMPTION, message, fix, line.at)


def _on_masked_events(model: Model) -> Iterator[Diagnostic]:
    """An event sets the value beneath a scenario, which one that holds it outright then hides."""
    for change in (c for c in model._changes if c.name and c.is_timed and not c.relative):
        assert change.name
        start, end = span_of_line(model, change.line)
        beneath = baseline(model._changes, change.name).name
        for event in (e for e in model._all(d.Event) if beneath in _set_by(e)):
            is_once = event.start and not event.every
            if not is_once or start <= _time(model, event.start) < end:
                message = Text(
                    "while the scenario {scenario} holds {name} at a value, "
                    "what this event does to {name} has no effect",
                    scenario=change.line.name,
                    name=change.name,
                )
                fix = Text("write both as events, or let the scenario scale it: `beta = 0.8*beta`")
                yield warning(Code.NO_EFFECT, message, fix, event.at)


def _set_by(event: d.Event) -> list[str]:
    return [action.name for action in event.actions if isinstance(action, d.Override)]


def _on_second_flows(model: Model) -> Iterator[Diagnostic]:
    """Only a name says that one flow replaces another."""
    added = {change.line.at: change.line for change in model._changes if change.adds}
    own = [flow.changes for flow in model._all(d.Flow) if flow.at not in added] if added else []
    for flow in model._all(d.Flow):
        if flow.at in added and not flow.name and flow.changes in own:
            message = Text(
                "this flow of {scenario} is added to the model's own between the same states, "
                "and does not replace it",
                scenario=added[flow.at].name,
            )
            fix = Text("to replace it, give both the same name; to add, give this one its own")
            yield warning(Code.ASSUMPTION, message, fix, flow.at)


def _read(model: Model, *passive: type[d.Declaration]) -> set[str]:
    """The names on which the model's statements depend, leaving out some kinds of statement."""
    passive += (d.Parameter, d.Let, d.Input, d.Scenario, d.Claim)
    active = [item for item in model._declarations if not isinstance(item, passive)]
    return model._rests_on(*(expr for item in active for expr in item.expressions))


def _on_initial_only(model: Model) -> Iterator[Diagnostic]:
    """A later change to what only the initial values read, such as a vaccine's coverage."""
    later = {name: event.at for event in model._all(d.Event) for name in _set_by(event)}
    later |= {c.name: c.line.at for c in model._changes if c.name and c.line.start}
    unread = _read(model) - _read(model, d.State) - set(model.states) if later else set()
    for name in (name for name in later if name in unread):
        message = Text(
            "only initial values depend on {name}, so a later change does nothing", name=name
        )
        fix = Text("move people with an event, as in `event at 10: S -> R by 0.2*S`")
        yield warning(Code.NO_EFFECT, message, fix, later[name])


def _on_unused(model: Model) -> Iterator[Diagnostic]:
    """A scenario that changes what nothing reads, perhaps since an option cut a formula loose."""
    if not model._changes:
        return
    used = _read(model)
    for change in model._changes:
        is_value = isinstance(model._named.get(change.name or ""), d.Parameter | d.Let)
        if is_value and not change.adds and change.name not in used:
            message = Text(
                "the scenario {scenario} changes {name}, on which nothing in the model depends",
                scenario=change.line.name,
                name=change.name,
            )
            fix = Text("see whether an option or another scenario has set what was made from it")
            yield warning(Code.NO_EFFECT, message, fix, change.line.at)


def _on_mixed_timing(model: Model) -> Iterator[Diagnostic]:
    timed = {change.line.name for change in model._changes if change.is_timed}
    for change in model._changes:
        is_rate = change.name and change.name not in model.states and not change.adds
        if change.line.name in timed and is_rate and not change.is_timed:
            message = Text(
                "this line of {scenario} has no `from` or `until`, as others have, "
                "so it holds throughout",
                scenario=change.line.name,
            )
            fix = Text("give each line its own times; `from 0` says that this is meant")
            yield warning(Code.ASSUMPTION, message, fix, change.line.at)
