"""Who moves where: losses in one equation matched with gains in another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from surto.model.expr import ONE, names_in
from surto.model.model import Model
from surto.model.terms import Factors, Term, equation_terms

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Transfer:
    """`gain` in `target` is all of `loss` in `source`, or a share of it."""

    source: str
    target: str
    loss: Term
    gain: Term


def tallies(model: Model) -> frozenset[str]:
    """States that only count: nothing depends on them, not even their own equation."""
    return model._memo("tallies", lambda: frozenset(model.states) - set(names_in(*model._rhs)))


def transfers(model: Model) -> list[Transfer]:
    """The transfers among all of a model's states."""
    return model._memo("transfers", lambda: match(equation_terms(model), tallies(model)))


def match(terms: Mapping[str, Sequence[Term]], counters: frozenset[str]) -> list[Transfer]:
    """Pair equal terms first, then shares. A count of cases takes only what is left over."""
    losses: dict[Factors, list[tuple[str, Term]]] = defaultdict(list)
    for state, own in terms.items():
        for term in own:
            if not term.gain and term.shape:
                losses[term.shape].append((state, term))
    # The share of each loss that no gain has taken yet.
    left = {loss: 1.0 for candidates in losses.values() for _, loss in candidates}
    found: dict[Term, Transfer] = {}
    for counting, exactly in ((False, True), (False, False), (True, True), (True, False)):
        for target, own in terms.items():
            for gain in own if (target in counters) == counting else ():
                for source, loss in losses.get(gain.shape, ()):
                    if source == target or not gain.gain or gain in found:
                        continue
                    share = _share(gain, loss, exactly)
                    if share is not None and share <= left[loss] + _ROUNDING:
                        left[loss] -= share
                        found[gain] = Transfer(source, target, loss, gain)
    return list(found.values())


def _share(gain: Term, loss: Term, exactly: bool) -> float | None:
    if gain.key == loss.key:
        share = float(-gain.coefficient / loss.coefficient)
        return share if share == 1 or not exactly else None
    if exactly or not gain.is_multiple_of(loss):
        return None
    return -gain.size / loss.size if loss.size else 0.0


def brakes(gain: Term, own: Sequence[Term]) -> list[Term]:
    """The negative terms of an equation that only hold back a gain, like -b·y·x in b·y·(1 - x)."""
    return [
        term
        for term in own
        if not term.gain
        and gain.shape
        and all(term.powers.get(base, 0) * power >= power**2 for base, power in gain.shape)
        and (term.is_multiple_of(gain) if term.shape == gain.shape else _share_a_rate(gain, term))
    ]


def _share_a_rate(gain: Term, loss: Term) -> bool:
    """A rate also counts inside a net rate, as b does in (b - d)·S·N/K."""
    sums = [base for base, power in loss.constants if power > 0 and base.op == "add"]
    inside = {(part, 1) for base in sums if ONE not in base.args for part in base.args}
    return bool((loss.constants | inside) & gain.constants) or not (
        loss.constants or gain.constants
    )
