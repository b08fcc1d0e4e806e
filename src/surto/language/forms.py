"""The outline of a statement, as far as strata need it: what is repeated, and over what."""

from __future__ import annotations

from dataclasses import dataclass

from surto.language.brackets import Tokens, find, group, is_indexed, outermost, sign, split
from surto.language.families import Layout
from surto.language.tokens import Statement

_LISTS = ("infected", "observe", "infection", "transition", "disease_free")
# Keyword -> the sign after which its list starts.
_LISTS_AFTER = {"event": ":", "route": "="}


@dataclass(frozen=True)
class Form:
    """An index in `head` or `tail` repeats the statement; one in an item lengthens the list.

    So an event over all ages stays one event, and an item with no index is not applied twice.
    """

    s: Statement
    keyword: str
    # Where the subject stands in the statement, after any `scenario NAME:` and the keyword.
    subject: int
    head: Tokens
    items: list[Tokens]
    tail: Tokens
    # The name of an index -> its stratum.
    aliases: dict[str, str]


def read_aliases(s: Statement, layout: Layout, parts: list[Tokens]) -> dict[str, str]:
    """The strata of indices that are written `age` or `a in age`."""
    for part in parts:
        if len(part) != 1 and not _names_an_index(part):
            raise s.error((part or s.tokens)[0], "an index is written `age`, or `a in age`")
    return {part[0].text: layout.stratum(s, part[-1]) for part in parts}


def form_of(s: Statement, layout: Layout) -> Form:
    """Take a statement apart."""
    tokens, clause = _for_clause(s.tokens[:-1])
    is_scenario = s.peek().text == "scenario" and s.peek(2).text in (":", "from", "until")
    start = find(tokens, ":") + 1 if is_scenario else 0
    keyword = s.peek(start).text if s.peek(start + 1).kind in ("name", "number", "(") else ""
    tokens = _primed(tokens, start)
    indices = [
        p for at in range(len(tokens)) if is_indexed(tokens, at) for p in group(tokens, at + 1)[0]
    ]
    aliases = read_aliases(s, layout, [*filter(_names_an_index, indices), *clause])
    used = {part[0].text for part in indices if part}
    for index in (part[0] for part in clause if part[0].text not in used):
        raise s.error(index, f"{index.text} is not used as an index")
    first, last = _list_span(tokens, start, keyword)
    items = split(tokens[first:last]) if first < last else []
    return Form(s, keyword, start + bool(keyword), tokens[:first], items, tokens[last:], aliases)


def _names_an_index(part: Tokens) -> bool:
    return len(part) == 3 and part[1].text == "in"


def _for_clause(tokens: Tokens) -> tuple[Tokens, list[Tokens]]:
    """The tokens before a closing `for i in place, j in place`, and its parts."""
    for at in outermost(tokens):
        if at and tokens[at].text == "for" and _names_an_index(tokens[at + 1 : at + 4]):
            return tokens[:at], split(tokens[at + 1 :])
    return tokens, []


def _primed(tokens: Tokens, start: int) -> Tokens:
    """`dS[age]/dt` as `S[age]'`."""
    if not is_indexed(tokens, start) or not tokens[start].text.startswith("d"):
        return tokens
    name, after = tokens[start], group(tokens, start + 1)[1]
    if [token.text for token in tokens[after : after + 2]] != ["/", "dt"]:
        return tokens
    state = name._replace(text=name.text[1:], column=name.column + 1)
    indices = tokens[start + 1 : after]
    return [*tokens[:start], state, *indices, sign(name, "'"), *tokens[after + 2 :]]


def _list_span(tokens: Tokens, start: int, keyword: str) -> tuple[int, int]:
    """Where the statement's list of items starts and ends."""
    if keyword in _LISTS:
        return start + 1, len(tokens)
    if keyword == "population":
        return start + 1, find(tokens, "=")
    if keyword in _LISTS_AFTER:
        return find(tokens, _LISTS_AFTER[keyword], start=start) + 1, len(tokens)
    after = group(tokens, start + 1)[1] if is_indexed(tokens, start) else start + 1
    overrides = start and find(tokens, "=") == after
    return start if overrides else len(tokens), len(tokens)
