"""Taking lists of tokens apart at their brackets and commas, and putting them together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from surto.language.tokens import Token

Tokens = list[Token]


def is_indexed(tokens: Sequence[Token], at: int) -> bool:
    """Whether a name with an index starts here. A unit's bracket has a space before it."""
    return (
        at + 1 < len(tokens)
        and (tokens[at].kind, tokens[at + 1].kind) == ("name", "[")
        and not tokens[at + 1].spaced
    )


def is_sum(tokens: Sequence[Token], at: int) -> bool:
    """Whether `sum(` starts here."""
    return at + 1 < len(tokens) and (tokens[at].text, tokens[at + 1].kind) == ("sum", "(")


def outermost(tokens: Sequence[Token], start: int = 0) -> Iterator[int]:
    """The positions of the tokens outside brackets, up to a bracket that closes unopened."""
    depth = 0
    for at in range(start, len(tokens)):
        kind = tokens[at].kind
        if depth == 0:
            yield at
        depth += (kind in ("(", "[")) - (kind in (")", "]"))
        if depth < 0:
            return


def find(tokens: Sequence[Token], *words: str, start: int = 0) -> int:
    """The position of the first of these words outside brackets; failing that, the length."""
    return next((at for at in outermost(tokens, start) if tokens[at].text in words), len(tokens))


def split(tokens: Tokens) -> list[Tokens]:
    """The parts between commas that are outside brackets."""
    commas = [at for at in outermost(tokens) if tokens[at].kind == ","]
    return [tokens[a + 1 : b] for a, b in zip([-1, *commas], [*commas, len(tokens)], strict=True)]


def group(tokens: Tokens, opening: int) -> tuple[list[Tokens], int]:
    """The parts within a bracket, none if it is never closed, and the position after it."""
    end = find(tokens, ")", "]", start=opening + 1)
    return (split(tokens[opening + 1 : end]), end + 1) if end < len(tokens) else ([], end)


def sign(like: Token, text: str) -> Token:
    """A sign that messages will locate at another token."""
    return like._replace(kind=text, text=text)


def joined(groups: Iterable[Tokens], between: Token) -> Tokens:
    """The groups with a sign between them."""
    return [token for each in groups for token in (between, *each)][1:]


def bracketed(like: Token, tokens: Tokens) -> Tokens:
    """In round brackets."""
    return [sign(like, "("), *tokens, sign(like, ")")]


def numeral(like: Token, value: float) -> Tokens:
    """A number, as it could stand anywhere in an expression."""
    digits = [like._replace(kind="number", text=repr(abs(float(value))))]
    return bracketed(like, [sign(like, "-"), *digits]) if value < 0 else digits
