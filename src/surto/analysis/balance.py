"""Newton's method for equilibria at which given states are positive and the others zero.

It solves log(gains) = log(losses) for the logarithms of the states. In that form a product of
powers is linear, no iterate can be negative, and a state of 1e-9 weighs as much as one of 1e6.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from surto.analysis.field import Field, conserved, face_terms, fixed_values, on_face
from surto.model.evaluate import Array
from surto.model.expr import Expr, add, number, symbol
from surto.model.model import Model

MOST_ITERATIONS = 80
# The longest step, as a factor of e in any state.
LONGEST_STEP = 4.0
SOLVED = 1e-11
SAME_ROOT = 1e-6


class Balance:
    """The equilibrium conditions on one face, with conserved totals taken from `reference`."""

    def __init__(self, model: Model, support: Sequence[str], reference: dict[str, float]) -> None:
        self.support = tuple(support)
        terms = face_terms(model, support)
        active = [state for state in support if terms[state]]
        gains = on_face(model, support, [[t for t in terms[s] if t.gain] for s in active])
        losses = on_face(model, support, [[t for t in terms[s] if not t.gain] for s in active])
        losses = [-loss for loss in losses]
        self.laws = conserved(model, support)
        for law in self.laws:
            held = float(law @ [reference[state] for state in support])
            gains.append(self._weighted(law, max(-held, 0.0)))
            losses.append(self._weighted(-law, max(held, 0.0)))
        # A state with gains and no losses, or the reverse, can never balance.
        self.possible = all(side is not number(0) for side in (*gains, *losses))
        self._sides = Field([*gains, *losses], support, fixed_values(model))

    def _weighted(self, law: Array, constant: float) -> Expr:
        pairs = zip(law.tolist(), self.support, strict=True)
        return add(*(number(weight) * symbol(s) for weight, s in pairs if weight > 0), constant)

    def solve(self, starts: Array) -> list[Array]:
        """The distinct roots that Newton's method reaches from the starts (states by points)."""
        if not self.possible:
            return []
        with np.errstate(all="ignore"):
            u = np.log(starts)
            done = np.zeros(u.shape[1], dtype=bool)
            live = np.arange(u.shape[1])
            for _ in range(MOST_ITERATIONS):
                step, imbalance = self._newton_step(np.exp(u[:, live]))
                length = np.abs(step).max(axis=0)
                u[:, live] += step * np.minimum(1, LONGEST_STEP / np.maximum(length, 1e-300))
                done[live] = (imbalance < SOLVED) & (length < SAME_ROOT)
                live = live[~done[live] & (length > 1e-14) & (np.abs(u[:, live]).max(axis=0) < 200)]
                if not live.size:
                    break
        roots: list[Array] = []
        for point in u[:, done].T:
            if all(np.abs(point - root).max() > 100 * SAME_ROOT for root in roots):
                roots.append(point)
        return [np.exp(root) for root in roots]

    def is_isolated(self, root: Array) -> bool:
        """False if the root is one of a continuum."""
        singular = np.linalg.svd(self._linearised(root[:, None])[1][0], compute_uv=False)
        return len(singular) == len(root) and bool(singular[-1] > 1e-12 * singular[0])

    def _linearised(self, x: Array) -> tuple[Array, Array]:
        sides = self._sides(x).T
        elasticities = self._sides.jacobian(x) * x.T[:, None, :] / sides[:, :, None]
        half = sides.shape[1] // 2
        residual = np.log(sides[:, :half] / sides[:, half:])
        return residual, elasticities[:, :half] - elasticities[:, half:]

    def _newton_step(self, x: Array) -> tuple[Array, Array]:
        residual, slope = self._linearised(x)
        broken = ~(np.isfinite(residual).all(axis=1) & np.isfinite(slope).all(axis=(1, 2)))
        residual[broken], slope[broken] = 0, 0
        # Least squares, since conserved totals make some equations redundant.
        step = -(np.linalg.pinv(slope, rcond=1e-13) @ residual[:, :, None])[:, :, 0]
        return step.T, np.where(broken, np.inf, np.abs(residual).max(axis=1))
