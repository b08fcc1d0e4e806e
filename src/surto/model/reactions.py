"""A model as things that happen to individuals: its flows, and those that its equations imply."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

import numpy as np

from surto.model import declarations as d
from surto.model.evaluate import evaluate
from surto.model.expr import Expr, mul
from surto.model.model import Model
from surto.model.terms import Term, equation_terms, expander, total
from surto.model.transfers import brakes, match, tallies

_ONE = Fraction(1)


def inferred_flows(model: Model) -> list[d.Flow]:
    """Flows with the same rates of change as the model's equations. Their lets are written out."""
    return model._memo("inferred flows", lambda: _inferred_flows(model))


def _inferred_flows(model: Model) -> list[d.Flow]:
    at = {equation.name: equation.at for equation in model._all(d.Equation)}
    terms = {state: equation_terms(model)[state] for state in at}
    moves = match(terms, tallies(model))
    used = {transfer.loss for transfer in moves}
    rates: dict[tuple[str | None, str | None], list[Expr]] = defaultdict(list)
    arrivals: dict[Term, list[Term]] = defaultdict(list)
    source_of = {transfer.gain: transfer for transfer in moves}
    for state, own in terms.items():
        for gain in (term for term in own if term.gain):
            # y·(1 - x) is one kind of event, and not a birth and a death.
            parts = [gain, *(brake for brake in brakes(gain, own) if brake not in used)]
            used.update(parts)
            transfer = source_of.get(gain)
            rates[transfer.source if transfer else None, state].append(total(parts))
            if transfer:
                arrivals[transfer.loss] += parts
    for state, own in terms.items():
        for loss in (term for term in own if term in arrivals or term not in used):
            left = (
                -total([loss, *arrivals[loss]])
                if not arrivals[loss]
                else _remainder(model, loss, arrivals[loss])
            )
            if left:
                rates[state, None].append(left)
    return [
        d.Flow(
            None,
            ((source, _ONE),) if source else (),
            ((target, _ONE),) if target else (),
            rate,
            at=at[target or source or ""],
        )
        for (source, target), each in rates.items()
        for rate in each
    ]


def _remainder(model: Model, loss: Term, arriving: list[Term]) -> Expr | None:
    """What leaves and does not arrive, unless that is nothing whatever the values."""
    parts = [loss, *arriving]
    rest = expander(model).terms([mul(-1, total(parts))])[0]
    if not rest:
        return None
    # Shares such as p and 1 - p cancel only in numbers.
    names = [*model._inputs, *model.states, "t"]
    values = evaluate(
        [term.expr for term in parts],
        dict(zip(names, np.random.default_rng(0).uniform(0.1, 0.9, len(names)), strict=True)),
    )
    return total(rest) if abs(values.sum()) > 1e-12 * np.abs(values).sum() else None
