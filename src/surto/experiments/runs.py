"""Many runs of a model, by any method and with parameters given or drawn, in batches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from surto.analysis.graphs import reachable
from surto.analysis.infected import infected_states
from surto.diagnostics import Code, Diagnostic, SurtoError, Text, error, listing, note, warning
from surto.engine import outcomes, sampler
from surto.engine.chance import all_flows, head_counts, reactions
from surto.engine.inputs import input_rows
from surto.engine.lowering import output_names
from surto.engine.simulation import solver_for
from surto.engine.solve import Schedule, Solution
from surto.experiments.draws import Draws, under_scenario
from surto.language.writer import arrow_text
from surto.model.evaluate import Array
from surto.model.model import Model
from surto.model.printing import to_text
from surto.model.reactions import inferred_flows


@dataclass(frozen=True)
class Batch:
    """`values` is (outputs, runs, times), NaN from where a run failed."""

    values: Array
    reports: Array
    inputs: dict[str, Array]
    remarks: tuple[Diagnostic, ...]
    failure: Diagnostic | None


@dataclass(frozen=True)
class Runs:
    """A recipe for any range of runs, which can be sent to another process.

    A stochastic run has one more output than `names`: its count of infections so far.
    """

    model: Model
    schedule: Schedule
    method: str
    count: int
    draws: Draws
    given: Mapping[str, object] = field(default_factory=dict)
    # The model that the draws were made for, if `model` is a scenario of it.
    base: Model | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The states and observations."""
        return output_names(self.model)

    def spans(self, size: int) -> list[tuple[int, int]]:
        """The runs in batches of at most this size."""
        return [(first, min(first + size, self.count)) for first in range(0, self.count, size)]

    def batch(self, span: tuple[int, int], workers: int | None = 1) -> Batch:
        """Solve the runs from `span[0]` up to `span[1]`."""
        given = {k: np.asarray(v)[slice(*span)] if np.ndim(v) else v for k, v in self.given.items()}  # type: ignore[arg-type]
        drawn = under_scenario(self.draws.rows(*span), self.base or self.model, self.model)
        model, inputs, _ = input_rows(self.model, drawn | given)
        inputs = np.broadcast_to(inputs, (span[1] - span[0], inputs.shape[1]))
        if self.method == "ode":
            solver = solver_for(model, self.names)
            solution = solver.solve(inputs, self.schedule, workers)
            remarks = outcomes.remarks(model, solver, solution)
        else:
            solution, remarks = (
                self._sampler(model).solve(
                    inputs, replace(self.schedule, seed=self.draws.seed, first_run=span[0]), workers
                ),
                [],
            )
        return Batch(
            solution.values,
            solution.reports,
            dict(zip(model._inputs, inputs.T, strict=True)),
            tuple(remarks),
            self._failure(model, inputs, solution),
        )

    def _sampler(self, model: Model) -> sampler.Sampler:
        return model._memo(
            ("sampler", self.method),
            lambda: sampler.Sampler(
                reactions(model, self.names, infected_states(model)), self.method
            ),
        )

    def _failure(self, model: Model, inputs: Array, solution: Solution) -> Diagnostic | None:
        for run in np.flatnonzero(solution.reports[:, 0])[:1]:
            if self.method == "ode":
                return outcomes.failure(model, inputs[run], solution.reports[run])
            # Runs that chance led into a fault are no random sample, and neither are the rest.
            raise SurtoError(
                sampler.failure(
                    model, self._sampler(model).system, inputs[run], solution.reports[run]
                )
            )
        return None


def on_failures(failed: int, count: int, why: Diagnostic | None) -> Iterator[Diagnostic]:
    """A warning if some runs failed, and an error if all did."""
    if why and failed == count:
        raise SurtoError(why)
    if why:
        yield warning(
            why.code,
            f"{failed} of {count} runs failed, and are left out or hold NaN. In one, {why.message}",
            why.fix,
            why.location,
        )


def on_counting(model: Model) -> Iterator[Diagnostic]:
    """Refuse fractions that have no head count, and say which flows were inferred."""
    linked: dict[str, set[str]] = {state: set() for state in model.states}
    for flow in all_flows(model):
        for state in flow.changes:
            linked[state].update(flow.changes)
    start, sized, infected = model.initial, head_counts(model), set(infected_states(model))
    left = [state for state in model.states if state not in sized]
    while left:
        members = reachable(linked, left[:1])
        group, left = [s for s in left if s in members], [s for s in left if s not in members]
        if _are_fractions([start[s] for s in group], [s in infected for s in group]):
            message = (
                f"{listing(group)} look like fractions, and a stochastic run must count individuals"
            )
            raise error(
                Code.HEAD_COUNT,
                message,
                f"add a line with the head count: `population {', '.join(group)} = 100000`",
            )
    if rounded := [
        state
        for state in model.states
        if state not in sized and abs(start[state] - round(start[state])) > 1e-6
    ]:
        yield note(
            Code.HEAD_COUNT,
            Text(
                "the initial values of {names} were rounded to whole numbers",
                names=listing(rounded),
            ),
        )
    if flows := inferred_flows(model):
        lines = "".join(f"\n    {arrow_text(flow)} @ {to_text(flow.value)}" for flow in flows[:60])
        yield note(
            Code.ASSUMPTION,
            Text("these flows were inferred from the equations:{flows}", flows=lines),
        )


def _are_fractions(values: Sequence[float], infected: Sequence[bool]) -> bool:
    whole = all(value == round(value) for value in values)
    # Exactly 1, all of it susceptible, is a population too; one case alone is not.
    everyone = any(infected) and any(
        value and not sick for value, sick in zip(values, infected, strict=True)
    )
    return 0 < sum(values) < 1.5 and (not whole or everyone)
