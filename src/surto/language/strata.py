"""Statements with indices, written out once for each stratum.

This works on tokens, before the grammar, so every kind of statement can be stratified, and what
comes out is an ordinary model: `S[age]` becomes `S_child`, `S_adult` and so on.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from surto.diagnostics import Code, Diagnostic, SurtoError, listing, suggest
from surto.language.families import MAX_STATES, Family, Layout, read_strata, read_values
from surto.language.tokens import Statement, Token
from surto.model import declarations as d
from surto.model.evaluate import Array
from surto.model.expr import ZERO, tidied

__all__ = ["MAX_STATES", "pruned", "stratified"]

# About what 5 MB of model text holds, and the combinations that may be looked at to get there.
MAX_TOKENS, MAX_COMBINATIONS = 3_000_000, 30_000_000
_DECLARING = ("param", "state", "let")
# An index's name -> its stratum and position.
Bound = Mapping[str, tuple[str, int]]


class _OutOfRange(Exception):
    """`age + 1` beyond the last stratum."""


def _is_indexed(tokens: Sequence[Token], at: int) -> bool:
    return (
        tokens[at].kind == "name"
        and at + 1 < len(tokens)
        and tokens[at + 1].kind == "["
        and not tokens[at + 1].spaced
    )


def _group(tokens: Sequence[Token], opening: int) -> tuple[list[list[Token]], int]:
    """The comma-separated parts within a bracket, and the position after its end."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for at in range(opening + 1, len(tokens)):
        depth += (tokens[at].kind in ("(", "[")) - (tokens[at].kind in (")", "]"))
        if depth < 0:
            return parts, at + 1
        if depth == 0 and tokens[at].kind == ",":
            parts.append([])
        else:
            parts[-1].append(tokens[at])
    return [], len(tokens)


def stratified(
    source: Iterable[Statement], locate_file: Callable[[str], Path], errors: list[Diagnostic]
) -> Iterator[Statement]:
    """The statements with strata written out. Faults in them are added to `errors`."""
    layout, others = Layout(), []
    for s in source:
        s.locate_file = locate_file
        if s.peek().text == "strata" and s.peek(1).kind == "name":
            read_strata(s, layout)
        else:
            others.append(s)
    if not layout.strata:
        yield from others
        return
    expander = _Expander(layout)
    expander.declare(others)
    for s in others:
        try:
            yield from expander.copies(s)
        except SurtoError as failure:
            errors += failure.diagnostics
            if failure.code == Code.LIMIT:
                raise SurtoError(*errors) from None


def pruned(declared: list[d.Declaration]) -> list[d.Declaration]:
    """Without the terms and flows that a zero in a matrix, or a move to the same place, empties."""
    plain = [item.map(lambda expr: tidied([expr])[0]) for item in declared]
    return [
        i
        for i in plain
        if not isinstance(i, d.Flow) or i.name or (i.changes and i.value is not ZERO)
    ]


