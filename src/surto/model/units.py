"""Units of time, and the dimensions that a unit in brackets stands for."""

from __future__ import annotations

import unicodedata
from fractions import Fraction

DAYS_IN = {
    "second": Fraction(1, 86400),
    "minute": Fraction(1, 1440),
    "hour": Fraction(1, 24),
    "day": Fraction(1),
    "week": Fraction(7),
    "month": Fraction(1461, 48),
    "year": Fraction(1461, 4),
}

_SPELLINGS = {
    "second": "s sec segundo",
    "minute": "min minuto",
    "hour": "h hr hora",
    "day": "d dia",
    "week": "wk semana",
    "month": "mes meses",
    "year": "y yr ano",
    "person": "people individual pessoa habitante",
}
_CANONICAL = {
    spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())
}


def canonical_unit(word: str) -> str:
    """One spelling for a unit, whether singular or plural, in English or Portuguese."""
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower()
    if len(word) == 1:
        return _CANONICAL.get(word, word)
    singular = plain.removesuffix("s") if len(plain) > 3 else plain
    return _CANONICAL.get(plain) or _CANONICAL.get(singular) or word
