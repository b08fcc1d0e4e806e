"""Quantities of a model at many parameter values at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from surto.analysis.conservation import law_matrix
from surto.analysis.disease_free import before_infection
from surto.analysis.equilibria import dynamics
from surto.analysis.faces import dynamic_states
from surto.analysis.field import NEUTRAL
from surto.analysis.measures import RUN_MEASURES, measure
from surto.analysis.quantities import Quantities, outermost, written_out
from surto.analysis.r0_function import R0Function
from surto.analysis.threshold import is_seasonal
from surto.diagnostics import Code, SurtoError, error
from surto.model.evaluate import Array, evaluate
from surto.model.expr import QUANTITIES, Expr, names_in, node, number, replace, symbol, walk
from surto.model.model import Model
from surto.progress import progress

_OF_R0 = ("spectral_radius", "per_cycle", "growth_rate")
NEWTON_STEPS = 60
# Runs for `final` are ten times longer each time, until nothing moves by this share.
HORIZONS, STILL = (1e3, 1e4, 1e5, 1e6), 1e-7
# A coarser grid than for one run. Narrow peaks are solved again on a finer one.
PEAK_STEPS = 120
POINTS_AT_ONCE = 20_000


class QuantityFunction:
    """Maps arrays of input parameters, by name, to a row for each expression. NaN is "none there".

    Reproduction numbers, equilibria and measures of a run are computed in batches; anything else
    one point at a time.
    """

    def __init__(
        self,
        model: Model,
        exprs: Sequence[Expr],
        until: float | None = None,
        workers: int | None = 1,
        rtol: float = 1e-7,
    ) -> None:
        self.model, self.until, self.workers, self.rtol = model, until, workers, rtol
        exprs = [written_out(model, expr) for expr in exprs]
        self._parts = list(dict.fromkeys(part for expr in exprs for part in outermost(expr)))
        self._exprs = replace(exprs, {part: symbol(f"#{i}") for i, part in enumerate(self._parts)})
        for name in names_in(*self._exprs):
            if name in model.states or name == "t":
                fix = f"say when, as in endemic({name}), final({name}) or peak({name})"
                raise error(
                    Code.MISUSED_NAME, f"{name} changes with time, and is not one number", fix
                )
        self._r0 = R0Function(model)

    def __call__(self, values: Mapping[str, Array]) -> Array:
        count = len(next(iter(values.values())))
        found: dict[Expr, Array] = {}
        if measured := [part for part in self._parts if part.op in RUN_MEASURES]:
            rows = measure(
                self.model, measured, values, self.until, self.rtol, PEAK_STEPS, self.workers
            )
            found |= dict(zip(measured, rows, strict=True))
        if any(part.op in _OF_R0 for part in self._parts) and not is_seasonal(self.model):
            found |= dict(zip(map(node, _OF_R0), self._r0(values), strict=True))
        for part in self._parts:
            if part not in found:
                found[part] = self._part(part, values, count)
        known = (
            self.model._inputs
            | dict(values)
            | {f"#{i}": found[p] for i, p in enumerate(self._parts)}
        )
        return evaluate(self._exprs, known)

    def _part(self, part: Expr, values: Mapping[str, Array], count: int) -> Array:
        plain = not any(item.op in QUANTITIES for item in walk(part.args))
        result = np.full(count, np.nan)
        if part.op == "final" and plain:
            return self._final(part.args[0], values, result)
        if part.op == "endemic" and plain:
            result = self._resting(part.args[0], values, count)
        waiting = np.flatnonzero(np.isnan(result))
        with progress("One point at a time", len(waiting)) as report:
            for done, index in enumerate(waiting):
                model = self.model.with_values({k: float(v[index]) for k, v in values.items()})
                with suppress(SurtoError):
                    result[index] = Quantities(model, self.until)(part)
                report(done)
        return result

    def _final(self, expr: Expr, values: Mapping[str, Array], result: Array) -> Array:
        for horizon in HORIZONS:
            left = np.flatnonzero(np.isnan(result))
            if left.size:
                times = (0, horizon / 2, horizon)
                items = [node("at", expr, number(t)) for t in times]
                first, half, last = measure(
                    self.model,
                    items,
                    {k: v[left] for k, v in values.items()},
                    None,
                    self.rtol,
                    workers=self.workers,
                )
                still = np.abs(last - half) <= STILL * np.maximum(np.abs(first), np.abs(last))
                result[left[still]] = last[still]
        return result

    def _resting(self, expr: Expr, values: Mapping[str, Array], count: int) -> Array:
        """At the stable endemic equilibrium; where there is none, at the stable disease-free
        one."""
        middle = self.model.with_values({k: float(np.median(v)) for k, v in values.items()})
        strongest = int(np.nan_to_num(self._r0(values).spectral_radius).argmax())
        extreme = self.model.with_values({k: float(v[strongest]) for k, v in values.items()})
        found = [
            e
            for m in (middle, extreme)
            for e in Quantities(m).study.census.found
            if e.scale == "model"
        ]
        result = np.full(count, np.nan)
        for anchor in sorted(found, key=lambda e: (e.kind != "endemic", not e.stable)):
            left = np.flatnonzero(np.isnan(result))
            for first in range(0, len(left), POINTS_AT_ONCE):
                rows = left[first : first + POINTS_AT_ONCE]
                known = self.model._inputs | {k: v[rows] for k, v in values.items()}
                state, sound = _carried(self.model, anchor.state, known, len(rows))
                if set(names_in(expr)) <= {*known, *state, "t"}:
                    result[rows[sound]] = evaluate([expr], known | state | {"t": 0.0})[0][sound]
        return result


def _carried(
    model: Model, anchor: Mapping[str, float], known: Mapping[str, Array | float], count: int
) -> tuple[dict[str, Array], np.ndarray]:
    """Newton's method in relative changes, from one equilibrium to those of other parameters."""
    states, field = dynamic_states(model), dynamics(model)
    start = evaluate([before_infection(model)[state] for state in states], known)
    laws = law_matrix(model, states)
    x = np.repeat([[anchor[state]] for state in states], count, axis=1).astype(float)
    on = x[:, 0] > 0
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            jacobian, rates = np.nan_to_num(field.jacobian(x, known)), field(x, known)
            # Rates per head, so that zero is no root for a state that should be positive.
            slope = jacobian * x.T[:, None, :] - rates.T[:, :, None] * np.diag(on)
            slope = np.concatenate((slope, laws * x.T[:, None, :]), axis=1)
            residual = np.concatenate((rates, laws @ (x - start))).T
            size = (
                np.concatenate(
                    (np.abs(jacobian) @ x.T[:, :, None], np.abs(laws) @ x.T[:, :, None]), axis=1
                )[..., 0]
                + 1e-300
            )
            busy = ~(np.abs(residual / size).max(axis=1) < 1e-12)
            if not busy.any():
                break
            step = (
                np.linalg.pinv(np.nan_to_num(slope / size[..., None])[busy])
                @ np.nan_to_num(residual / size)[busy, :, None]
            )
            x[:, busy] *= np.clip(1 - step[..., 0].T, 0.2, 1e3)
        growth = np.linalg.eigvals(jacobian)
    stable = (growth.real <= NEUTRAL * np.abs(growth).max(axis=1, keepdims=True)).all(axis=1)
    return dict(zip(states, x, strict=True)), ~busy & stable