class _Expander:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.tokens_left, self.combinations_left = layout, MAX_TOKENS, MAX_COMBINATIONS
        self.labels = {name: list(labels) for name, labels in layout.strata.items()}

    def declare(self, statements: list[Statement]) -> None:
        """Find the families, and refuse too many states before any is written out."""
        states = 0
        for s in statements:
            at = 3 * (s.peek().text == "scenario" and s.peek(2).kind == ":")
            keyword = s.peek(at).text if s.peek(at + 1).kind == "name" else ""
            at += bool(keyword)
            if not _is_indexed(s.tokens, min(at, len(s.tokens) - 1)):
                states += keyword == "state"
                continue
            indices, after = _group(s.tokens, at + 1)
            if keyword in _DECLARING or s.peek(after).kind == ":":
                aliases = self._aliases(s, self._for_clause(s.tokens)[1])
                strata = tuple(self._stratum_of(s, part, aliases) for part in indices)
                family = self.layout.families.setdefault(s.tokens[at].text, Family(strata))
                if len(strata) == 2 and s.peek(after + 1).kind == "string":
                    family.numbers = self._from_file(s, s.peek(after + 1), strata)
                repeats = [
                    st
                    for st, part in zip(strata, indices, strict=True)
                    if self._is_free(part, aliases)
                ]
                states += self.layout.size(repeats) * (keyword == "state")
            if states > MAX_STATES:
                raise s.error(
                    s.tokens[at],
                    f"the model has more than the limit of {MAX_STATES:,} states",
                    code=Code.LIMIT,
                )

    def _from_file(self, s: Statement, token: Token, strata: Sequence[str]) -> Array:
        return read_values(s, token, s.locate_file(token.text[1:-1]), self.layout, strata)

    def _is_free(self, part: list[Token], aliases: Mapping[str, str]) -> bool:
        return len(part) > 1 or part[0].text in aliases or part[0].text in self.layout.strata

    def _stratum_of(self, s: Statement, part: list[Token], aliases: Mapping[str, str]) -> str:
        if not part:
            raise s.error(s.peek(), "an index is missing")
        if len(part) == 3 and part[1].text == "in":
            return self.layout.stratum(s, part[2])
        word = part[0].text
        holding = [name for name, labels in self.layout.strata.items() if word in labels]
        return aliases.get(word) or (
            holding[0] if len(holding) == 1 else self.layout.stratum(s, part[0])
        )

    @staticmethod
    def _for_clause(tokens: list[Token]) -> tuple[list[Token], list[list[Token]]]:
        """The tokens before a closing `for i in place, j in place`, and its parts."""
        at = next(
            (
                i
                for i in range(1, len(tokens) - 3)
                if tokens[i].text == "for" and tokens[i + 2].text == "in"
            ),
            None,
        )
        if at is None:
            return tokens[:-1], []
        return tokens[:at], _group([*tokens[at:-1], tokens[-1]._replace(kind=")")], 0)[0]

    def _aliases(self, s: Statement, parts: list[list[Token]]) -> dict[str, str]:
        if wrong := [
            part
            for part in parts
            if len(part) not in (1, 3) or (len(part) == 3 and part[1].text != "in")
        ]:
            raise s.error((wrong[0] or s.tokens)[0], "an index is written `age`, or `a in age`")
        return {part[0].text: self.layout.stratum(s, part[-1]) for part in parts}

    def copies(self, s: Statement) -> Iterator[Statement]:
        """The statement once for each combination of its free indices."""
        tokens, clause = self._for_clause(s.tokens)
        head = next((at for at in range(len(tokens)) if _is_indexed(tokens, at)), None)
        if (
            s.peek().text == "param"
            and head == 1
            and self.layout.families[tokens[1].text].numbers is not None
        ):
            return
        named = (
            []
            if head is None
            else [
                part
                for part in _group(tokens, head + 1)[0]
                if len(part) == 3 and part[1].text == "in"
            ]
        )
        free = self._aliases(s, [*named, *clause])
        free |= {name: name for name in self._unbound(tokens)}
        if s.peek().text in ("infected", "population") and s.peek(1).kind == "name":
            tokens = self._listed(s, tokens, free)
        tables = self._value_table(s, tokens, head)
        for bound in (
            self._combinations(
                s,
                free,
                {},
                tokens[
                    next(
                        (
                            i
                            for i, t in enumerate(tokens)
                            if t.kind == "@" and not self._is_named(tokens)
                        ),
                        len(tokens),
                    ) :
                ],
            )
            if tables is None
            else ()
        ):
            try:
                yield self._copy(s, tokens, bound)
            except _OutOfRange:
                if not any(token.kind == "->" for token in tokens) or self._is_named(tokens):
                    raise s.error(
                        tokens[head or 0],
                        "an index here falls outside its strata",
                        "only an unnamed flow, such as ageing, may do that",
                    ) from None
        yield from tables or ()

    @staticmethod
    def _is_named(tokens: list[Token]) -> bool:
        return sum(token.kind == ":" for token in tokens) > (
            tokens[0].text in ("scenario", "event")
        )

    def _copy(self, s: Statement, tokens: list[Token], bound: Bound) -> Statement:
        written = [*self._written(s, tokens, bound), s.tokens[-1]]
        self.tokens_left -= len(written)
        return replace(
            s,
            tokens=written,
            uses=[],
            states=[],
            of_time=[],
            position=0,
            repeated=written != s.tokens,
        )

    def _unbound(self, tokens: list[Token], summed: frozenset[str] = frozenset()) -> Iterator[str]:
        """The strata that are used as indices outside any sum over them."""
        at = 0
        while at < len(tokens):
            if self._is_sum(tokens, at):
                parts, at = _group(tokens, at + 1)
                over = {part[0].text for part in parts[:-1] if part}
                yield from self._unbound(parts[-1], summed | over) if len(parts) > 1 else ()
            elif _is_indexed(tokens, at):
                parts, at = _group(tokens, at + 1)
                yield from (
                    p[0].text
                    for p in parts
                    if p and p[0].text in self.layout.strata and p[0].text not in summed
                )
            else:
                at += 1

    @staticmethod
    def _is_sum(tokens: Sequence[Token], at: int) -> bool:
        return tokens[at].text == "sum" and at + 1 < len(tokens) and tokens[at + 1].kind == "("

    def _members(self, token: Token) -> list[Token]:
        labels = (self.labels[name] for name in self.layout.families[token.text].strata)
        return [
            token._replace(text="_".join((token.text, *each)))
            for each in itertools.product(*labels)
        ]

    def _listed(self, s: Statement, tokens: list[Token], free: Mapping[str, str]) -> list[Token]:
        """In a list of states, a family's bare name stands for all its members."""
        end = next((at for at, token in enumerate(tokens) if token.kind == "="), len(tokens))
        listed: list[Token] = []
        for at, token in enumerate(tokens[:end]):
            whole = at and token.text in self.layout.families and not _is_indexed(tokens, at)
            listed += (
                _between(
                    ([member] for member in self._members(token)),
                    token._replace(kind=",", text=","),
                )
                if whole
                else [token]
            )
        return listed + tokens[end:]

    def _value_table(
        self, s: Statement, tokens: list[Token], head: int | None
    ) -> list[Statement] | None:
        """The copies of `param N[age] = (1, 2, 3)` or `= "file"`; None for any other statement."""
        if head is None:
            return None
        indices, equals = _group(tokens, head + 1)
        if (
            equals + 1 >= len(tokens)
            or tokens[equals].kind != "="
            or tokens[head].text not in self.layout.families
        ):
            return None
        first, strata = tokens[equals + 1], self.layout.families[tokens[head].text].strata
        if first.kind == "string":
            cells, after = (
                [_number(first, value) for value in self._from_file(s, first, strata).ravel()],
                equals + 2,
            )
        elif first.kind == "(" and len((found := _group(tokens, equals + 1))[0]) > 1:
            cells, after = found
            for _ in strata[1:]:
                cells = [
                    cell
                    for row in cells
                    for cell in (_group(row, 0)[0] if row and row[0].kind == "(" else [])
                ]
        else:
            return None
        if len(cells) != self.layout.size(strata) or not all(
            self._is_free(part, {}) for part in indices
        ):
            raise s.error(
                first,
                f"{tokens[head].text} needs {self.layout.size(strata)} values, "
                f"one for each stratum, and has {len(cells)}",
                "write a matrix as ((1, 2), (3, 4))",
                Code.BAD_VALUE,
            )
        return [
            self._copy(s, [*tokens[:head], member, tokens[equals], *cell, *tokens[after:]], {})
            for member, cell in zip(self._members(tokens[head]), cells, strict=True)
        ]

    def _combinations(
        self, s: Statement, free: Mapping[str, str], bound: Bound, product: list[Token]
    ) -> Iterator[Bound]:
        """Every way to bind the free indices, but for those at which a matrix makes `product`
        zero."""
        self.combinations_left -= self.layout.size(list(free.values()))
        matrix = self._matrix_factor(product, {*free, *bound})
        for positions in itertools.product(
            *(range(len(self.labels[name])) for name in free.values())
        ):
            if min(self.tokens_left, self.combinations_left) < 0:
                raise s.error(
                    s.peek(),
                    "written out over its strata, "
                    "the model is larger than the limit of 5 MB of text",
                    code=Code.LIMIT,
                )
            now = {
                **bound,
                **dict(zip(free, zip(free.values(), positions, strict=True), strict=True)),
            }
            if matrix is None or matrix[0][now[matrix[1]][1], now[matrix[2]][1]]:
                yield now

    def _matrix_factor(
        self, tokens: list[Token], indices: set[str]
    ) -> tuple[Array, str, str] | None:
        """A matrix from a file by which the whole expression is multiplied, and its two indices."""
        found, depth = None, 0
        for at, token in enumerate(tokens):
            depth += (token.kind in ("(", "[")) - (token.kind in (")", "]"))
            if depth == 0 and (
                token.kind in ("+", "-", "^", "power", "<", ">", "<=", ">=", "==", "!=")
                or token.text in ("and", "or", "not")
            ):
                return None
            numbers = self.layout.families.get(token.text, Family(())).numbers
            if depth == 0 and numbers is not None and (at == 0 or tokens[at - 1].kind != "/"):
                words = [t.text for t in tokens[at + 1 : at + 6]]
                if words[::2] == ["[", ",", "]"] and set(words[1::2]) <= indices:
                    found = numbers, words[1], words[3]
        return found

    def _written(self, s: Statement, tokens: list[Token], bound: Bound) -> list[Token]:
        written: list[Token] = []
        at = 0
        while at < len(tokens):
            token = tokens[at]
            if self._is_sum(tokens, at) or _is_indexed(tokens, at):
                parts, at = _group(tokens, at + 1)
                if not parts:
                    raise s.error(token, "the bracket after this is never closed")
                written += (
                    self._sum(s, token, parts, bound)
                    if token.text == "sum" and tokens[at - 1].kind == ")"
                    else self._element(s, token, parts, bound)
                )
                continue
            if token.kind == "name" and token.text in self.layout.families:
                indices = ", ".join(self.layout.families[token.text].strata)
                raise s.error(
                    token,
                    f"{token.text} has one value for each stratum",
                    f"write {token.text}[{indices}], or sum({token.text})",
                    Code.MISUSED_NAME,
                )
            written.append(token)
            at += 1
        return written

    def _sum(
        self, s: Statement, token: Token, parts: list[list[Token]], bound: Bound
    ) -> list[Token]:
        *over, body = parts
        if not over and len(body) == 1 and body[0].text in self.layout.families:
            terms = [[member] for member in self._members(body[0])]
        elif not over:
            raise s.error(
                token,
                "say what the sum is over",
                "write sum(a in age, …), or sum(I) for a whole family",
            )
        else:
            terms = [
                _bracketed(token, self._written(s, body, each))
                for each in self._combinations(s, self._aliases(s, over), bound, body)
            ]
        return _bracketed(
            token, _between(terms, token._replace(kind="+", text="+")) or _number(token, 0)
        )

    def _element(
        self, s: Statement, token: Token, parts: list[list[Token]], bound: Bound
    ) -> list[Token]:
        family = self.layout.families.get(token.text)
        if family is None:
            message = (
                f"{token.text} is not declared with an "
                f"index{suggest(token.text, self.layout.families)}"
            )
            raise s.error(
                token, message, "a unit's bracket needs a space before it", Code.UNDEFINED_NAME
            )
        if len(parts) != len(family.strata):
            raise s.error(
                token,
                f"{token.text} takes the indices [{', '.join(family.strata)}]",
                code=Code.MISUSED_NAME,
            )
        positions = [
            self._position(s, part or [token], stratum, bound)
            for part, stratum in zip(parts, family.strata, strict=True)
        ]
        self.tokens_left -= 1
        if family.numbers is not None:
            return _number(token, family.numbers[tuple(positions)])
        labels = (
            self.labels[stratum][at] for stratum, at in zip(family.strata, positions, strict=True)
        )
        return [token._replace(text="_".join((token.text, *labels)))]

    def _position(self, s: Statement, part: list[Token], stratum: str, bound: Bound) -> int:
        word, labels = part[0].text, self.layout.strata[stratum]
        if word not in bound and word not in labels:
            message = f"{word} is neither an index nor a label of {stratum}{suggest(word, labels)}"
            raise s.error(
                part[0],
                message,
                f"the labels are {listing(labels)}; for an index, "
                f"end the line with `for {word} in {stratum}`",
                Code.UNDEFINED_NAME,
            )
        own, position = bound.get(word) or (stratum, labels[word])
        if own != stratum:
            raise s.error(
                part[0],
                f"{word} runs over {own}, but {stratum} is needed here",
                code=Code.MISUSED_NAME,
            )
        if len(part) == 3 and part[1].kind in ("+", "-") and part[2].text.isdigit():
            position += int(part[1].text + part[2].text[:9])
        elif len(part) > 1 and part[1].text != "in":
            raise s.error(part[1], "an index may only be moved by a whole number, as in age + 1")
        if not 0 <= position < len(labels):
            raise _OutOfRange
        return position


def _between(groups: Iterable[list[Token]], sign: Token) -> list[Token]:
    return [token for group in groups for token in (sign, *group)][1:]


def _bracketed(like: Token, tokens: list[Token]) -> list[Token]:
    return [like._replace(kind="(", text="("), *tokens, like._replace(kind=")", text=")")]


def _number(like: Token, value: float) -> list[Token]:
    digits = [like._replace(kind="number", text=repr(abs(float(value))))]
    return _bracketed(like, [like._replace(kind="-", text="-"), *digits]) if value < 0 else digits
