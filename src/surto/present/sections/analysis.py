"""An analysis: reproduction numbers and equilibria."""

from __future__ import annotations

from collections.abc import Iterator

from surto.analysis.result import Analysis
from surto.diagnostics import Text
from surto.present import blocks as b
from surto.present.latex import math


def findings(analysis: Analysis) -> Iterator[str]:
    """The analysis in a few sentences."""
    if r0 := analysis.r0:
        yield Text(
            "R0 is {radius} as a spectral radius and {cycle} per cycle",
            radius=r0.spectral_radius,
            cycle=r0.per_cycle,
        )


def details(analysis: Analysis) -> Iterator[b.Block]:
    """What the findings rest on."""
    if r0 := analysis.r0:
        rows = [(math(name), value) for name, value in r0.disease_free.items()]
        yield b.Table((Text("state"), Text("value")), rows, Text("The disease-free state."))


def blocks(analysis: Analysis) -> Iterator[b.Block]:
    """All of it."""
    yield b.Findings(list(findings(analysis)))
    yield from details(analysis)
