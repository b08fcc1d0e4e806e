"""From a Model to a System of differential equations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from surto.engine import events
from surto.engine.breakpoints import has_unknown_jumps, next_break
from surto.engine.hoisting import hoist
from surto.engine.system import JUST_BEFORE, System
from surto.model import declarations as d
from surto.model.calculus import directional
from surto.model.expr import (
    INTEGRALS,
    TIME,
    ZERO,
    Expr,
    call,
    choose,
    replace,
    substitute,
    symbol,
    walk,
)
from surto.model.model import Model


class Draft:
    """A system in the making: the states, then what events and observations need beside them."""

    def __init__(self, model: Model, outputs: Sequence[str]) -> None:
        self.model = model
        self.variables, self.initial = list(model.states), list(model._initial)
        self.resets: list[tuple[int, int]] = []
        changed = events.changed_parameters(model)
        self._current = {name: symbol(f"#now {name}") for name in changed}
        self.rhs = self.written_out(model._rhs)
        # These come straight after the states, where a report on a failure looks for them.
        for index in range(len(model._all(d.Event))):
            self.add(events.fired(index), ZERO, ZERO)
        for name in changed:
            self.add(f"#now {name}", symbol(name), ZERO)
        observed = {
            observation.name: observation.value for observation in model._all(d.Observation)
        }
        readings = self.written_out([observed.get(name, symbol(name)) for name in outputs])
        self.outputs = [
            self._reading(name, expr) for name, expr in zip(outputs, readings, strict=True)
        ]
        self.events = [self._event(index, event) for index, event in enumerate(model._all(d.Event))]
        used = [
            *model._rhs,
            *model._inline([e for item in model._all(d.Event) for e in item.expressions]),
            *readings,
        ]
        self._tables = tuple(_table_spans(model, used))

    def written_out(self, exprs: Sequence[Expr]) -> list[Expr]:
        """In terms of variables and inputs. A parameter that events set is a variable."""
        exprs = self.model._inline(exprs)
        return substitute(exprs, self._current) if self._current else exprs

    def add(self, name: str, initial: Expr, rate: Expr) -> Expr:
        """A further variable."""
        self.variables.append(name)
        self.initial.append(initial)
        self.rhs.append(rate)
        return symbol(name)

    def _integrals(self, expr: Expr, observation: str | None) -> dict[Expr, Expr]:
        found = {}
        for part in (part for part in walk([expr]) if part.op in INTEGRALS):
            if part.op == "incidence" and observation:
                self.resets.append(
                    (len(self.variables), self.model.observations.index(observation))
                )
            found[part] = self.add(f"#integral {len(self.variables)}", ZERO, part.args[0])
        return found

    def _reading(self, name: str, expr: Expr) -> Expr:
        # What is read at the end of a period takes a table's value from within that period.
        tables = [e for e in walk([expr], lambda e: e.op in INTEGRALS) if e.op == "lookup"]
        earlier = {e: substitute([e], {"t": call("max", TIME - JUST_BEFORE, 0)})[0] for e in tables}
        return replace([expr], self._integrals(expr, name) | earlier)[0]

    def _event(self, index: int, event: d.Event) -> d.Event:
        def lowered(expr: Expr) -> Expr:
            [expr] = self.written_out([expr])
            return replace([expr], self._integrals(expr, None))[0]

        event = event.map(lowered)
        start = dict(zip(self.variables, self.initial, strict=True)) | {
            "t": ZERO,
            events.seen(index): ZERO,
        }
        already = substitute([events.count_of(event, index)], start)[0] if event.later else ZERO
        self.add(events.seen(index), already, ZERO)
        return event

    def stored(self, name: str, value: Expr) -> tuple[str, Expr]:
        """The variable behind a name that an event sets, and the value as that variable holds
        it."""
        return (f"#now {name}" if name in self._current else name), value

    def shared_fields(self, moving: Sequence[Expr]) -> dict[str, Any]:
        """The fields of a System that follow from the draft and from what it computes in a step."""
        counts = [events.count_of(event, index) for index, event in enumerate(self.events)]
        # What only events change is constant within a step, so a condition on it hides nothing.
        drifting = [
            name for name in self.variables if not name.startswith(("#now", "#seen", "#fired"))
        ]
        searched = [has_unknown_jumps([count], drifting) for count in counts]
        return {
            "inputs": tuple(self.model._inputs),
            "states": len(self.model.states),
            "block": len(self.variables),
            "next_break": next_break([*moving, *counts], drifting),
            "blind": any(searched) or has_unknown_jumps(moving, drifting),
            "observations": len(self.model.observations),
            "tables": self._tables,
            **(
                events.firing(self.events, self.variables, searched, self.stored)
                if counts
                else events.Firing()
            )._asdict(),
        }


def _table_spans(model: Model, exprs: Sequence[Expr]) -> Iterator[tuple[str, float, float]]:
    used = set(walk(exprs)) if model._all(d.Input) else set()
    for table in model._all(d.Input):
        if model._definitions[table.name] in used and not table.repeats:
            lead = model._lead(table)
            yield (
                table.name,
                lead + table.times[0],
                math.inf if table.end is None else lead + table.end,
            )


def output_names(model: Model) -> tuple[str, ...]:
    """What a simulation gives: the states, then the observations that are not just a state."""
    return tuple(dict.fromkeys((*model.states, *model.observations)))


def lower(model: Model, outputs: Sequence[str], sensitive_to: Sequence[str] = ()) -> System:
    """The system whose outputs are these states or observations.

    For each name in `sensitive_to`, their derivatives by that parameter follow, in the same order.
    Those miss the effect of moving a jump in time.
    """
    key = ("system", tuple(outputs), tuple(sensitive_to))
    return model._memo(key, lambda: _lower(model, outputs, sensitive_to))


def _lower(model: Model, outputs: Sequence[str], sensitive_to: Sequence[str]) -> System:
    draft = Draft(model, outputs)
    fields = draft.shared_fields(draft.rhs)
    variables, initial, rhs, readings = draft.variables, draft.initial, draft.rhs, draft.outputs
    block, jump = len(variables), list(fields.pop("jump"))
    for parameter in sensitive_to:
        # Sensitivities to a relative change have the size of the states, and share their tolerance.
        size = choose(call("==", symbol(parameter), 0), 1, call("abs", symbol(parameter)))
        rows = {name: f"#d {name}/d {parameter}" for name in variables[:block]}
        direction = {parameter: size} | {name: symbol(row) for name, row in rows.items()}
        variables += rows.values()
        for exprs in (initial, rhs, jump):
            exprs += directional(exprs[:block], direction)
        readings += [slope / size for slope in directional(readings[: len(outputs)], direction)]

    rhs, constants, switches = hoist(rhs, variables)
    return System(
        variables=tuple(variables),
        initial=tuple(initial),
        rhs=tuple(rhs),
        outputs=tuple(readings),
        constants=constants,
        switches=switches,
        resets=tuple(
            (at + row, k) for at in range(0, len(variables), block) for row, k in draft.resets
        ),
        jump=tuple(jump),
        **fields,
    )
