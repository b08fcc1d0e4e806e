"""A table of values in time as an expression."""

from __future__ import annotations

import numpy as np

from surto.model import declarations as d
from surto.model.expr import TIME, Expr, Steps, call, node


def as_function(table: d.Input, lead: float) -> Expr:
    """The table's value at t, given the t at which its own time is 0."""
    times, values = np.array(table.times), np.array(table.values)
    clock = TIME - lead if lead else TIME
    if table.repeats and table.end:
        clock = call("mod", clock, table.end)
        # One row of the period before and one of the period after close the circle.
        times = np.concatenate(([times[-1] - table.end], times, [times[0] + table.end]))
        values = np.concatenate((values[-1:], values, values[:1]))

    def piecewise(numbers: np.ndarray) -> Expr:
        return node(
            "lookup", clock, value=Steps(tuple(times[1:].tolist()), tuple(numbers.tolist()))
        )

    if not table.linear:
        return piecewise(values)
    slopes = np.append(np.diff(values) / np.diff(times), 0)
    return piecewise(values) + piecewise(slopes) * (clock - piecewise(times))
