"""What the analysis of a model finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from surto.diagnostics import Diagnostic
from surto.display import Displayed
from surto.model.model import Model


@dataclass(frozen=True)
class R0:
    """The two reproduction numbers. They cross 1 together."""

    spectral_radius: float
    # None where it is no threshold.
    per_cycle: float | None
    infected: tuple[str, ...]
    disease_free: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """A model's mathematics. If `r0` is None, the diagnostics say why."""

    model: Model
    r0: R0 | None
    diagnostics: tuple[Diagnostic, ...] = ()

    def _fields(self) -> dict[str, Any]:
        return {"r0": self.r0}
