"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from surto.diagnostics import Diagnostic
from surto.display import Displayed
from surto.inference.dataset import Dataset
from surto.model.evaluate import Array
from surto.model.model import Model


@dataclass(frozen=True)
class Estimate:
    """A fitted value. If it is `at_bound`, its range set it and the data did not."""

    value: float
    at_bound: bool
    range: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A model fitted to data. `model` holds the fitted values."""

    model: Model
    parameters: dict[str, Estimate]
    sse: float
    log_likelihood: float
    # "spectral_radius" and "per_cycle" at the fitted values, or None if the model has no R0.
    r0: dict[str, float | None] | None
    starts: int
    starts_agreed: int
    converged: bool
    _dataset: Dataset
    _fitted: Array
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def r_squared(self) -> float:
        """The share of the data's variance, about each series' own mean, that the fit explains."""
        spread = sum(float(one.values.var()) * len(one.values) for one in self._dataset.observed)
        return 1 - self.sse / spread if spread else float("nan")

    def _columns(self) -> dict[str, Any]:
        observed = self._dataset.observed
        return {
            "observation": [one.name for one in observed for _ in one.values],
            "start": np.concatenate([one.series.starts for one in observed]),
            "end": np.concatenate([one.series.ends for one in observed]),
            "data": self._dataset.values,
            "fitted": self._fitted,
            "residual": self._dataset.values - self._fitted,
        }

    def _fields(self) -> dict[str, Any]:
        names = ("parameters", "sse", "r0", "r_squared", "log_likelihood")
        search = ("starts", "starts_agreed", "converged")
        fixed = {k: v for k, v in self.model.parameters.items() if k not in self.parameters}
        return {name: getattr(self, name) for name in (*names, *search)} | {"fixed": fixed}
