"""The best fit, from many starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from surto.diagnostics import Code, Diagnostic, SurtoError, error
from surto.engine.memory import require
from surto.inference.box import latin_hypercube
from surto.inference.problem import Problem
from surto.inference.trust_region import minimise
from surto.model.evaluate import Array
from surto.progress import progress

DEFAULT_STARTS = 32
# Half the starts are the best of this many points each; the rest are spread, to find other valleys.
SCREENED_PER_START = 8
# All starts are followed roughly, and the best of them to the end. Costs are log-likelihoods.
ROUGH_RTOL, ROUGH_TOLERANCE, ROUGH_ITERATIONS = 1e-6, 1e-4, 150
FINE_RTOL, FINE_TOLERANCE, FINE_ITERATIONS = 1e-9, 1e-9, 400
POLISHED = 4
# Starts agree if their log-likelihoods differ by less than any data could tell.
AGREEMENT = 0.05
# A coordinate this near an end of its range is on it.
ON_BOUND = 1e-4


class Optimum(NamedTuple):
    """The best point, and how the search for it went."""

    z: Array
    cost: float
    converged: bool
    starts: int
    agreed: int
    # Where every start ended.
    others: Array
    other_costs: Array


def starting_points(problem: Problem, count: int, seed: int) -> Array:
    """The model's own values, then the most promising points of a design, then others of it."""
    box = problem.box
    numbers = count * SCREENED_PER_START * (len(box.names) + 1) * len(problem.dataset.values)
    require(numbers, "the search", "ask for fewer starts")
    own = np.clip(box.to_cube(box.guess), 0.01, 0.99)[None]
    design = latin_hypercube(
        count * SCREENED_PER_START, len(box.names), np.random.default_rng(seed)
    )
    cost = problem.quadratic(design, ROUGH_RTOL).cost
    if problem.predictor.exact and np.isinf(cost).mean() > 0.5:
        # Sensitivities can be infinite where the model itself is sound, as for a root of zero.
        plain = problem.cost(design, ROUGH_RTOL)
        if np.isinf(plain).sum() < np.isinf(cost).sum():
            problem.predictor.exact, cost = False, plain
    best = np.argsort(cost, kind="stable")[: count // 2]
    others = np.setdiff1d(np.flatnonzero(np.isfinite(cost)), best)
    return np.concatenate((own, design[best], design[others]))[:count]


def search(problem: Problem, starts: Array, tolerance: float = FINE_TOLERANCE) -> Optimum:
    """Descend from every start, and finish the best few."""
    with progress("Fitting", 1) as report:
        rough = minimise(
            lambda z, _: problem.quadratic(z, ROUGH_RTOL),
            starts,
            ROUGH_TOLERANCE,
            ROUGH_ITERATIONS,
            report,
        )
    if not np.isfinite(rough.cost).any():
        raise _nowhere_solvable(problem)
    leaders = rough.z[np.argsort(rough.cost, kind="stable")[:POLISHED]]
    fine = minimise(
        lambda z, _: problem.quadratic(z, FINE_RTOL), leaders, tolerance, FINE_ITERATIONS
    )
    best = int(fine.cost.argmin())
    z, cost = fine.z[best], float(fine.cost[best])
    if np.isinf(cost):
        raise _nowhere_solvable(problem)
    z, cost = _onto_bounds(problem, z, cost)
    converged = bool((fine.converged & (fine.cost < cost + ROUGH_TOLERANCE)).any())
    agreed = np.count_nonzero(rough.cost < rough.cost.min() + AGREEMENT)
    return Optimum(z, cost, converged, len(starts), int(agreed), rough.z, rough.cost)


def _onto_bounds(problem: Problem, z: Array, cost: float) -> tuple[Array, float]:
    """Iterates stay inside the cube. Put each coordinate on its bound, if that costs nothing."""
    for index in np.flatnonzero(np.abs(z - z.round()) < ON_BOUND):
        moved = z.copy()
        moved[index] = z[index].round()
        moved_cost = float(problem.quadratic(moved[None], FINE_RTOL).cost[0])
        if moved_cost < cost + ROUGH_TOLERANCE:
            z, cost = moved, moved_cost
    return z, cost


def _nowhere_solvable(problem: Problem) -> SurtoError:
    message = "the model could not be compared with the data from any start"
    if why := problem.predictor.failure(problem.box.guess):
        return SurtoError(Diagnostic(Code.FIT_FAILED, message, "narrow the ranges"), why)
    means = problem.predictor(problem.box.guess[None], ROUGH_RTOL)[0]
    for one in problem.dataset.observed:
        undefined = ~np.isfinite(means[problem.dataset.slices[one.name]])
        if undefined.any():
            where = one.label(int(undefined.argmax()))
            return error(Code.FIT_FAILED, f"{message}: {one.name} is not a number at {where}")
    names = ", ".join(problem.dataset.slices)
    return error(Code.FIT_FAILED, f"{message}: the noise of {names} needs a positive dispersion")
