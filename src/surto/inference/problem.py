"""A model, its data and its free parameters, as a cost to minimise over the unit cube."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from surto.analysis.field import Field
from surto.diagnostics import Code, error
from surto.inference import noise
from surto.inference.box import Box
from surto.inference.dataset import Dataset, Observed
from surto.inference.predictor import Predictor
from surto.inference.trust_region import Quadratic
from surto.model import declarations as d
from surto.model.evaluate import Array
from surto.model.expr import ONE, names_in, number, symbol
from surto.model.model import Model

# From very overdispersed to as good as Poisson.
K_RANGE = (0.01, 1e5)


@dataclass(frozen=True)
class Group:
    """Values that share a noise family and a dispersion.

    With `estimated`, the standard deviation is at each point the one that fits best. That is least
    squares, and also what is left when it is integrated out under a log-uniform prior.
    """

    family: str
    rows: slice
    estimated: bool
    names: tuple[str, ...]


def with_dispersions(model: Model) -> Model:
    """The model with a free parameter for each negative binomial whose k is not stated."""
    for seen in model._all(d.Observation):
        if seen.noise == "negbin" and seen.dispersion is None:
            name = model._unused(f"k_{seen.name}")
            bounds = (number(K_RANGE[0]), number(K_RANGE[1]))
            k = d.Parameter(name, number(10), None, bounds, description="dispersion")
            model = model._with([k, replace(seen, dispersion=symbol(name))])
    return model


class Problem:
    """The cost is the negative log-likelihood. Points are rows of coordinates in `box`."""

    def __init__(self, model: Model, dataset: Dataset, workers: int | None = 1) -> None:
        self.model, self.dataset = model, dataset
        self.box = Box(model.ranges, model.parameters)
        self.predictor = Predictor(model, dataset, self.box, workers)
        seen = [model._observation(one.name) for one in dataset.observed]
        for observation, one in zip(seen, dataset.observed, strict=True):
            _check_support(observation.noise, one)
        self.least_squares = not any(observation.noise for observation in seen)
        if self.least_squares:
            seen = seen[:1]
            self.groups = [Group("normal", slice(None), True, tuple(dataset.slices))]
        else:
            self.groups = [
                Group(o.noise or "normal", dataset.slices[o.name], _is_estimated(o), (o.name,))
                for o in seen
            ]
        dispersions = model._inline([observation.dispersion or ONE for observation in seen])
        self._dispersions = Field(dispersions, self.box.names, model._inputs)
        self._fits_dispersion = bool(set(names_in(*dispersions)) & set(self.box.names))

    @property
    def estimates_noise(self) -> bool:
        """Whether the size of the noise comes from the data too."""
        return self._fits_dispersion or any(group.estimated for group in self.groups)

    def dispersions(self, values: Array, means: Array, rtol: float) -> list[Array]:
        """Each group's dispersion, as a column."""
        found = list(self._dispersions(values.T).reshape(len(self.groups), -1, 1))
        for index, group in enumerate(self.groups):
            if group.estimated:
                y = self.dataset.values[group.rows]
                left = noise.residuals(group.family, y, means[:, group.rows])
                # A perfect fit has no finite likelihood; the solver's own error sets the limit.
                least = 10 * rtol * (1 if group.family == "lognormal" else np.abs(y).max() or 1)
                found[index] = np.sqrt((left**2).mean(axis=1, keepdims=True) + least**2)
        return found

    def cost(self, z: Array, rtol: float) -> Array:
        """The cost at each point: infinite where the model cannot be solved."""
        values = self.box.from_cube(z)
        means = self.predictor(values, rtol)
        with np.errstate(all="ignore"):
            return self._total(means, self.dispersions(values, means, rtol))

    def _total(self, means: Array, dispersions: list[Array]) -> Array:
        total = np.zeros(len(means))
        for group, dispersion in zip(self.groups, dispersions, strict=True):
            y = self.dataset.values[group.rows]
            total += noise.cost(group.family, y, means[:, group.rows], dispersion).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)

    def quadratic(self, z: Array, rtol: float) -> Quadratic:
        """The cost with its gradient, and Fisher's information for a Hessian."""
        values = self.box.from_cube(z)
        means, slopes = self.predictor.with_slopes(values, rtol)
        gradient, hessian = np.zeros(z.shape), np.zeros((*z.shape, z.shape[1]))
        with np.errstate(all="ignore"):
            dispersions = self.dispersions(values, means, rtol)
            for index, group in enumerate(self.groups):
                y, J = self.dataset.values[group.rows], slopes[:, group.rows]
                by = noise.slopes(group.family, y, means[:, group.rows], dispersions[index])
                gradient += (by.by_mean[:, None, :] @ J)[:, 0]
                hessian += (J.swapaxes(1, 2) * by.mean_weight[:, None, :]) @ J
                if self._fits_dispersion and not group.estimated and group.family != "poisson":
                    D = self._dispersions.jacobian(values.T)[:, index] * self.box.slope(values)
                    gradient += np.sum(by.by_dispersion, axis=1, keepdims=True) * D
                    weight = np.sum(by.dispersion_weight, axis=1)[:, None, None]
                    hessian += weight * D[:, :, None] * D[:, None, :]
            sound = np.isfinite(gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
            return Quadratic(
                np.where(sound, self._total(means, dispersions), np.inf), gradient, hessian
            )


def _is_estimated(observation: d.Observation) -> bool:
    return observation.noise not in noise.COUNTS and observation.dispersion is None


def _check_support(family: str | None, one: Observed) -> None:
    """Refuse data that no parameter values could make possible."""
    y = one.values
    if family == "lognormal":
        impossible, needs = y <= 0, "positive values"
    elif family in noise.COUNTS:
        impossible, needs = (y < 0) | (y != y.round()), "whole counts"
    else:
        return
    if impossible.any():
        row = int(impossible.argmax())
        message = f"{family} noise needs {needs}, but {one.name} is {y[row]:g} at {one.label(row)}"
        other = "negbin" if (y >= 0).all() and (y == y.round()).all() else "normal"
        raise error(Code.FIT_SETUP, message, f"use --noise {other}")
