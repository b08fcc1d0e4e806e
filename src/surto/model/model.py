"""The immutable Model."""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, TypeVar

import numpy as np

from surto.diagnostics import Code, error, listing, suggest
from surto.display import Displayed, model_text_of
from surto.model import declarations as d
from surto.model.clock import Clock
from surto.model.evaluate import Array, Evaluator, evaluate, value_of
from surto.model.expr import (
    TIME,
    ZERO,
    Expr,
    Steps,
    add,
    as_expr,
    names_in,
    node,
    substitute,
    symbol,
)
from surto.model.printing import to_text
from surto.model.tabulated import as_function

T = TypeVar("T")
D = TypeVar("D", bound=d.Declaration)


def normal_name(name: str) -> str:
    """A name with its accents composed, the micro sign as the Greek letter, and S[old] as S_old."""
    if name.isascii() and name.isidentifier():
        return name
    plain = re.sub(r"\s*[\[,]\s*", "_", name.removesuffix("]")) if name.endswith("]") else name
    return unicodedata.normalize("NFC", plain).replace("\N{MICRO SIGN}", "μ")


@dataclass(frozen=True, repr=False)
class Model(Displayed):
    """A compartmental model: its statements, in the order written.

    Get one from `surto.load` or `surto.parse`. Every change gives a new model.
    """

    _declarations: tuple[d.Declaration, ...]
    # The path or built-in name that it was loaded from.
    name: str = field(default="model", compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # What was derived from the model, machine code included, stays in this process.
        return Model, (self._declarations, self.name)

    @property
    def title(self) -> str:
        """The title, or else the name."""
        return self._setting("title") or self.name

    @property
    def source(self) -> str | None:
        """The citation."""
        return self._setting("source")

    @property
    def time_unit(self) -> str | None:
        """The unit of t: day, week, month, year, and so on."""
        return self._setting("time")

    @property
    def start(self) -> dt.date | None:
        """The date of t = 0."""
        text = self._setting("start")
        return dt.date.fromisoformat(text) if text else None

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return tuple(state.name for state in self._all(d.State))

    @cached_property
    def observations(self) -> tuple[str, ...]:
        """The names of the observations."""
        return tuple(observation.name for observation in self._all(d.Observation))

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter."""
        names = [parameter.name for parameter in self._all(d.Parameter)]
        return self._numbers(names, self._inline([symbol(name) for name in names]))

    @property
    def initial(self) -> dict[str, float]:
        """The initial value of each state."""
        return self._numbers(self.states, self._initial)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter that has one."""
        ranged = {p.name: p.bounds for p in self._all(d.Parameter) if p.bounds}
        low, high = (
            self._numbers(list(ranged), self._inline([ends[side] for ends in ranged.values()]))
            for side in (0, 1)
        )
        return {name: (low[name], high[name]) for name in ranged}

    @property
    def scenarios(self) -> dict[str, str]:
        """The description of each scenario, by name."""
        lines = self._all(d.Scenario)
        described = {line.name: line.description for line in reversed(lines) if line.description}
        return {line.name: described.get(line.name, "") for line in lines}

    def under(self, *scenarios: str) -> Model:
        """The model with the changes of these scenarios, applied in order."""
        model = self
        for name in map(normal_name, scenarios):
            lines = [line for line in self._all(d.Scenario) if line.name == name]
            if not lines:
                message = f"{self.name} has no scenario {name}{suggest(name, self.scenarios)}"
                fix = f"its scenarios are {listing(self.scenarios, 30)}" if self.scenarios else ""
                raise error(Code.UNDEFINED_NAME, message, fix)
            for line in lines:
                model = model._with(model._changes(replace(line.change, at=line.at)))
        return model

    def with_values(self, values: Mapping[str, float | Fraction]) -> Model:
        """The model with other values for parameters, or other initial values for states."""
        changed = []
        for name, value in values.items():
            declared = self._settable(name)
            if not isinstance(value, numbers.Real) or not abs(value) <= sys.float_info.max:
                raise error(Code.BAD_VALUE, f"{name} must be one finite number, not {value!r:.60}")
            exact = value if isinstance(value, int | Fraction) else float(value)
            changed.append(replace(declared, value=as_expr(exact)))
        return self._with(changed) if changed else self

    def to_sympy(self) -> dict[str, Any]:
        """Each state's derivative in SymPy, in plain symbols for t, the states and the parameters.

        Lets, and parameters that are formulas in others, are written out.
        """
        from surto.model.symbolic import to_sympy

        return dict(zip(self.states, to_sympy(self._rhs), strict=True))

    def to_scipy(self) -> Callable[[float, Any], Array]:
        """The right-hand side `f(t, y)`, for `solve_ivp`. The order of y is that of `states`."""
        if self._all(d.Event):
            raise error(
                Code.NOT_APPLICABLE,
                "a right-hand side cannot hold this model's events",
                "use surto.simulate",
            )
        evaluator = Evaluator(self._rhs, ["t", *self.states, *self._inputs])
        return lambda t, y: evaluator([t, *y, *self._inputs.values()])

    def to_text(self) -> str:
        """The model in the model language. It parses back to an equal model."""
        return model_text_of(self)

    # The rest is for the other layers of the package, and is not public.

    def _all(self, kind: type[D]) -> tuple[D, ...]:
        return self._memo(
            kind.__name__, lambda: tuple(s for s in self._declarations if type(s) is kind)
        )

    def _setting(self, name: str) -> str | None:
        return next((s.value for s in self._all(d.Setting) if s.name == name), None)

    def _with(self, declarations: Iterable[d.Declaration]) -> Model:
        """The model with statements added, each replacing any that declares the same thing."""
        new = {declaration.key: declaration for declaration in declarations}
        kinds = set(map(type, new.values()))
        # A key can be costly to hash, and only a name can be shared between kinds.
        kept = [
            new.pop(old.key, old) if old.namespace or type(old) in kinds else old
            for old in self._declarations
        ]
        return Model((*kept, *new.values()), self.name)

    def _without(self, *kinds: type[d.Declaration]) -> Model:
        return Model(tuple(s for s in self._declarations if type(s) not in kinds), self.name)

    def _changes(self, change: d.Declaration) -> list[d.Declaration]:
        """What a line of a scenario declares. In `beta = beta/2` the right side has the old
        value."""
        if not isinstance(change, d.Override):
            return [change]
        old = self._named.get(change.name) or self._settable(change.name)
        if isinstance(old, d.Parameter) and change.name in names_in(change.value):
            # The old value lives on as a parameter, so that it can still be drawn or fitted.
            base = replace(old, name=self._unused(f"{old.name}_base"))
            [value] = substitute([change.value], {change.name: symbol(base.name)})
            return [base, d.Parameter(change.name, value, old.unit, at=change.at)]
        return [
            replace(
                old, value=substitute([change.value], {change.name: old.value})[0], at=change.at
            )
        ]

    def _settable(self, name: str) -> d.Parameter | d.State:
        declared = self._named.get(normal_name(str(name)))
        if isinstance(declared, d.Parameter | d.State):
            return declared
        known = [p.name for p in self._all(d.Parameter)]
        raise error(
            Code.UNDEFINED_NAME,
            f"{name} is not a parameter or state of {self.name}"
            + suggest(str(name), [*known, *self.states]),
            f"the parameters are {listing(known, 30)}",
        )

    def _observation(self, name: str) -> d.Observation:
        return self._all(d.Observation)[self.observations.index(name)]

    def _unused(self, name: str) -> str:
        """This name, or a longer one if the model already has it."""
        while name in self._named:
            name += "_"
        return name

    @cached_property
    def _memos(self) -> dict[Hashable, Any]:
        return {}

    def _memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Something derived from this model, computed once."""
        if key not in self._memos:
            self._memos[key] = compute()
        found: T = self._memos[key]
        return found

    @cached_property
    def _named(self) -> dict[str, d.Parameter | d.State | d.Let | d.Flow]:
        kinds = d.Parameter | d.State | d.Let | d.Flow
        # To what reads it, a table is a let that depends on time.
        tables = {
            s.name: d.Let(s.name, node("lookup", TIME, value=Steps((), (1.0,))), s.unit, at=s.at)
            for s in self._all(d.Input)
        }
        return {s.name: s for s in self._declarations if isinstance(s, kinds) and s.name} | tables

    @cached_property
    def _inputs(self) -> dict[str, float]:
        """The parameters that depend on no other, with their values."""
        plain = [p for p in self._all(d.Parameter) if not names_in(p.value)]
        return {parameter.name: value_of(parameter.value) for parameter in plain}

    @cached_property
    def _definitions(self) -> dict[str, Expr]:
        """Lets, flows and derived parameters, in terms of states, inputs and time alone."""
        written = {
            name: declared.value
            for name, declared in self._named.items()
            if not isinstance(declared, d.State) and name not in self._inputs
        }
        tables = {table.name: as_function(table, self._lead(table)) for table in self._all(d.Input)}
        return _resolved(written | tables)

    def _lead(self, table: d.Input) -> float:
        """The model's time at the table's time 0."""
        if not (table.first and self.start):
            return 0.0
        return float(
            Clock(self.start, self.time_unit or "day").time(
                np.array([table.first], "datetime64[D]")
            )[0]
        )

    def _inline(self, exprs: Sequence[Expr]) -> list[Expr]:
        return substitute(exprs, self._definitions)

    @cached_property
    def _written_rhs(self) -> tuple[Expr, ...]:
        """Each state's derivative, with lets by name and terms in the order written."""
        terms: dict[str, list[Expr]] = {state: [] for state in self.states}
        for flow in self._all(d.Flow):
            for state, change in flow.changes.items():
                terms[state].append(change * flow.value)
        for equation in self._all(d.Equation):
            terms[equation.name].append(equation.value)
        return tuple(add(*terms[state]) for state in self.states)

    @cached_property
    def _rhs(self) -> tuple[Expr, ...]:
        return tuple(self._inline(self._written_rhs))

    @cached_property
    def _initial(self) -> tuple[Expr, ...]:
        """Each initial value in terms of inputs alone. One may refer to others."""
        values = self._inline([state.value for state in self._all(d.State)])
        resolved = _resolved({"t": ZERO, **dict(zip(self.states, values, strict=True))})
        return tuple(resolved[state] for state in self.states)

    def _numbers(self, names: Sequence[str], exprs: Sequence[Expr]) -> dict[str, float]:
        return dict(zip(names, evaluate(exprs, self._inputs).tolist(), strict=True))

    def _unit(self, name: str) -> str | None:
        unit = getattr(self._named.get(name), "unit", None)
        return to_text(unit) if unit else None

    def _columns(self) -> dict[str, Any]:
        declared, ranges = self._all(d.Parameter), self.ranges
        ends = [ranges.get(p.name, (math.nan, math.nan)) for p in declared]
        return {
            "parameter": [p.name for p in declared],
            "value": list(self.parameters.values()),
            "unit": [self._unit(p.name) for p in declared],
            "low": [low for low, _ in ends],
            "high": [high for _, high in ends],
            "description": [p.description for p in declared],
        }


def _resolved(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Definitions rewritten so that none refers to another."""
    uses = {name: names_in(value) for name, value in definitions.items()}
    done: dict[str, Expr] = {}
    for name in TopologicalSorter(uses).static_order():
        if name in definitions:
            done[name] = substitute([definitions[name]], done)[0]
    return done
