"""Which parameters matter: partial rank correlations, and Sobol's shares of the variance.

PRCC on a Latin hypercube follows Marino, Hogue, Ray & Kirschner (2008). Sobol indices use
Saltelli's design, and SALib's estimators and bootstrap.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from surto.analysis.batch import QuantityFunction
from surto.diagnostics import Code, Diagnostic, Text, error, warning
from surto.display import Displayed
from surto.engine.memory import require
from surto.engine.parallel import in_order
from surto.experiments.draws import priors_of
from surto.inference.box import latin_hypercube
from surto.model.evaluate import Array
from surto.model.expr import Expr
from surto.model.model import Model

METHODS = ("prcc", "sobol")
POINTS_PER_TASK = 4096
Z95 = 1.959964


@dataclass(frozen=True)
class Index:
    """An estimate with its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """`indices[quantity][parameter][kind]`, where the kind is "prcc", or "first" and "total"."""

    model: Model
    method: str
    runs: int
    indices: dict[str, dict[str, dict[str, Index]]]
    diagnostics: tuple[Diagnostic, ...] = ()

    def _columns(self) -> dict[str, Any]:
        rows = [
            (q, p, kind, i.value, i.low, i.high)
            for q, own in self.indices.items()
            for p, kinds in own.items()
            for kind, i in kinds.items()
        ]
        return {
            name: [row[at] for row in rows]
            for at, name in enumerate(("quantity", "parameter", "index", "value", "low", "high"))
        }

    def _fields(self) -> dict[str, Any]:
        return {"method": self.method, "runs": self.runs, "indices": self.indices}


def _evaluated(
    model: Model, exprs: tuple[Expr, ...], until: float, names: tuple[str, ...], points: Array
) -> Array:
    function = model._memo((exprs, until), lambda: QuantityFunction(model, exprs, until, rtol=1e-6))
    return function(dict(zip(names, points.T, strict=True)))


def _saltelli(runs: int, size: int, seed: int) -> Array:
    """Rows A, A with one column of B for each parameter, and B, for each base point in turn."""
    from scipy.stats import qmc

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        a, b = np.hsplit(qmc.Sobol(2 * size, seed=seed).random(math.ceil(runs / (size + 2))), 2)
    swapped = np.vstack((np.zeros(size), np.eye(size), np.ones(size))).astype(bool)
    return np.where(swapped, b[:, None, :], a[:, None, :]).reshape(-1, size)


def explore(
    model: Model,
    quantities: Mapping[str, Expr],
    method: str,
    runs: int,
    until: float,
    seed: int,
    workers: int | None,
) -> Sensitivity:
    """The indices of each quantity, over the ranges of the model's parameters."""
    priors, told = priors_of(model)
    names = priors.box.names
    if runs < 4 * (len(names) + 2):
        raise error(Code.OPTION, f"{runs} runs are too few for {len(names)} parameters")
    require(6 * runs * (len(names) + len(quantities)), "the design", "ask for fewer runs")
    rng = np.random.default_rng(seed)
    sobol, size = method == "sobol", len(names)
    shares = _saltelli(runs, size, seed) if sobol else latin_hypercube(runs, size, rng)
    points = priors.quantiles(shares)
    tasks = np.array_split(points, math.ceil(len(points) / POINTS_PER_TASK))
    work = partial(_evaluated, model, tuple(quantities.values()), until, names)
    outputs = np.hstack(list(in_order(work, tasks, workers, "Evaluating", remote=True)))
    indices, found = {}, [told]
    for label, y in zip(quantities, outputs, strict=True):
        sound = np.isfinite(y)
        if sobol:
            sound = np.repeat(sound.reshape(-1, len(names) + 2).all(axis=1), len(names) + 2)
        usable = sound.mean() >= 0.5 and np.ptp(y[sound]) > 1e-12 * np.abs(y[sound]).max()
        if not (usable and sound.all()):
            found.append(_lacking(label, float(1 - sound.mean()) if usable else None))
        if usable:
            each = _sobol(names, y[sound], seed) if sobol else _prcc(points[sound], y[sound])
            indices[label] = dict(zip(names, each, strict=True))
    if not indices:
        raise error(Code.NO_ANSWER, found[-1].message)
    return Sensitivity(model, method, len(points), indices, tuple(found))


def _lacking(label: str, share: float | None) -> Diagnostic:
    """For a quantity that is missing at a share of the points, or has no indices at all."""
    if share is None:
        message = Text("{name} is constant, or does not exist, over these ranges", name=label)
    else:
        message = Text(
            "{name} does not exist at {share:.1%} of the points, which are left out",
            name=label,
            share=share,
        )
    return warning(Code.NO_ANSWER, message)


def _sobol(names: tuple[str, ...], y: Array, seed: int) -> list[dict[str, Index]]:
    from SALib.analyze import sobol

    problem = {"num_vars": len(names), "names": list(names)}
    # SALib takes a seed of 0 for none.
    found = sobol.analyze(problem, y, calc_second_order=False, num_resamples=50, seed=seed + 1)
    return [
        {
            kind: Index(*(float(found[key][i] + k * found[f"{key}_conf"][i]) for k in (0, -1, 1)))
            for kind, key in (("first", "S1"), ("total", "ST"))
        }
        for i in range(len(names))
    ]


def _prcc(points: Array, y: Array) -> list[dict[str, Index]]:
    from scipy.stats import rankdata

    ranks, found = rankdata(np.column_stack((points, y)), axis=0), []
    ranks -= ranks.mean(axis=0)
    for column in range(points.shape[1]):
        others, pair = np.delete(ranks, [column, -1], axis=1), ranks[:, [column, -1]]
        own, outcome = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
        explained = outcome @ outcome < 1e-20 * (pair[:, 1] @ pair[:, 1])
        r = (
            0.0
            if explained
            else float(
                np.clip(
                    own @ outcome / np.sqrt((own @ own) * (outcome @ outcome)),
                    -1 + 1e-15,
                    1 - 1e-15,
                )
            )
        )
        # Fisher's transform, with one degree of freedom lost for each parameter held.
        half = Z95 / math.sqrt(len(y) - points.shape[1] - 2)
        found.append(
            {"prcc": Index(r, math.tanh(math.atanh(r) - half), math.tanh(math.atanh(r) + half))}
        )
    return found
