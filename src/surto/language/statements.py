"""The grammar of statements. No word is a keyword unless it opens a statement of its own kind."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from surto.diagnostics import Code, SurtoError, listing, suggest
from surto.language.expressions import close, exact, expression, missing_operator, skip_of_time
from surto.language.tokens import Statement
from surto.model import declarations as d
from surto.model.expr import Expr, literal, node, symbol
from surto.model.units import DAYS_IN, canonical_unit

T = TypeVar("T")
Declared = list[d.Declaration]

_FLOW_FORM = "a flow is written `S -> I @ rate`, a birth `-> S @ rate` and a death `I -> @ rate`"


def statement(s: Statement) -> Declared:
    """Read a whole statement."""
    subject = s.peek(1) if _opens_with_keyword(s) else s.peek()
    found = _declarations(s)
    if s.peek().kind != "end":
        raise s.unexpected("the end of the statement", missing_operator(s))
    return [replace(item, description=s.comment, at=s.locate(subject)) for item in found]


def _opens_with_keyword(s: Statement) -> bool:
    return s.peek().text in _BY_KEYWORD and s.peek(1).kind in (
        "name",
        "string",
        "number",
        "(",
        "end",
    )


def _declarations(s: Statement) -> Declared:
    first, second = s.peek(), s.peek(1)
    if _opens_with_keyword(s):
        return _BY_KEYWORD[s.next().text](s)
    if any(token.kind in ("->", "@") for token in s.tokens):
        return [_flow(s)]
    if second.kind == "'" or (first.text.startswith("d") and second.kind in ("/", "(")):
        return [_equation(s)]
    raise _not_a_statement(s)


def _not_a_statement(s: Statement) -> SurtoError:
    first, second = s.peek(), s.peek(1)
    if first.kind in ("+", "-", "*", "/"):
        fix = "to continue the line above, put the whole expression in brackets"
        return s.error(first, f"a statement cannot start with `{first.text}`", fix)
    if first.kind == "name" and second.kind == "=" and first.text not in _BY_KEYWORD:
        fix = f"write `param {first.text} = …`, or `state`, `let`, or the equation `{first.text}'`"
        return s.error(first, f"what is {first.text}?", fix)
    if first.text in _BY_KEYWORD:
        s.next()
        return s.unexpected("a name")
    return s.error(
        first,
        f"`{first.text[:40]}` does not start a statement{suggest(first.text, _BY_KEYWORD)}",
        f"a statement is a flow, an equation, or one of: {listing(_BY_KEYWORD, 30)}",
    )


def separated(s: Statement, read: Callable[[Statement], T]) -> list[T]:
    """Read one or more items with commas between them."""
    items = [read(s)]
    while s.accept(","):
        items.append(read(s))
    return items


def string(s: Statement) -> str:
    """Read text in quotation marks."""
    if s.peek().kind != "string":
        raise s.unexpected("text in quotation marks")
    return re.sub(r'\\(["\\])', r"\1", s.next().text[1:-1])


def date(s: Statement) -> dt.date:
    """Read an ISO date. It is five tokens, since 1000-10-10 elsewhere is a subtraction."""
    first = s.peek()
    text = "".join(s.next().text for _ in range(5))
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise s.error(first, f"{text[:40]} is not a date", "write it as 2016-01-03") from None


def _time_unit(s: Statement) -> str:
    token = s.name("a unit of time")
    unit = canonical_unit(token.text)
    if unit not in DAYS_IN:
        message = f"{token.text} is not a unit of time{suggest(token.text, DAYS_IN)}"
        raise s.error(token, message, f"use one of: {listing(DAYS_IN)}", Code.BAD_VALUE)
    return unit


def _unit(s: Statement) -> Expr | None:
    if s.peek().kind != "[":
        return None
    if not s.peek().spaced and s.tokens[s.position - 1].kind == "name":
        raise s.error(s.peek(), "a unit's bracket needs a space before it")
    opening, uses = s.next(), len(s.uses)
    unit = expression(s)
    close(s, opening)
    del s.uses[uses:]
    return unit


def bounds(s: Statement) -> tuple[Expr, Expr]:
    """Read `low..high`."""
    low = expression(s)
    s.expect("..", "a range is written `in low..high`")
    return low, expression(s)


def _assignment(s: Statement, keyword: str) -> tuple[str, Expr, Expr | None]:
    name = s.name().text
    s.expect("=", f"give it a value: `{keyword} {name} = …`")
    return name, expression(s), _unit(s)


def _parameter(s: Statement) -> Declared:
    name, value, unit = _assignment(s, "param")
    limits = bounds(s) if s.accept("in") else None
    return [d.Parameter(name, value, unit or _unit(s), limits)]


def _state(s: Statement) -> Declared:
    state = d.State(*_assignment(s, "state"))
    if s.peek().text == "in":
        fix = f"to fit it, write `param {state.name}0 = … in …` and start the state at that"
        raise s.error(s.peek(), "only a parameter can have a range", fix)
    return [state]


def _side(s: Statement, end: str) -> d.Side:
    members: list[tuple[str, Fraction]] = []
    while s.peek().kind not in (end, "end"):
        if members and not s.accept("+"):
            raise s.unexpected(f"`+` or `{end}`", _FLOW_FORM)
        count = Fraction(1)
        if s.peek().kind == "number":
            count = exact(s, s.next())
            if count == 0 and not members and s.peek().kind == end:
                break  # Chemists write 0 for nothing.
            s.accept("*")
        members.append((s.state(), count))
    s.expect(end, _FLOW_FORM)
    return tuple(members)


def _flow(s: Statement) -> d.Flow:
    name = None
    if s.peek(1).kind == ":":
        name = s.name().text
        s.next()
    first = s.peek()
    sources, targets = _side(s, "->"), _side(s, "@")
    if not sources and not targets:
        raise s.error(first, "this flow has no state on either side", _FLOW_FORM)
    return d.Flow(name, sources, targets, expression(s))


def _equation(s: Statement) -> d.Equation:
    form = "an equation is written `S' = …` or `dS/dt = …`"
    if s.peek(1).kind == "'":
        name = s.state()
        s.next()
        if s.peek().kind == "(":
            s.position += 3 * ([s.peek(1).text, s.peek(2).text] == ["t", ")"])
    else:
        token = s.next()
        if token.text == "d" and s.accept("("):
            name = s.state()
            s.expect(")", form)
        else:
            name = token.text[1:]
            s.states.append(token._replace(text=name, column=token.column + 1))
            if skip_of_time(s):
                s.of_time.pop()
        s.expect("/", form)
        s.expect("dt", form)
    s.expect("=", form)
    return d.Equation(name, expression(s))


def _observation(s: Statement) -> d.Observation:
    token = s.name()
    if s.accept("="):
        value = expression(s)
    else:
        value = symbol(token.text)
        s.uses.append(token)
    return d.Observation(token.text, value, *(noise(s) if s.accept("~") else ()))


def noise(s: Statement) -> tuple[str, Expr | None]:
    """Read a noise family, and its argument if it is given."""
    token = s.name("a kind of noise")
    if token.text not in d.NOISE_FAMILIES:
        raise s.error(
            token,
            f"{token.text} is not a kind of noise{suggest(token.text, d.NOISE_FAMILIES)}",
            f"use one of: {listing(d.NOISE_FAMILIES)}",
            Code.UNDEFINED_NAME,
        )
    if s.peek().kind != "(":
        return token.text, None
    opening = s.next()
    if d.NOISE_FAMILIES[token.text] is None:
        raise s.error(opening, f"{token.text} takes no argument: its mean is the observation")
    dispersion = expression(s)
    close(s, opening)
    return token.text, dispersion


def _marks(s: Statement, new_infection: bool) -> Declared:
    def mark(s: Statement) -> d.Declaration:
        return d.Mark(new_infection, expression(s), s.state() if s.accept("in") else None)

    return separated(s, mark)


def _disease_free(s: Statement) -> d.Declaration:
    name = s.state()
    s.expect("=", "write `disease_free S = N, R = 0`")
    return d.DiseaseFree(name, expression(s))


def _data(s: Statement) -> Declared:
    form = "write `data cases every week from 2016-01-03 = (12, 30, NA, 41)`"
    name = s.name().text
    s.expect("every", form)
    token, period = s.peek(), _time_unit(s)
    if DAYS_IN[period] < 1:
        raise s.error(token, "data come by day, week, month or year", code=Code.BAD_VALUE)
    s.expect("from", form)
    first = date(s)
    s.expect("=", form)
    opening = s.peek()
    s.expect("(", form)
    values = separated(s, _figure)
    close(s, opening)
    return [d.Data(name, tuple(values), period, first)]


def _figure(s: Statement) -> Fraction | None:
    if s.accept("NA"):
        return None
    if s.peek().kind != "number":
        raise s.unexpected("a number or NA")
    return exact(s, s.next())


def _route(s: Statement) -> Declared:
    name = s.name().text
    s.expect("=", "write `route sexual = beta_s`, naming parameters or flows")
    s.uses += (markers := separated(s, Statement.name))
    return [d.Route(name, tuple(symbol(token.text) for token in markers))]


def _override(s: Statement) -> d.Declaration:
    s.uses.append(token := s.name())
    s.expect("=")
    return d.Override(token.text, expression(s))


def _scenario(s: Statement) -> Declared:
    name = s.name().text
    s.expect(":", "write `scenario masks: beta = 0.2`, or any statement after the colon")
    if s.peek().text in ("scenario", "claim") and _opens_with_keyword(s):
        raise s.error(s.peek(), f"a scenario cannot hold a {s.peek().text}")
    changes = separated(s, _override) if s.peek(1).kind == "=" else _declarations(s)
    return [d.Scenario(name, change) for change in changes]


def _claim(s: Statement) -> Declared:
    label = string(s)
    scenarios = separated(s, lambda s: s.name("a scenario").text) if s.accept("under") else []
    s.expect(":", 'write `claim "R0" under table1: per_cycle = 2.31`')
    s.quantities = True
    if s.peek().text == "equilibrium" and s.peek(1).kind == "(":
        s.next()
        opening = s.next()
        rows = separated(s, _coordinate)
        close(s, opening)
        point = tuple((state, value) for state, value, _ in rows)
        return [d.Claim(label, tuple(scenarios), None, point, tuple(row[2] for row in rows))]
    condition, printed = expression(s), None
    if s.accept("="):
        stated, printed = _stated(s)
        condition = node("==", condition, stated)
    return [d.Claim(label, tuple(scenarios), condition, (), (printed,))]


def _coordinate(s: Statement) -> tuple[str, Expr, str | None]:
    state = s.state()
    s.expect("=")
    return state, *_stated(s)


def _stated(s: Statement) -> tuple[Expr, str | None]:
    """An expression, and its digits if it is a plain number."""
    first = s.position
    value = expression(s)
    words = [token.text for token in s.tokens[first : s.position] if token.kind not in "()"]
    return value, "".join(words).replace("−", "-") if literal(value) is not None else None


_BY_KEYWORD: dict[str, Callable[[Statement], Declared]] = {
    "param": _parameter,
    "state": _state,
    "let": lambda s: [d.Let(*_assignment(s, "let"))],
    "infected": lambda s: [d.Infected(tuple(separated(s, Statement.state)))],
    "observe": lambda s: list(separated(s, _observation)),
    "title": lambda s: [d.Setting("title", string(s))],
    "source": lambda s: [d.Setting("source", string(s))],
    "time": lambda s: [d.Setting("time", _time_unit(s))],
    "start": lambda s: [d.Setting("start", date(s).isoformat())],
    "data": _data,
    "route": _route,
    "scenario": _scenario,
    "claim": _claim,
    "infection": lambda s: _marks(s, new_infection=True),
    "transition": lambda s: _marks(s, new_infection=False),
    "disease_free": lambda s: separated(s, _disease_free),
}
