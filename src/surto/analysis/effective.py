"""The effective reproduction number along a run.

It is the spectral radius of the next-generation matrix with the susceptibles and the rates of the
moment: the number of cases that one case would cause if things stayed as they are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from surto.analysis.field import Field
from surto.analysis.graphs import of_matrix, reachable
from surto.analysis.infected import infected_states
from surto.analysis.split import split
from surto.diagnostics import Code, Text, error
from surto.engine.memory import require
from surto.model.evaluate import Array
from surto.model.expr import Expr, add, symbol
from surto.model.model import Model
from surto.model.terms import Product, Term


def _per_head(terms: Sequence[Term], own: str, infected: Sequence[str], prefer_own: bool) -> Expr:
    """The terms with the infected individual that causes each one renamed, as `#state`."""
    parts = []
    for term in terms:
        causes = [state for state in infected if term.powers.get(symbol(state), 0) > 0]
        if causes:
            cause = min(causes, key=lambda state: (state == own) != prefer_own)
            parts.append(
                term.times(Product(Fraction(1), {symbol(cause): -1, symbol(f"#{cause}"): 1})).expr
            )
        elif causes := [state for state in infected if state in term.states]:
            # Inside a function: its value for each infected individual now.
            heads = add(*map(symbol, causes)) + 1e-300
            parts.append(term.expr * add(*(symbol(f"#{cause}") for cause in causes)) / heads)
    return add(*parts)


def effective_numbers(model: Model, values: Mapping[str, Array | float], count: int) -> Array:
    """At each of `count` points, given t, the states and the inputs there."""
    infected = infected_states(model)
    if not infected:
        raise error(
            Code.NO_R0,
            Text("no state looks infected: no gain comes from a contact"),
            Text("list the infected states, as in `infected E, I`"),
        )
    require(6 * count * len(infected) ** 2, "the effective reproduction numbers")
    parts = split(model, infected)
    exprs = [_per_head(parts.new[s], s, infected, prefer_own=False) for s in infected]
    exprs += [-_per_head(parts.other[s], s, infected, prefer_own=True) for s in infected]
    with np.errstate(all="ignore"):
        F, V = np.split(
            Field(exprs, [f"#{s}" for s in infected], values).jacobian(
                np.zeros((len(infected), count))
            ),
            2,
            axis=1,
        )
        links = np.nan_to_num(np.abs(V)).max(axis=0).T
        active = sorted(
            reachable(of_matrix(links), np.flatnonzero(np.nan_to_num(F).any(axis=(0, 1))).tolist())
        )
        F, V = (m[:, active][:, :, active] for m in (F, V))
        sound = np.asarray(np.isfinite(F + V).all(axis=(1, 2)))
        sound[sound] = np.linalg.slogdet(V[sound])[0] > 0
    numbers = np.full(count, np.nan)
    numbers[sound] = np.abs(np.linalg.eigvals(F[sound] @ np.linalg.inv(V[sound]))).max(
        axis=1, initial=0
    )
    return numbers
