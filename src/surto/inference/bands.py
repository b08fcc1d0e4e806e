"""Where the data would fall if the best fit were the truth."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from surto.inference import noise
from surto.inference.problem import Problem
from surto.inference.result import Fit
from surto.inference.search import FINE_RTOL
from surto.model.evaluate import Array


def band(fit: Fit, name: str, share: float) -> Array:
    """The lower and upper ends, for each row of a series, that hold this share of its noise."""
    problem = Problem(fit._given, fit._dataset)
    values = np.array([[fit.parameters[one].value for one in problem.box.names]])
    dispersions = problem.dispersions(values, fit._fitted[None], FINE_RTOL)
    [(family, dispersion)] = [
        (group.family, one.item())
        for group, one in zip(problem.groups, dispersions, strict=True)
        if name in group.names
    ]
    rows, tails = fit._dataset.slices[name], np.array([[1 - share], [1 + share]]) / 2
    ends = _quantiles(family, fit._fitted[rows], dispersion, tails)
    return np.maximum(ends, 0) if fit._dataset.values[rows].min() >= 0 else ends


def _quantiles(family: str, mean: Array, dispersion: float, levels: Array) -> Array:
    if family not in noise.COUNTS:
        away = dispersion * ndtri(levels)
        return np.asarray(mean * np.exp(away) if family == "lognormal" else mean + away)
    from scipy import stats

    mean, k = np.maximum(mean, 1e-9), dispersion
    law = stats.poisson(mean) if family == "poisson" else stats.nbinom(k, k / (k + mean))
    return np.asarray(law.ppf(levels))
