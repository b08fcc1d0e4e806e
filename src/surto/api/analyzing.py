"""The verb `analyze`."""

from __future__ import annotations

from dataclasses import replace

from surto.analysis.result import R0, Analysis
from surto.analysis.threshold import basic_generations
from surto.api.models import ModelLike, Values, prepared
from surto.diagnostics import Code, SurtoError


def analyze(model: ModelLike, *, params: Values | None = None) -> Analysis:
    """The disease-free state and both reproduction numbers."""
    model = prepared(model, params)
    try:
        found = basic_generations(model)
    except SurtoError as failure:
        if failure.code != Code.NO_R0:
            raise
        return Analysis(
            model, None, tuple(replace(d, severity="warning") for d in failure.diagnostics)
        )
    r0 = R0(found.spectral_radius, found.per_cycle, found.split.infected, found.state)
    return Analysis(model, r0)
