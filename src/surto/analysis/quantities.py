"""Numbers that describe a whole model, such as `per_cycle`, `endemic(I)` or `peak(I)`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from surto.analysis.budget import DEFAULT_SECONDS, Budget
from surto.analysis.derived import Derived, derive, disease_free_coordinates, or_none, value_at
from surto.analysis.equilibria import Equilibrium
from surto.analysis.final import final_state
from surto.analysis.levers import Lever, levers
from surto.analysis.measures import RUN_MEASURES, measure
from surto.analysis.next_generation import Generations
from surto.analysis.notation import Notation
from surto.analysis.periodic import periodic_r0, population_cycles
from surto.analysis.study import Study, in_fractions
from surto.analysis.threshold import is_seasonal
from surto.diagnostics import Code, SurtoError, Text, error, listing, suggest
from surto.model import declarations as d
from surto.model.calculus import directional
from surto.model.evaluate import value_of
from surto.model.expr import (
    ONE,
    QUANTITIES,
    Expr,
    fold,
    names_in,
    node,
    number,
    replace,
    walk,
    with_args,
)
from surto.model.model import Model
from surto.model.printing import to_text


def no_answer(message: str, fix: str = "") -> SurtoError:
    """The error for a quantity that this model does not have."""
    return error(Code.NO_ANSWER, message, fix)


def outermost(expr: Expr) -> list[Expr]:
    """The quantities in an expression that are not inside another."""
    return [e for e in walk([expr], opaque=lambda e: e.op in QUANTITIES) if e.op in QUANTITIES]


def written_out(model: Model, expr: Expr) -> Expr:
    """With lets, flows and `rate(…)` in terms of states and inputs."""
    moving = dict(zip(model.states, model._rhs, strict=True)) | {"t": ONE}

    def expand(item: Expr, args: list[Expr]) -> Expr:
        if item.op in ("critical", "elasticity"):
            return item
        if item.op == "name":
            return model._definitions.get(item.value, item)
        return directional(args, moving)[0] if item.op == "rate" else with_args(item, args)

    return fold([expr], expand)[0]


class Quantities:
    """Evaluates expressions in the parameters and quantities of one model.

    `like` is the same model at other values, whose formulas are used where they still hold.
    """

    def __init__(
        self, model: Model, until: float | None = None, like: Quantities | None = None
    ) -> None:
        self.model, self.until, self._like = model, until, like
        self.study = Study(model)

    def __call__(self, expr: Expr) -> float:
        return self._at(written_out(self.model, expr), None)

    def _at(self, expr: Expr, state: dict[str, float] | None) -> float:
        [expr] = replace(
            [expr], {part: _number(self._quantity(part), part) for part in outermost(expr)}
        )
        known = self.model._inputs | ({"t": 0.0} | state if state else {})
        if loose := [name for name in names_in(expr) if name not in known]:
            if state and loose[0] in self.model.states:
                raise no_answer(Text("{name} never stops growing there", name=loose[0]))
            fix = f"say when, as in endemic({loose[0]}), final({loose[0]}) or peak({loose[0]})"
            raise error(
                Code.MISUSED_NAME, f"{loose[0]} changes with time, and is not one number", fix
            )
        return value_of(expr, known)

    def _quantity(self, item: Expr) -> float | None:
        if item.op in RUN_MEASURES:
            return float(measure(self.model, [item], {}, self.until)[0, 0])
        states: dict[str, Callable[[], dict[str, float]]] = {
            "disease_free": lambda: self.generations.state,
            "endemic": lambda: self._endemic().state,
            "final": lambda: final_state(self.model),
        }
        if item.op in states:
            return self._at(item.args[0], states[item.op]())
        if item.op == "spectral_radius" and is_seasonal(self.model):
            return periodic_r0(self.model)[0]
        if item.op in ("spectral_radius", "per_cycle", "growth_rate"):
            value: float | None = getattr(self.generations, item.op)
            return value
        method: Callable[[Expr], float | None] = getattr(self, f"_of_{item.op}")
        return method(item)

    @property
    def generations(self) -> Generations:
        """The linearisation at the disease-free state."""
        if self.study.generations is None:
            raise SurtoError(*self.study.why_no_r0)
        return self.study.generations

    @cached_property
    def derived(self) -> tuple[Derived, Notation] | None:
        """R0 in symbols, if it can be had."""
        found, notation = self.generations, Notation(self.model)
        derived = Budget(DEFAULT_SECONDS).attempt(
            lambda: or_none(
                lambda: derive(found, disease_free_coordinates(self.model, notation), notation)
            )
        )
        return (derived, notation) if derived else None

    def _points(self) -> list[Equilibrium]:
        return [point for point in self.study.census.found if point.scale == "model"]

    def _endemic(self) -> Equilibrium:
        points = [p for p in self._points() if p.kind == "endemic"] or [
            p for p in self._points() if p.kind == "boundary" and p.stable
        ]
        stable = [point for point in points if point.stable]
        if len(stable or points) != 1:
            fix = (
                Text("only its fractions settle: use fractions(…)")
                if self.study.resting is not self.model
                else ""
            )
            raise no_answer(
                Text("the model has {count} endemic equilibria", count=len(stable or points))
                if points
                else Text("the model has no endemic equilibria"),
                fix,
            )
        return (stable or points)[0]

    def _of_multiplier(self, item: Expr) -> float:
        cycles = population_cycles(self.model)
        if len(cycles) != 1:
            raise _not_one_population(len(cycles))
        return cycles[0].multiplier

    def _of_equilibria(self, item: Expr) -> float:
        return len(self._points())

    def _of_endemic_stable(self, item: Expr) -> float:
        return self._endemic().stable

    def _of_backward(self, item: Expr) -> float | None:
        direction, _ = self.study.direction()
        return None if direction is None else direction == "backward"

    def _of_offspring_number(self, item: Expr) -> float | None:
        if len(self.study.offspring) != 1:
            raise _not_one_population(len(self.study.offspring))
        return self.study.offspring[0].per_cycle

    def _of_fractions(self, item: Expr) -> float:
        [inner] = item.args
        of_states = set(names_in(*replace([inner], dict.fromkeys(outermost(inner), ONE)))) & set(
            self.model.states
        )
        return self.model._memo(
            "quantities of fractions", lambda: Quantities(in_fractions(self.model))
        )(node("endemic", inner) if of_states else inner)

    def _of_route(self, item: Expr) -> float | None:
        named = [route.name for route in self.model._all(d.Route)]
        if item.value not in named:
            raise error(
                Code.UNDEFINED_NAME,
                f"there is no route {item.value}{suggest(item.value, named)}",
                f"name it: `route {item.value} = …`",
            )
        whole = self.generations.per_cycle
        for source in (self._like or self, self) if whole is not None else ():
            if source.derived and source.derived[0].per_cycle:
                routes = source.derived[0].routes.items()
                values = {name: value_at(f, self.model) for name, f in routes}
                if math.isclose(sum(values.values()), whole or 0, rel_tol=1e-6):
                    return values.get(item.value, 0.0)
        return None

    def _names(self, item: Expr, allowed: list[str]) -> list[str]:
        if any(arg.op != "name" or arg.value not in allowed for arg in item.args):
            raise error(Code.MISUSED_NAME, f"{to_text(item)} needs one of: {listing(allowed, 30)}")
        return [arg.value for arg in item.args]

    def _lever(self, item: Expr) -> Lever:
        [name] = self._names(item, list(self.model._inputs))
        return levers(self.generations.model, [name])[name]

    def _of_critical(self, item: Expr) -> float | None:
        return self._lever(item).critical

    def _of_elasticity(self, item: Expr) -> float | None:
        return self._lever(item).spectral_radius

    def _of_type_number(self, item: Expr) -> float | None:
        return self.generations.type_number(
            self._names(item, list(self.generations.split.infected))
        )

    def _of_invasion(self, item: Expr) -> float | None:
        [state] = self._names(item, list(self.generations.split.infected))
        found = [numbers for _, numbers in self.study.invasions if state in numbers.split.infected]
        if len(found) != 1:
            raise no_answer(
                Text(
                    "there are {count} equilibria of other strains for {state} to invade",
                    count=len(found),
                    state=state,
                )
                if found
                else Text(
                    "there are no equilibria of other strains for {state} to invade", state=state
                )
            )
        return found[0].spectral_radius


def _not_one_population(count: int) -> SurtoError:
    return no_answer(
        Text("the model has {count} populations that can die out", count=count)
        if count
        else Text("the model has no populations that can die out")
    )


def _number(value: float | None, item: Expr) -> Expr:
    if value is None or not np.isfinite(value):
        raise no_answer(Text("{name} does not exist for this model", name=to_text(item)))
    return number(float(value))
