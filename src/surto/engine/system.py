"""A model lowered to what a solver needs: flat lists of expressions."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

from surto.diagnostics import Code, error
from surto.engine.breakpoints import Shape, has_unknown_jumps, next_break, shapes
from surto.model import declarations as d
from surto.model.calculus import directional
from surto.model.expr import (
    INTEGRALS,
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    choose,
    fold,
    mul,
    node,
    replace,
    substitute,
    symbol,
    walk,
    with_args,
)
from surto.model.model import Model

JUST_BEFORE = 1e-9


@dataclass(frozen=True, eq=False)
class System:
    """Differential equations, and what to read off them at each stop.

    The variables come in blocks of `block` rows. The first block holds the states, then the
    integrals that observations need. Each further block holds their sensitivities to one input.
    Names that the engine makes start with #, which no user's name can.
    """

    inputs: tuple[str, ...]
    variables: tuple[str, ...]
    states: int
    block: int
    initial: tuple[Expr, ...]
    rhs: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    # Parts of `rhs` that are worked out once in a run, and once in a step.
    constants: tuple[Expr, ...]
    switches: tuple[Expr, ...]
    next_break: Expr
    # Whether `rhs` also jumps at moments that `next_break` cannot give.
    blind: bool
    # (row, observation): integrals that start again from zero with each period of an observation.
    resets: tuple[tuple[int, int], ...]
    observations: int
    # For each table that the system reads: its name, and the times between which it holds.
    tables: tuple[tuple[str, float, float], ...]

    @cached_property
    def memory(self) -> tuple[str, ...]:
        """The names of all that is not a variable, in the order in which solvers store it."""
        constants = (f"#constant{i}" for i in range(len(self.constants)))
        return (*self.inputs, *constants, *(f"#switch{i}" for i in range(len(self.switches))))

    @cached_property
    def fingerprint(self) -> str:
        """A digest that two systems share only if the same code solves them."""
        values = [getattr(self, field.name) for field in fields(self)]
        groups = [value if isinstance(value, tuple) else (value,) for value in values]
        nodes = walk(item for group in groups for item in group if isinstance(item, Expr))
        index: dict[object, int] = {item: position for position, item in enumerate(nodes)}
        described = [(e.op, e.value, [index[arg] for arg in e.args]) for e in nodes]
        layout = [[index.get(item, item) for item in group] for group in groups]
        return hashlib.sha256(repr((described, layout)).encode()).hexdigest()


def table_spans(model: Model, exprs: Sequence[Expr]) -> Iterator[tuple[str, float, float]]:
    """The tables that these expressions read, each with the times between which it holds."""
    used = set(walk(exprs)) if model._all(d.Input) else set()
    for table in model._all(d.Input):
        if model._definitions[table.name] in used and not table.repeats:
            lead = model._lead(table)
            yield (
                table.name,
                lead + table.times[0],
                math.inf if table.end is None else lead + table.end,
            )


def require_tables(tables: Sequence[tuple[str, float, float]], horizon: float) -> None:
    """Refuse a run that goes where a table has no values."""
    for name, first, last in tables:
        if first > JUST_BEFORE or last < horizon * (1 - 1e-9):
            message = (
                f"the table {name} runs from t = {first:g} to {last:g}, "
                f"but the run from 0 to {horizon:g}"
            )
            raise error(
                Code.BAD_VALUE,
                message,
                "lengthen the table, or end its line with `repeat PERIOD` or `forever`",
            )


def output_names(model: Model) -> tuple[str, ...]:
    """What a simulation gives: the states, then the observations that are not just a state."""
    return tuple(dict.fromkeys((*model.states, *model.observations)))


def lower(model: Model, outputs: Sequence[str], sensitive_to: Sequence[str] = ()) -> System:
    """The system whose outputs are these states or observations.

    For each name in `sensitive_to`, their derivatives by that parameter follow, in the same order.
    """
    key = ("system", tuple(outputs), tuple(sensitive_to))
    return model._memo(key, lambda: _lower(model, outputs, sensitive_to))


def _lower(model: Model, outputs: Sequence[str], sensitive_to: Sequence[str]) -> System:
    observed = {observation.name: observation.value for observation in model._all(d.Observation)}
    variables, initial, rhs = list(model.states), list(model._initial), list(model._rhs)
    readings = model._inline([observed.get(name, symbol(name)) for name in outputs])
    resets, wanted = [], list(readings)
    for position, name in enumerate(outputs):
        integrals: dict[Expr, Expr] = {}
        for part in walk([readings[position]]):
            if part.op in INTEGRALS:
                if part.op == "incidence":
                    resets.append((len(variables), model.observations.index(name)))
                variables.append(f"#{part.op} in {name} {len(integrals)}")
                initial.append(ZERO)
                rhs.append(part.args[0])
                integrals[part] = symbol(variables[-1])
        # What is read at the end of a period takes a table's value from within that period.
        tables = [
            e for e in walk([readings[position]], lambda e: e.op in INTEGRALS) if e.op == "lookup"
        ]
        earlier = {e: substitute([e], {"t": call("max", TIME - JUST_BEFORE, 0)})[0] for e in tables}
        [readings[position]] = replace([readings[position]], integrals | earlier)

    block, breaks = len(variables), next_break(rhs, variables)
    blind = has_unknown_jumps(rhs, variables)
    for parameter in sensitive_to:
        # Sensitivities to a relative change have the size of the states, and share their tolerance.
        size = choose(call("==", symbol(parameter), 0), 1, call("abs", symbol(parameter)))
        rows = {name: f"#d {name}/d {parameter}" for name in variables[:block]}
        direction = {parameter: size} | {name: symbol(row) for name, row in rows.items()}
        variables += rows.values()
        initial += directional(initial[:block], direction)
        rhs += directional(rhs[:block], direction)
        readings += [slope / size for slope in directional(readings[: len(outputs)], direction)]

    rhs, constants, switches = _hoist(fold(rhs, _for_stepping), variables)
    return System(
        inputs=tuple(model._inputs),
        variables=tuple(variables),
        states=len(model.states),
        block=block,
        initial=tuple(initial),
        rhs=tuple(rhs),
        outputs=tuple(readings),
        constants=constants,
        switches=switches,
        next_break=breaks,
        blind=blind,
        resets=tuple((at + row, k) for at in range(0, len(variables), block) for row, k in resets),
        tables=tuple(table_spans(model, [*model._rhs, *wanted])),
        observations=len(model.observations),
    )


def _for_stepping(item: Expr, args: list[Expr]) -> Expr:
    """The same value, in a form that a stepper follows more accurately."""
    if item.op == "mod":
        # The floor becomes a switch, so a step that ends on a sawtooth's tip does not see it fall.
        return args[0] - args[1] * call("floor", args[0] / args[1])
    # 1 - exp(-x), the chance of infection in many models, loses its digits for a small x.
    if item.op == "add" and len(args) == 2 and args[0] is ONE and (-args[1]).op == "exp":
        return -node("expm1", *(-args[1]).args)
    return with_args(item, args)


def _hoist(
    rhs: list[Expr], variables: Sequence[str]
) -> tuple[list[Expr], tuple[Expr, ...], tuple[Expr, ...]]:
    """Take out of the equations what does not change within a step.

    For a switch such as `t >= 400` this is more than thrift: a step that ends at 400 must see the
    old value to its very end.
    """
    shape = shapes(rhs, variables)
    taken: dict[Shape, dict[Expr, Expr]] = {Shape.CONSTANT: {}, Shape.STEPPED: {}}

    def stored(item: Expr, kind: Shape) -> Expr:
        if not item.args or (item.op == "neg" and not item.args[0].args):
            return item
        prefix = "#constant" if kind == Shape.CONSTANT else "#switch"
        return taken[kind].setdefault(item, symbol(f"{prefix}{len(taken[kind])}"))

    def rewrite(item: Expr, args: list[Expr]) -> Expr:
        if shape[item] <= Shape.STEPPED:
            return item
        kinds = [shape[arg] for arg in item.args]
        if item.op not in ("add", "mul"):
            pairs = zip(args, kinds, strict=True)
            return with_args(item, [stored(a, k) if k in taken else a for a, k in pairs])
        fixed = [arg for arg, kind in zip(args, kinds, strict=True) if kind in taken]
        moving = [arg for arg, kind in zip(args, kinds, strict=True) if kind not in taken]
        join = add if item.op == "add" else mul
        kind = max((kind for kind in kinds if kind in taken), default=Shape.CONSTANT)
        return join(stored(join(*fixed), kind), *moving)

    rewritten = zip(rhs, fold(rhs, rewrite), strict=True)
    rhs = [stored(new, shape[old]) if shape[old] in taken else new for old, new in rewritten]
    return rhs, tuple(taken[Shape.CONSTANT]), tuple(taken[Shape.STEPPED])
