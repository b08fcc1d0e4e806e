"""Both reproduction numbers at many parameter values at once.

The full analysis is run at one point, an anchor. Its disease-free state is then carried to all the
other points by Newton's method, and wherever it does not carry over, another anchor is set.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from surto.analysis.conservation import law_matrix
from surto.analysis.disease_free import as_shares, before_infection, disease_free, healthy_equations
from surto.analysis.field import NEUTRAL, Field, fixed_values
from surto.analysis.graphs import components, of_matrix
from surto.analysis.next_generation import CLEARLY_NEGATIVE, Generations
from surto.analysis.threshold import basic_generations
from surto.diagnostics import SurtoError
from surto.model import declarations as d
from surto.model.evaluate import Array, Evaluator
from surto.model.model import Model

NEWTON_STEPS = 40
# Points are taken in groups whose matrices hold about this many numbers.
NUMBERS_AT_ONCE = 2_000_000


class Numbers(NamedTuple):
    """One value for each point; NaN where the number does not exist."""

    spectral_radius: Array
    per_cycle: Array
    growth_rate: Array


class R0Function:
    """Maps arrays of input parameters, by name, to reproduction numbers.

    After `patience` anchors in one call, the points that are left get NaN.
    """

    def __init__(self, model: Model, patience: int = 30) -> None:
        self.model, self.patience = model, patience
        self._anchors: list[_Anchor] = []

    def __call__(self, values: Mapping[str, Array]) -> Numbers:
        count = len(next(iter(values.values())))
        size = max(1, NUMBERS_AT_ONCE // len(self.model.states) ** 2)
        groups = [
            {k: v[first : first + size] for k, v in values.items()}
            for first in range(0, count, size)
        ]
        with np.errstate(all="ignore"):
            return Numbers(*np.concatenate([self._group(group) for group in groups], axis=1))

    def _group(self, values: dict[str, Array]) -> Array:
        left = np.arange(len(next(iter(values.values()))))
        found = np.full((3, len(left)), np.nan)
        # Terms whose parameter is zero at an anchor are missing from it.
        for attempt in range(len(self._anchors) + self.patience):
            known = self._anchors[attempt] if attempt < len(self._anchors) else None
            if not left.size:
                break
            anchor = known or self._anchor_at(
                {k: v[left[len(left) // 2]] for k, v in values.items()}
            )
            settled = np.zeros(len(left), dtype=bool)
            if anchor:
                settled, numbers = anchor.carry({k: v[left] for k, v in values.items()}, len(left))
                found[:, left[settled]] = numbers
            settled[len(left) // 2] |= known is None
            left = left[~settled]
        return found

    def _anchor_at(self, point: dict[str, float]) -> _Anchor | None:
        try:
            self._anchors.append(_Anchor(basic_generations(self.model.with_values(point))))
        except SurtoError:
            return None
        return self._anchors[-1]


class _Anchor:
    def __init__(self, found: Generations) -> None:
        self.found, model = found, found.model
        self.fixed = fixed_values(model)
        self.zeros = [name for name, value in model._inputs.items() if value == 0]
        self.reference = Evaluator(list(before_infection(model).values()), list(model._inputs))
        self.moving, rhs = healthy_equations(model)
        self.laws = law_matrix(model, self.moving)
        if model._all(d.DiseaseFree):
            self.laws = np.eye(len(rhs))[[slope.op == "number" for slope in rhs]]
        if disease_free(model).growth:
            rhs, self.laws = as_shares(rhs, self.moving)[1], np.ones((1, len(rhs)))
        self.healthy = Field(rhs, self.moving, self.fixed | found.state)
        exprs = [*found.split.new_infections, *found.split.transitions]
        self.infection = Field(exprs, found.split.infected, self.fixed | found.state)

    def carry(self, values: dict[str, Array], count: int) -> tuple[np.ndarray, Array]:
        """The points to which this disease-free state carries over, and their numbers."""
        model = self.found.model
        inputs = np.array(
            [np.broadcast_to(values.get(k, v), count) for k, v in model._inputs.items()]
        )
        known = values | dict(zip(model.states, self.reference(inputs), strict=True))
        settled = np.ones(count, dtype=bool)
        for name in self.zeros:
            settled &= values.get(name, 0) == 0
        if self.moving:
            x, at_rest = self._disease_free(known)
            known, settled = known | dict(zip(self.moving, x, strict=True)), settled & at_rest
        known = {name: value[settled] for name, value in known.items()}
        origin = np.zeros((len(self.found.F), int(settled.sum())))
        F, V = np.split(self.infection.jacobian(origin, known), 2, axis=1)
        gains, losses = np.split(self.infection(origin, known), 2)
        outside = (gains != losses).any(axis=0)
        return settled, np.where(outside, np.nan, self._numbers(F, V))

    def _disease_free(self, known: dict[str, Array]) -> tuple[Array, np.ndarray]:
        start = np.array([known[state] for state in self.moving])
        own = np.array([[self.found.state[state]] for state in self.moving])
        x = np.where(self.healthy(start, known).any(axis=0), own, start * (own > 0))
        laws = np.broadcast_to(self.laws, (x.shape[1], *self.laws.shape))
        for _ in range(NEWTON_STEPS):
            jacobian = np.nan_to_num(self.healthy.jacobian(x, known))
            residual = np.concatenate((self.healthy(x, known), self.laws @ (x - start))).T
            # In relative changes of the states that are present; the others stay at zero.
            slope = np.concatenate((jacobian, laws), axis=1) * x.T[:, None, :]
            size = np.abs(slope).sum(axis=2) + np.abs(residual) + 1e-300
            residual = np.nan_to_num(residual / size, nan=1)
            busy = np.abs(residual).max(axis=1) > 1e-13
            if not busy.any():
                break
            step = (
                np.linalg.pinv(np.nan_to_num(slope / size[..., None])[busy])
                @ residual[busy, :, None]
            )
            x[:, busy] *= np.clip(1 - step[..., 0].T, 0.1, 1e6)
        rates = np.linalg.eigvals(jacobian)
        return x, ~busy & (rates.real <= NEUTRAL * np.abs(rates).max(axis=1, keepdims=True)).all(
            axis=1
        )

    def _numbers(self, F: Array, V: Array) -> Array:
        active = self.found.active or list(range(F.shape[1]))
        F, V = (m[:, active][:, :, active] for m in (F, V))
        numbers = np.full((3, len(F)), np.nan)
        finite = np.isfinite(F + V).all(axis=(1, 2))
        F, V = np.nan_to_num(F), np.nan_to_num(V)
        signed = (-1e-12 * np.abs(F).max(axis=(1, 2), keepdims=True, initial=0) <= F) & (
            V * (1 - np.eye(len(active))) <= 0
        )
        sound = finite & signed.all(axis=(1, 2)) & (np.linalg.eigvals(V).real > 0).all(axis=1)
        F, V = F[sound], V[sound]
        if len(F):
            K = F @ np.linalg.inv(V)
            blocks = components(of_matrix((np.abs(F) + np.abs(V)).max(axis=0)))
            entered = [[i for i in block if F[:, i].any()] for block in blocks]
            each = [_of_block(K[:, rows][:, :, rows]) for rows in entered if rows]
            numbers[:2, sound] = np.max(each, axis=0) if each else 0
            numbers[2, sound] = np.linalg.eigvals(F - V).real.max(axis=1)
        return numbers


def _of_block(K: Array) -> Array:
    values = np.linalg.eigvals(K)
    radius = np.abs(values).max(axis=1)
    scaled = values / np.maximum(radius, 1e-300)[:, None]
    polynomial = np.eye(1, K.shape[1] + 1, dtype=complex).repeat(len(K), axis=0)
    for root in scaled.T:
        polynomial[:, 1:] -= root[:, None] * polynomial[:, :-1]
    threshold = (polynomial.real[:, 1:] < CLEARLY_NEGATIVE).all(axis=1)
    return np.array([radius, np.where(threshold, 1 - np.prod(1 - values, axis=1).real, np.nan)])
