"""From a Model to a system of reactions among whole individuals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from surto.diagnostics import Code, error
from surto.engine.hoisting import hoist
from surto.engine.lowering import Draft
from surto.engine.ranges import over_time
from surto.engine.system import System
from surto.model import declarations as d
from surto.model.expr import (
    ONE,
    ZERO,
    Expr,
    add,
    call,
    choose,
    names_in,
    number,
    substitute,
    symbol,
)
from surto.model.model import Model
from surto.model.reactions import inferred_flows
from surto.model.terms import expander, total

# In a leap, no count is expected to change by more than this share (Cao, Gillespie & Petzold 2006).
LEAP_SHARE = 0.01
# A reaction this few firings from emptying a state is taken one at a time.
CRITICAL_FIRINGS = 10
# The output that counts entries into the infected states.
INFECTIONS = "#infections"
END, SPAN = symbol("#end"), symbol("#span")


@dataclass(frozen=True, eq=False)
class Reactions(System):
    """Its variables are counts. `rhs` holds only what accrues between reactions, as integrals
    do."""

    # Each reaction's rate, which is 0 if there are too few to react.
    rates: tuple[Expr, ...]
    # Each variable after "#times j" firings of each reaction j, over a time of SPAN.
    after: tuple[Expr, ...]
    # If the rates move with time: a bound on their sum until END, and whether it is a loose one.
    ceiling: tuple[Expr, ...]
    # Whether each reaction is critical, and then the longest leap that the others allow.
    leap: tuple[Expr, ...]

    @cached_property
    def memory(self) -> tuple[str, ...]:
        """The names of all that is not a variable, in the order in which solvers store it."""
        return (
            *super().memory,
            END.value,
            SPAN.value,
            *(f"#times {j}" for j in range(len(self.rates))),
        )


def all_flows(model: Model) -> list[d.Flow]:
    """The flows as written, then those inferred from the equations."""
    return [*model._all(d.Flow), *inferred_flows(model)]


def head_counts(model: Model) -> dict[str, Expr]:
    """The number of individuals that 1 stands for, for states kept as fractions."""
    return {
        s: model._inline([line.value])[0] for line in model._all(d.Population) for s in line.states
    }


class _InCounts(Draft):
    """The same draft with each state as a whole number of individuals."""

    def __init__(self, model: Model, outputs: Sequence[str]) -> None:
        self.sizes = head_counts(model)
        super().__init__(model, outputs)
        self._shares = {state: symbol(state) / size for state, size in self.sizes.items()}
        self.initial[: len(model.states)] = [
            self.stored(s, x)[1] for s, x in zip(model.states, model._initial, strict=True)
        ]
        self.outputs = self.counted(self.outputs)
        self.events = [event.map(lambda expr: self.counted([expr])[0]) for event in self.events]

    def counted(self, exprs: Sequence[Expr]) -> list[Expr]:
        return substitute(exprs, self._shares)

    def stored(self, name: str, value: Expr) -> tuple[str, Expr]:
        if name not in self.model.states:
            return super().stored(name, value)
        return name, call("floor", value * self.sizes.get(name, ONE) + 0.5)

    def size_of(self, flow: d.Flow) -> Expr:
        sizes = {self.sizes.get(state, ONE) for state in flow.changes}
        if len(sizes) > 1:
            message = (
                f"this flow links {' and '.join(flow.changes)}, which have different head counts"
            )
            raise error(Code.HEAD_COUNT, message, "list them on one `population` line", flow.at)
        return sizes.pop() if sizes else ONE


def reactions(
    model: Model, outputs: Sequence[str], infected: Sequence[str] | None = None
) -> Reactions:
    """The system for stochastic runs. With `infected`, a last output counts entries into those."""
    draft, flows = _InCounts(model, outputs), all_flows(model)
    changes, drift = _effects(draft, flows, infected)

    raw = draft.counted(draft.written_out([flow.value for flow in flows]))
    rates = [
        _guarded(flow, rate * draft.size_of(flow)) for flow, rate in zip(flows, raw, strict=True)
    ]
    steps: dict[int, list[Expr]] = defaultdict(list)
    for j, change in enumerate(changes):
        for index, amount in change.items():
            steps[index].append(amount * symbol(f"#times {j}"))
    drift = draft.counted(drift)
    fields = draft.shared_fields([*rates, *drift])
    hoisted, constants, switches = hoist([*rates, *drift], draft.variables)
    rates, drift = hoisted[: len(rates)], hoisted[len(rates) :]
    after = [
        add(symbol(name), *steps[i], drift[i] * SPAN) for i, name in enumerate(draft.variables)
    ]
    by_name = [{draft.variables[i]: amount for i, amount in each.items()} for each in changes]
    return Reactions(
        variables=tuple(draft.variables),
        initial=tuple(draft.initial),
        rhs=tuple(drift),
        outputs=tuple(draft.outputs),
        constants=constants,
        switches=switches,
        resets=tuple(draft.resets),
        rates=tuple(rates),
        after=tuple(after),
        ceiling=_ceiling(rates, drift),
        leap=_leap(flows, rates, by_name, set(names_in(*rates, *drift, fields["crossing"]))),
        **fields,
    )


def _effects(
    draft: _InCounts, flows: list[d.Flow], infected: Sequence[str] | None
) -> tuple[list[dict[int, Expr]], list[Expr]]:
    """What each firing adds to each variable, and what each gains between firings."""
    model = draft.model
    row = {name: index for index, name in enumerate(draft.variables)}
    changes: list[dict[int, Expr]] = [
        {row[s]: number(c) for s, c in f.changes.items()} for f in flows
    ]
    drift = [ZERO] * len(draft.variables)
    for index in range(len(model.states), len(draft.variables)):
        weights, drift[index] = _as_firings(model, draft, flows, draft.rhs[index])
        for j, weight in weights.items():
            changes[j][index] = weight
    if infected is not None:
        draft.outputs.append(draft.add(INFECTIONS, ZERO, ZERO))
        for flow, change in zip(flows, changes, strict=True):
            change[len(drift)] = number(
                max(sum(c for s, c in flow.changes.items() if s in infected), 0)
            )
        drift.append(ZERO)
    return changes, drift


def _guarded(flow: d.Flow, rate: Expr) -> Expr:
    for state, change in flow.changes.items():
        if change.denominator != 1:
            raise error(
                Code.HEAD_COUNT,
                f"this flow changes {state} by {change}, which is no whole number",
                "",
                flow.at,
            )
        if change < 0:
            rate = choose(call(">=", symbol(state), -change), rate, 0)
    return rate


def _as_firings(
    model: Model, draft: _InCounts, flows: list[d.Flow], integrand: Expr
) -> tuple[dict[int, Expr], Expr]:
    """An integral of rates is a count of their reactions: the weight of each, and what is left."""
    if integrand is ZERO:
        return {}, ZERO
    back = {f"#now {name}": symbol(name) for name in model._inputs}
    wanted, *each = expander(model).terms(
        [*substitute([integrand], back), *model._inline([flow.value for flow in flows])]
    )
    weights = {}
    # The reaction with the most factors in common has the first claim.
    for j in sorted(range(len(flows)), key=lambda j: -sum(len(term.powers) for term in each[j])):
        for candidate in (
            t
            for t in wanted
            if each[j] and t.shape == each[j][0].shape and t.is_multiple_of(each[j][0])
        ):
            weight = candidate.times(each[j][0], -1)
            parts = {
                (part.coefficient, part.key) for part in (term.times(weight) for term in each[j])
            }
            if parts <= {(term.coefficient, term.key) for term in wanted}:
                wanted = [term for term in wanted if (term.coefficient, term.key) not in parts]
                weights[j] = draft.written_out([weight.expr])[0] / draft.size_of(flows[j])
                break
    return weights, draft.written_out([total(wanted)])[0] if weights else integrand


def _ceiling(rates: Sequence[Expr], drift: Sequence[Expr]) -> tuple[Expr, ...]:
    if "t" not in names_in(*rates, *drift):
        return ()
    bounds, span = over_time([*rates, *drift], END), END - symbol("t")
    # Loose: the rate may change by more than a leap allows, and by enough to matter.
    loose = [
        call(">", high - low, call("max", 3 * LEAP_SHARE * call("abs", low), LEAP_SHARE / span))
        for low, high in bounds
        if low is not high
    ]
    return add(*(call("max", high, 0) for _, high in bounds[: len(rates)])), add(*loose)


def _leap(
    flows: Sequence[d.Flow],
    rates: Sequence[Expr],
    changes: Sequence[dict[str, Expr]],
    read: set[str],
) -> tuple[Expr, ...]:
    """A leap must move little of what is `read`: by a rate, an integral or an event's trigger."""
    critical = [
        add(
            *(call("<", symbol(s), -c * CRITICAL_FIRINGS) for s, c in flow.changes.items() if c < 0)
        )
        for flow in flows
    ]
    means: dict[str, list[Expr]] = defaultdict(list)
    variances: dict[str, list[Expr]] = defaultdict(list)
    for change, rate, is_critical in zip(changes, rates, critical, strict=True):
        leaping = rate if is_critical is ZERO else choose(is_critical, 0, rate)
        for state in (state for state in change if state in read):
            means[state].append(change[state] * leaping)
            variances[state].append(change[state] * change[state] * leaping)
    limits = [number(10**300)] * 2
    for state in means:
        allowed = call("max", LEAP_SHARE * symbol(state), 1)
        # The last limit keeps the turnover of a state at rest within what one Euler step can
        # follow.
        turnover = 20 * allowed / call("abs", add(*variances[state]))
        limits += [
            allowed / call("abs", add(*means[state])),
            call("min", allowed**2 / call("abs", add(*variances[state])), turnover),
        ]
    return *critical, call("min", *limits)
