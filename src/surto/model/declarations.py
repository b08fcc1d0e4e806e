"""What a model is made of: one frozen class for each kind of statement."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, ClassVar, Literal, Self

from surto.diagnostics import Location
from surto.model.expr import Expr, walk

# Each noise family, and what its one argument is, if it has one.
NOISE_FAMILIES = {"normal": "sd", "lognormal": "sdlog", "poisson": None, "negbin": "k"}


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """One statement. Where it stood in the file is no part of its meaning."""

    # Declarations of one namespace may not share a name.
    namespace: ClassVar[str] = ""
    description: str = ""
    at: Location | None = field(default=None, compare=False, repr=False)

    @property
    def key(self) -> Hashable:
        """What this declares. A later declaration with the same key replaces it."""
        name = getattr(self, "name", None)
        return (self.namespace, name) if name and self.namespace else self

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        """A copy with `change` applied to every expression. A unit's words are not the model's."""

        def visit(value: Any) -> Any:
            if isinstance(value, Expr):
                return change(value)
            if isinstance(value, Declaration):
                return value.map(change)
            return tuple(map(visit, value)) if isinstance(value, tuple) else value

        names = [f.name for f in fields(self) if f.name != "unit"]
        return replace(self, **{name: visit(getattr(self, name)) for name in names})

    @property
    def expressions(self) -> list[Expr]:
        """Every expression in the statement."""
        found: list[Expr] = []

        def collect(expr: Expr) -> Expr:
            found.append(expr)
            return expr

        self.map(collect)
        return found


@dataclass(frozen=True)
class Setting(Declaration):
    """`title`, `source`, `time` or `start`."""

    namespace = "setting"
    name: str
    value: str


@dataclass(frozen=True)
class Parameter(Declaration):
    """A constant, or an expression in other parameters. A range makes it free in a fit."""

    namespace = "value"
    name: str
    value: Expr
    unit: Expr | None = None
    bounds: tuple[Expr, Expr] | None = None


@dataclass(frozen=True)
class State(Declaration):
    """A compartment; `value` is its initial value."""

    namespace = "value"
    name: str
    value: Expr
    unit: Expr | None = None


@dataclass(frozen=True)
class Let(Declaration):
    """A name for an expression."""

    namespace = "value"
    name: str
    value: Expr
    unit: Expr | None = None


Side = tuple[tuple[str, Fraction], ...]


@dataclass(frozen=True)
class Flow(Declaration):
    """Movement at a total rate. Each side lists states with their multiplicities."""

    namespace = "value"
    name: str | None
    sources: Side
    targets: Side
    value: Expr

    @property
    def changes(self) -> dict[str, Fraction]:
        """The net change in each state for one unit of flow."""
        net: dict[str, Fraction] = {}
        for sign, side in ((-1, self.sources), (1, self.targets)):
            for state, count in side:
                net[state] = net.get(state, Fraction(0)) + sign * count
        return {state: change for state, change in net.items() if change}


@dataclass(frozen=True)
class Equation(Declaration):
    """The derivative of the state `name`."""

    namespace = "equation"
    name: str
    value: Expr


@dataclass(frozen=True)
class Infected(Declaration):
    """The states that carry the infection."""

    states: tuple[str, ...]


@dataclass(frozen=True)
class Mark(Declaration):
    """Terms that count as new infections, or as transitions, whatever they look like.

    `value` is a flow, a state (all of its gains) or the terms themselves, in `state` or anywhere.
    """

    new_infection: bool
    value: Expr
    state: str | None = None


@dataclass(frozen=True)
class DiseaseFree(Declaration):
    """The value of the state `name` in the disease-free state."""

    namespace = "disease-free"
    name: str
    value: Expr


@dataclass(frozen=True)
class Observation(Declaration):
    """What a data column measures, and with what noise."""

    namespace = "observation"
    name: str
    value: Expr
    noise: str | None = None
    dispersion: Expr | None = None

    @property
    def kind(self) -> Literal["incidence", "cumulative", "prevalence"]:
        """Whether the value belongs to a period, to all time so far, or to a moment."""
        ops = {item.op for item in walk([self.value])}
        if "incidence" in ops:
            return "incidence"
        return "cumulative" if "cumulative" in ops else "prevalence"


@dataclass(frozen=True)
class Data(Declaration):
    """Figures kept in the model file, for the observation `name`. None is a missing period."""

    namespace = "data"
    name: str
    values: tuple[Fraction | None, ...]
    period: str
    first: dt.date


@dataclass(frozen=True)
class Route(Declaration):
    """A name for the new infections that involve one of these parameters or flows."""

    namespace = "route"
    name: str
    markers: tuple[Expr, ...]


@dataclass(frozen=True)
class Override(Declaration):
    """In a scenario: another value for a parameter, an initial state, a let or a flow's rate."""

    name: str
    value: Expr


@dataclass(frozen=True)
class Scenario(Declaration):
    """One change that the scenario `name` makes. A scenario may have several such lines."""

    name: str
    change: Declaration


@dataclass(frozen=True)
class Claim(Declaration):
    """What a paper says, under some scenarios.

    It is a condition on quantities, or else the coordinates of an equilibrium. `printed` keeps each
    stated number as it was written, since its digits are part of the claim.
    """

    label: str
    scenarios: tuple[str, ...]
    condition: Expr | None
    equilibrium: tuple[tuple[str, Expr], ...] = ()
    printed: tuple[str | None, ...] = ()
