"""A whole fit: the search, and what must be said about its result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from surto.analysis.threshold import basic_generations
from surto.diagnostics import Code, Diagnostic, SurtoError, Text, error, listing, warning
from surto.inference import noise
from surto.inference.problem import Problem
from surto.inference.result import Estimate, Fit
from surto.inference.search import FINE_RTOL, Optimum, search, starting_points
from surto.model.evaluate import Array
from surto.model.model import Model

# Below this share of the information about its parameters, what is left about a combination of
# them is the solver's own error.
NO_INFORMATION = 1e-11


def best_fit(problem: Problem, starts: int, seed: int) -> Fit:
    """The maximum of the likelihood within the ranges."""
    box, dataset = problem.box, problem.dataset
    optimum = search(problem, starting_points(problem, starts, seed))
    values = box.from_cube(optimum.z)
    fitted = problem.predictor.with_slopes(values[None], FINE_RTOL)[0][0]
    _refuse_impossible(problem, fitted)
    estimates = {
        name: Estimate(value, value in (low, high), (low, high))
        for name, value, low, high in zip(
            box.names, values.tolist(), box.low.tolist(), box.high.tolist(), strict=True
        )
    }
    model = problem.model.with_values({name: one.value for name, one in estimates.items()})
    found = (
        *dataset.diagnostics,
        *problem.predictor.remarks,
        *_on_search(estimates, optimum),
        *_on_arbitrary_values(problem, optimum.z),
    )
    return Fit(
        model=model,
        parameters=estimates,
        sse=float(((dataset.values - fitted) ** 2).sum()),
        log_likelihood=-optimum.cost,
        r0=_r0(model),
        starts=optimum.starts,
        starts_agreed=optimum.agreed,
        converged=optimum.converged,
        _dataset=dataset,
        _fitted=fitted,
        diagnostics=found,
    )


def _r0(model: Model) -> dict[str, float | None] | None:
    try:
        found = basic_generations(model)
    except SurtoError:
        return None
    return {"spectral_radius": found.spectral_radius, "per_cycle": found.per_cycle}


def _refuse_impossible(problem: Problem, fitted: Array) -> None:
    for one in problem.dataset.observed:
        family = problem.model._observation(one.name).noise
        mean = fitted[problem.dataset.slices[one.name]]
        impossible = (mean <= noise.LEAST_MEAN) & (one.values > 0)
        if family not in (None, "normal") and impossible.any():
            row = int(np.argmax(impossible))
            raise error(
                Code.FIT_FAILED,
                f"{one.name} is {one.values[row]:g} at {one.label(row)}, where the model expects "
                f"none even at its best: the {family} likelihood is zero",
                "start the model earlier, or add a background level to the observation",
            )


def _on_arbitrary_values(problem: Problem, z: Array) -> Iterator[Diagnostic]:
    """Parameters that can change, alone or together, and leave every fitted value as it is."""
    inside = np.flatnonzero((z > 0) & (z < 1))
    information = problem.quadratic(z[None], FINE_RTOL).hessian[0][np.ix_(inside, inside)]
    size = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
    amounts, directions = np.linalg.eigh(information / size / size[:, None])
    share = (directions[:, amounts < NO_INFORMATION] ** 2).sum(axis=1)
    if names := [problem.box.names[index] for index in inside[share > 1e-4]]:
        message = Text(
            "the data do not determine {names}: other values fit exactly as well",
            names=listing(names),
        )
        yield warning(Code.FIT_SETUP, message, Text("hold a parameter with --set, or add data"))


def _on_search(estimates: dict[str, Estimate], optimum: Optimum) -> Iterator[Diagnostic]:
    if bound := [name for name, one in estimates.items() if one.at_bound]:
        message = Text(
            "{count} of {total} fitted parameters sit on a bound ({names}): their values, and "
            "whatever follows from them, come from the ranges and not from the data",
            count=len(bound),
            total=len(estimates),
            names=listing(bound),
        )
        fix = Text(
            "widen those ranges if wider ones are credible; if not, the model misses something"
        )
        yield warning(Code.AT_BOUND, message, fix)
    if not optimum.converged:
        message = Text("the search was still improving when it stopped")
        yield warning(
            Code.FIT_FAILED, message, Text("fix or narrow the poorly determined parameters")
        )
    if optimum.agreed == 1 < optimum.starts:
        message = Text(
            "only one of {starts} starts found this fit, so a better one may exist",
            starts=optimum.starts,
        )
        yield warning(Code.FEW_STARTS_AGREE, message, Text("try more --starts"))
