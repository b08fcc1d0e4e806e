"""Where a run ends: the final size of an epidemic that burns out."""

from __future__ import annotations

import numpy as np

from surto.analysis.faces import dynamic_states, lasting
from surto.analysis.infected import infected_states
from surto.diagnostics import Code, Text, error
from surto.engine.simulation import grid, run_ode
from surto.model.model import Model

# Each try runs ten times as long as the last.
FIRST_HORIZON, TRIES = 1e3, 6
STILL = 1e-9


def burns_out(model: Model) -> bool:
    """Whether the infection must end, because nothing renews the susceptibles."""
    infected = set(infected_states(model))
    return bool(infected) and infected.isdisjoint(lasting(model, dynamic_states(model)))


def final_state(model: Model) -> dict[str, float]:
    """The state at which the run from the initial values comes to rest."""
    return model._memo("final", lambda: _final_state(model))


def _final_state(model: Model) -> dict[str, float]:
    infected = infected_states(model)
    for power in range(TRIES):
        horizon = FIRST_HORIZON * 10**power
        run = run_ode(model, grid(horizon, horizon / 20, len(model.observations), 1e-11), {}, 1)
        paths = np.array([run[state] for state in model.states])
        size = np.abs(paths).max(axis=1)
        # A few cases that are still growing have not come to rest, however few they are.
        growing = any(run[state][-1] > run[state][-2] * (1 + STILL) + 1e-200 for state in infected)
        if (np.abs(paths[:, -1] - paths[:, 10]) <= STILL * size).all() and not growing:
            last = np.where(np.abs(paths[:, -1]) > 1e-15 * size, paths[:, -1], 0.0)
            return dict(zip(model.states, last.tolist(), strict=True))
    raise error(Code.NO_ANSWER, Text("the run never comes to rest, so it has no final state"))
