"""A model's thresholds and equilibria in numbers, each worked out when it is first asked for."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from surto.analysis.budget import Budget
from surto.analysis.direction import Direction, direction, transmission_parameter
from surto.analysis.disease_free import disease_free, reference_state
from surto.analysis.equilibria import Census, Equilibrium, equilibria
from surto.analysis.faces import populations
from surto.analysis.graphs import components, of_matrix
from surto.analysis.infected import infected_states
from surto.analysis.levers import Lever, influential, levers
from surto.analysis.next_generation import Generations, generations
from surto.analysis.offspring import Offspring, offspring_of
from surto.analysis.threshold import basic_generations, is_seasonal
from surto.diagnostics import Code, Diagnostic, SurtoError
from surto.model import declarations as d
from surto.model.model import Model
from surto.model.proportions import settles_only_in_fractions, to_fractions

# Beyond this many parameters times squared states, the table of levers is left out.
MOST_LEVER_WORK = 100_000


def in_fractions(model: Model) -> Model:
    """The model in fractions, with the same infected states."""
    infected = infected_states(model)
    return model._memo(
        "fractions", lambda: to_fractions(model._with([d.Infected(infected)] if infected else []))
    )


def at_rest(model: Model) -> Model:
    """The form of the model that has equilibria: itself, or its fractions."""
    return in_fractions(model) if settles_only_in_fractions(model) else model


class Study:
    """With `proofs`, the list of equilibria is proved complete as far as that budget allows."""

    def __init__(self, model: Model, proofs: Budget | None = None) -> None:
        self.model, self.proofs = model, proofs
        self.resting = at_rest(model)
        self.why_no_r0: tuple[Diagnostic, ...] = ()

    @cached_property
    def generations(self) -> Generations | None:
        """The linearisation at the disease-free state, or None, with `why_no_r0`."""
        try:
            return basic_generations(self.model)
        except SurtoError as failure:
            if failure.code != Code.NO_R0:
                raise
            self.why_no_r0 = failure.diagnostics
            return None

    @cached_property
    def of_fractions(self) -> Generations | None:
        """The same for the fractions, if only they settle."""
        return None if self.resting is self.model else Study(self.resting).generations

    @cached_property
    def census(self) -> Census:
        """The equilibria. A model that follows the seasons has none."""
        if is_seasonal(self.model):
            return Census([], False)
        found, complete = equilibria(self.resting, self.proofs)
        scale = "model" if self.resting is self.model else "fractions"
        return Census([replace(e, scale=scale) for e in found], complete)  # type: ignore[arg-type]

    @cached_property
    def levers(self) -> dict[str, Lever]:
        """The levers of the parameters that move R0."""
        names = influential(self.model)
        if not self.generations or len(names) * len(self.model.states) ** 2 > MOST_LEVER_WORK:
            return {}
        found = levers(self.model, names)
        return {
            name: lever for name, lever in found.items() if lever.spectral_radius or lever.critical
        }

    def direction(self, parameter: str | None = None) -> tuple[Direction | None, str | None]:
        """The direction of the bifurcation at R0 = 1, and the parameter that was moved to get
        there."""
        if self.resting is not self.model:
            return Study(self.resting).direction(parameter)
        if not self.generations or disease_free(self.model).growth:
            return None, None
        known = levers(self.model, [parameter]) if parameter else self.levers
        parameter = transmission_parameter(self.generations, known)
        critical = known[parameter].critical if parameter else None
        if parameter and critical:
            with suppress(SurtoError, np.linalg.LinAlgError):
                found = direction(self.model, parameter, critical)
                return found, parameter if found else None
        return None, None

    @cached_property
    def populations(self) -> list[Offspring]:
        """For each population that can die out, its linearisation where it is small."""
        model = self.model._without(d.Mark, d.Route)
        if self.resting is not self.model or is_seasonal(model):
            return []
        state = self.generations.state if self.generations else reference_state(model)
        return list(filter(None, (offspring_of(model, g, state) for g in populations(model))))

    @property
    def offspring(self) -> list[Generations]:
        """Those that reproduce while small. With an Allee effect there is no such number."""
        return [
            one.alone
            for one in self.populations
            if one.alone.spectral_radius or not self.persists(one)
        ]

    def persists(self, population: Offspring) -> bool:
        """Whether it is there in the disease-free state."""
        state = self.generations.state if self.generations else {}
        return any(map(state.get, population.alone.split.infected))

    @cached_property
    def invasions(self) -> list[tuple[Equilibrium, Generations]]:
        """Each strain's linearisation at each equilibrium of other strains."""
        basic = self.of_fractions or self.generations
        if not basic:
            return []
        infected = basic.split.infected
        groups = components(of_matrix(np.abs(basic.F) + np.abs(basic.V)))
        strains = [{infected[i] for i in g} for g in groups if basic.F[np.ix_(g, g)].any()]
        found = []
        for point in (e for e in self.census.found if e.kind == "boundary"):
            absent = [state for state in infected if not point.state.get(state)]
            waiting = [strain for strain in strains if strain <= set(absent)]
            for strain in waiting:
                # States of co-infection belong to whichever strain is invading.
                others = set().union(*(other for other in waiting if other != strain))
                invader = [state for state in absent if state not in others]
                with suppress(SurtoError):
                    found.append((point, generations(self.resting, invader, point.state)))
        return found
