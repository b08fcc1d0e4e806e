"""New values written into a model's text, with its comments and layout left as they are."""

from __future__ import annotations

from collections.abc import Mapping

from surto.language.tokens import statements


def with_values_written(text: str, values: Mapping[str, float]) -> str | None:
    """None if some parameter is not declared by name on a line of its own."""
    lines, left = text.split("\n"), dict(values)
    for s in statements(text, ""):
        keyword, name, equals, first = (s.peek(ahead) for ahead in range(4))
        if keyword.text != "param" or name.text not in left or equals.kind != "=":
            continue
        after = next(
            at
            for at, t in enumerate(s.tokens)
            if at > 3 and (t.kind in ("[", "~", "end") or t.text in ("in", "from"))
        )
        last = s.tokens[after - 1]
        if last.line == first.line:
            line = lines[first.line - 1]
            before, rest = line[: first.column - 1], line[last.column - 1 + len(last.text) :]
            lines[first.line - 1] = f"{before}{left.pop(name.text):.12g}{rest}"
    return None if left else "\n".join(lines)
