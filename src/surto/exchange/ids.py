"""Names that are lawful on the other side, each given out once."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

# The words that the model language keeps for itself.
RESERVED = frozenset({"t", "in", "if", "and", "or", "not"})


class Names:
    """The names that are taken."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*taken, *RESERVED}

    def fresh(self, wanted: str) -> str:
        """Take this name, with underscores after it until it is free."""
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted


def as_sbml_id(name: str) -> str:
    """The name in ASCII: β_h is beta_h, Λ is Lambda, infecção is infeccao and 病 is u75c5."""
    spelled = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    return spelled if spelled.isidentifier() else f"_{spelled}"


def _in_ascii(char: str) -> str:
    if char.isascii():
        return char
    if unicodedata.combining(char):
        return ""
    words = unicodedata.name(char, "").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        letter = words[-1].lower().replace("lamda", "lambda")
        return letter.capitalize() if char.isupper() else letter
    return f"u{ord(char):04x}"
