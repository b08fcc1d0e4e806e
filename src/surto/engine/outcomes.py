"""A solver's reports, in words."""

from __future__ import annotations

import numpy as np

from surto.diagnostics import Code, Diagnostic, Text, note, warning
from surto.engine.protocol import Report, Status
from surto.engine.solve import Solution, Solver
from surto.model.evaluate import Array, evaluate
from surto.model.model import Model

# A state this many times its largest start has blown up, and has not merely grown.
BLOWN_UP = 1e6


def failure(model: Model, inputs: Array, report: Array) -> Diagnostic:
    """Why a run stopped: the time, and the state that is to blame."""
    t, y = report[Report.TIME], report[Report.VARIABLES :][: len(model.states)]
    known = dict(zip(model._inputs, inputs, strict=True))
    start = np.abs(evaluate(model._initial, known)).max()
    slope = evaluate(model._rhs, known | dict(zip(model.states, y, strict=True)) | {"t": t})
    with np.errstate(all="ignore"):
        # The fault lies just ahead of the last good point.
        ahead = y + slope * 1e-9 * max(t, 1e-9)
        beyond = known | dict(zip(model.states, ahead, strict=True)) | {"t": t * (1 + 1e-9)}
        undefined = ~np.isfinite([y, slope, evaluate(model._rhs, beyond)])
        pace = np.nan_to_num(np.abs(slope) / (np.abs(y) + 1e-300))
    when = f"t = {t:.6g}"
    if np.nanmax(np.abs(y), initial=0) > BLOWN_UP * max(start, 1e-300) and t > 0:
        row = int(np.nanargmax(np.abs(y)))
        message = f"the solution blows up at {when}: {model.states[row]} has reached {y[row]:.3g}"
        fix = "look for a wrong sign, or a missing division by the population, in its terms"
    elif undefined.any():
        row = int(np.argwhere(undefined)[0, 1])
        message = f"{model.states[row]} or its rate of change is not a number at {when}"
        fix = "look for a division by zero, or the root or log of a negative, in its terms"
    elif report[Report.STATUS] == Status.TOO_MANY_STEPS:
        row = int(pace.argmax())
        message = f"the solver ran out of steps at {when}, where {model.states[row]} moves fastest"
        fix = "an `if` on a state may be switching back and forth; a min() cap does not"
    else:
        row = int(pace.argmax())
        message = f"the solution blows up at {when}: {model.states[row]} changes infinitely fast"
        fix = "look for a denominator that reaches zero, or a wrong sign, in its terms"
    return Diagnostic(Code.SOLVER_FAILED, message, fix, model._named[model.states[row]].at)


def remarks(model: Model, solver: Solver, solution: Solution) -> list[Diagnostic]:
    """What the user should know about runs that did finish."""
    found = []
    if solver.no_compiler:
        message = Text(
            "machine code cannot be generated here ({reason}), so SciPy solves the model: "
            "the same results, far more slowly",
            reason=solver.no_compiler,
        )
        found.append(warning(Code.NO_COMPILER, message))
    if solution.stiff:
        found.append(note(Code.STIFF, Text("the model is stiff, so an implicit method solved it")))
    negative = solution.reports[:, Report.NEGATIVE]
    if np.count_nonzero(negative):
        report = solution.reports[negative.nonzero()[0][0]]
        name = model.states[int(report[Report.NEGATIVE]) - 1]
        message = Text(
            "{state} is below zero at t = {time:.6g}", state=name, time=report[Report.NEGATIVE_TIME]
        )
        fix = Text("if it is a count, make what leaves it vanish when it is empty")
        found.append(warning(Code.NEGATIVE_STATE, message, fix, model._named[name].at))
    return found
