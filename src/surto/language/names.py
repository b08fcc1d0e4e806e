"""Checks that every name is declared once, and used where it makes sense."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from surto.diagnostics import Code, Diagnostic, listing, suggest
from surto.language.tokens import Statement
from surto.model import declarations as d
from surto.model.expr import (
    INTEGRALS,
    PI,
    QUANTITIES,
    Expr,
    depending_on,
    names_in,
    node,
    symbol,
    walk,
)
from surto.model.model import Model

BUILT_IN = {"pi": PI, "π": PI} | {q: node(q) for q, (_, most) in QUANTITIES.items() if most == 0}
_KINDS = {d.Parameter: "a parameter", d.State: "a state", d.Let: "a let", d.Flow: "a flow"}


def declared(items: Iterable[d.Declaration]) -> dict[str, d.Declaration]:
    """Everything that an expression can name, in the model itself or in some scenario."""
    plain = [item.change if isinstance(item, d.Scenario) else item for item in items]
    return dict(Model(tuple(plain))._named)


def undefined(model: Model, read: list[Statement], doubtful: set[str]) -> Iterator[Diagnostic]:
    """Names that are used but not declared, and other things in the place of states."""
    anywhere = declared(model._declarations)
    reported = set(doubtful)
    for s in read:
        known: Mapping[str, d.Declaration] = (
            anywhere if s.tokens[0].text in ("scenario", "claim") else model._named
        )
        for token in s.states:
            name = token.text
            if name in known and not isinstance(known[name], d.State):
                message = f"{name} is {_KINDS[type(known[name])]}, but a state is needed here"
                yield Diagnostic(Code.MISUSED_NAME, message, "", s.locate(token))
            elif name not in known and name not in reported:
                reported.add(name)
                message = f"{name} is not defined{suggest(name, model.states)}"
                fix = f"declare it with its initial value: `state {name} = 0`"
                yield Diagnostic(Code.UNDEFINED_NAME, message, fix, s.locate(token))
        for token in s.uses:
            name = token.text
            built_in = (
                name == "t" or BUILT_IN.get(name) is PI or (s.quantities and name in BUILT_IN)
            )
            if not (name in known or name in reported or built_in):
                reported.add(name)
                message = f"{name} is not defined{suggest(name, [*known, *doubtful])}"
                fix = f"correct the name, or declare it: `param {name} = …`"
                if s.quantities and name in ("R0", "r0"):
                    fix = "say which reproduction number: spectral_radius or per_cycle"
                elif name in model.observations:
                    fix = f"{name} is an observation; give the expression a name with `let`"
                yield Diagnostic(Code.UNDEFINED_NAME, message, fix, s.locate(token))
        for token in s.of_time:
            if isinstance(known.get(token.text), d.Parameter):
                message = f"{token.text} is a constant, and not a function of time"
                fix = f"write {token.text}, or {token.text}*t to multiply"
                yield Diagnostic(Code.MISUSED_NAME, message, fix, s.locate(token))


def undefined_in_scenario(model: Model) -> Iterator[Diagnostic]:
    """Names that a model under a scenario uses, but only another scenario declares."""
    for item in model._without(d.Scenario, d.Claim)._declarations:
        states = (
            item.changes
            if isinstance(item, d.Flow)
            else [item.name]
            if isinstance(item, d.Equation)
            else []
        )
        for name in (*names_in(*item.expressions), *states):
            if name != "t" and name not in model._named:
                message = f"{name} is declared only in another scenario"
                yield Diagnostic(
                    Code.UNDEFINED_NAME, message, "declare it in this one too", item.at
                )


def unknown_in_claims(model: Model) -> Iterator[Diagnostic]:
    """Scenarios that claims name, but that do not exist."""
    for claim in model._all(d.Claim):
        for name in claim.scenarios:
            if name not in model.scenarios:
                message = f"there is no scenario {name}{suggest(name, model.scenarios)}"
                yield Diagnostic(Code.UNDEFINED_NAME, message, "", claim.at)


def duplicates(model: Model) -> Iterator[Diagnostic]:
    """Things declared twice, and states driven both by flows and by an equation."""
    seen: dict[Hashable, d.Declaration] = {}
    for item in model._declarations:
        first = seen.setdefault(item.key, item)
        if first is not item and isinstance(item.key, tuple):
            what = f"the equation of {item.key[1]}" if isinstance(item, d.Equation) else item.key[1]
            message = f"{what} is declared twice{_first_on(first)}"
            yield Diagnostic(Code.DUPLICATE, message, "remove or rename one of them", item.at)
    by_flow = {state: flow for flow in reversed(model._all(d.Flow)) for state in flow.changes}
    for equation in model._all(d.Equation):
        if flow := by_flow.get(equation.name):
            message = f"{equation.name} is driven by this equation and by a flow{_first_on(flow)}"
            fix = "write all of its terms as flows, or all of them in the equation"
            yield Diagnostic(Code.DUPLICATE, message, fix, equation.at)
    for seen_as in model._all(d.Observation):
        name = seen_as.name
        if isinstance(model._named.get(name), d.State) and seen_as.value is not symbol(name):
            message = f"the observation {name} has the name of a state, but another value"
            yield Diagnostic(Code.DUPLICATE, message, "rename the observation", seen_as.at)


def _first_on(first: d.Declaration) -> str:
    return f" (line {first.at.line})" if first.at else ""


def cycles(model: Model) -> Iterator[Diagnostic]:
    """Definitions, or initial values, that need themselves."""
    uses = {name: names_in(item.value) for name, item in model._named.items()}
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as cycle:
        path = cycle.args[1][::-1]
        message = f"{path[0]} is defined in terms of itself: {' → '.join(path[:12])}"
        initial = any(isinstance(model._named[name], d.State) for name in path)
        fix = "give the initial values from numbers and parameters" if initial else ""
        yield Diagnostic(Code.CIRCULAR, message, fix, model._named[path[0]].at)


def misuses(model: Model) -> Iterator[Diagnostic]:
    """Constants that vary, integrals outside observations, and data that nothing observes."""
    varying = depending_on(model._definitions.values(), [*model.states, "t"])
    for item in model._declarations:
        for expr in _constants_of(item):
            moving = [n for n in names_in(expr) if model._definitions.get(n, symbol(n)) in varying]
            if moving:
                message = f"this must be a constant, but {moving[0]} changes with time"
                fix = "use `let` for what depends on states or time"
                yield Diagnostic(Code.MISUSED_NAME, message, fix, item.at)
        yield from _misplaced_integrals(item)
        for action in item.actions if isinstance(item, d.Event) else ():
            if isinstance(action, d.Override) and action.name not in (
                *model.states,
                *model._inputs,
            ):
                message = (
                    f"an event can set a state or a plain parameter, and {action.name} is neither"
                )
                yield Diagnostic(Code.MISUSED_NAME, message, "set what it is made from", item.at)
        if isinstance(item, d.Data) and item.name not in (*model.observations, *model.states):
            message = f"{item.name} is not an observation{suggest(item.name, model.observations)}"
            fix = f"the observations are: {listing(model.observations) or 'none yet'}"
            yield Diagnostic(Code.UNDEFINED_NAME, message, fix, item.at)


def _constants_of(item: d.Declaration) -> list[Expr]:
    if isinstance(item, d.Parameter):
        return [item.value, *(item.bounds or ()), *(item.prior[1] if item.prior else ())]
    if isinstance(item, d.Event):
        return [time for time in (item.start, item.every, item.until) if time]
    if isinstance(item, d.DiseaseFree | d.Population):
        return [item.value]
    return [item.dispersion] if isinstance(item, d.Observation) and item.dispersion else []


def _misplaced_integrals(item: d.Declaration) -> Iterator[Diagnostic]:
    roots = [] if isinstance(item, d.Scenario) else item.expressions
    if isinstance(item, d.Event):
        roots = [
            *(action.value for action in item.actions),
            *(e for e in walk(roots) if e.op == "incidence"),
        ]
    if isinstance(item, d.Observation):
        roots = [part.args[0] for part in walk(roots) if part.op in INTEGRALS]
    for part in walk(roots):
        if part.op in INTEGRALS:
            message = f"{part.op}(…) can only stand in an observation, and not inside another"
            fix = f"write `observe name = {part.op}(…)`"
            yield Diagnostic(Code.MISUSED_NAME, message, fix, item.at)
            return
