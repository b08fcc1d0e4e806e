"""How far the data have lately strayed from the model, and how long such a departure lasts.

A compartmental model is never quite right, and its errors run in streaks. So the logarithm of data
over model is taken as an AR(1) process seen through counting noise. A Kalman filter gives its
present level for each posterior draw, and a grid weighs its persistence and size by their
likelihood. Where the errors are independent, the weight goes to no drift, and nothing changes.
"""

from __future__ import annotations

import itertools

import numpy as np

from surto.inference import noise
from surto.model.evaluate import Array

# Persistence, the variance of each period's innovation, and the noise beyond Poisson (1/k).
_GRID = np.array(
    list(
        itertools.product(
            (0.7, 0.9, 0.98),
            (1e-6, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3),
            (1e-4, 0.002, 0.006, 0.02, 0.05, 0.12, 0.3, 0.8, 2),
        )
    )
).T
# Added to both counts, so that a zero has a logarithm.
_HALF = 0.5
_DRAWS_FOR_WEIGHTS = 30


def _filtered(y: Array, means: Array, grid: Array) -> tuple[Array, Array, Array]:
    """The last level, its variance and the log-likelihood. Axes of `means` and `grid` broadcast."""
    persistence, innovation, excess = grid
    level, variance, likelihood = 0.0 * persistence, 3 * innovation, 0.0 * persistence
    for value, mean in zip(y, np.moveaxis(means, -1, 0), strict=True):
        level, variance = persistence * level, persistence**2 * variance + innovation
        expected = (mean + _HALF) * np.exp(level)
        spread = variance + np.log1p(excess) + 1 / (expected + _HALF)
        surprise = np.log((value + _HALF) / expected) + np.log1p(excess) / 2
        likelihood = likelihood - 0.5 * (np.log(spread) + surprise**2 / spread)
        level, variance = level + variance / spread * surprise, variance * (1 - variance / spread)
    return level, variance, likelihood


def with_drift(y: Array, past: Array, future: Array, rng: np.random.Generator) -> Array:
    """Future counts (draws by periods), given the model's means for the past data and the
    future."""
    past, future = np.maximum(past, 0), np.maximum(future, 0)
    logs = np.logaddexp.reduce(_filtered(y, past[:_DRAWS_FOR_WEIGHTS, None, :], _GRID)[2], axis=0)
    weights = np.exp(logs - logs.max())
    persistence, innovation, excess = chosen = _GRID[
        :, rng.choice(len(weights), len(past), p=weights / weights.sum())
    ]
    level, variance, _ = _filtered(y, past, chosen)
    level = level + np.sqrt(variance) * rng.standard_normal(len(past))
    means = np.empty_like(future)
    for period in range(future.shape[1]):
        level = persistence * level + np.sqrt(innovation) * rng.standard_normal(len(past))
        means[:, period] = np.maximum(
            (future[:, period] + _HALF) * np.exp(level) - _HALF,
            future[:, period] * np.exp(level) / 2,
        )
    return noise.draw("negbin", means, 1 / excess[:, None], rng)
