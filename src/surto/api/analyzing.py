"""The verbs of a model's mathematics: `analyze`, `check`, `bifurcate` and `threshold`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from surto.analysis import checks, claims
from surto.analysis.budget import DEFAULT_SECONDS
from surto.analysis.claims import Check
from surto.analysis.continuation import Axis
from surto.analysis.diagram import Diagram, ThresholdMap, diagram, threshold_map
from surto.analysis.field import require_room
from surto.analysis.quantities import Quantities
from surto.analysis.result import Analysis
from surto.analysis.summary import analyse
from surto.api.models import ModelLike, Ranges, Values, prepared, range_of
from surto.diagnostics import Code, announce, error
from surto.engine.inputs import with_inputs
from surto.engine.memory import require
from surto.language import fragments
from surto.model import declarations as d
from surto.model.model import Model
from surto.progress import progress


def _analysable(model: ModelLike, params: Values | None, scenario: str | None = None) -> Model:
    """The model, refused at once if it is too large, and not after minutes of algebra."""
    found = prepared(model, params, scenario)
    require_room(len(found.states), len(found.states))
    return found


def analyze(
    model: ModelLike,
    *,
    params: Values | None = None,
    scenario: str | None = None,
    quantities: Sequence[str] = (),
    param: str | None = None,
    budget: float = DEFAULT_SECONDS,
) -> Analysis:
    """R0 in numbers and symbols, the equilibria with their stability, and the bifurcation.

    `quantities` are further expressions to work out, such as "endemic(I/N)". `param` is the
    parameter to move for the bifurcation. Symbolic work stops after `budget` seconds.
    """
    model = _analysable(model, params, scenario)
    if not budget >= 0:
        raise error(Code.OPTION, f"the budget must be 0 or more seconds, not {budget}")
    if param:
        model, [param] = with_inputs(model, [param])
    wanted = {
        text: fragments.quantity(text, model, "--quantity")
        for text in ([quantities] if isinstance(quantities, str) else quantities)
    }
    of_model = Quantities(model)
    result = replace(
        analyse(model, budget, param),
        quantities={text: of_model(expr) for text, expr in wanted.items()},
    )
    result = replace(
        result,
        diagnostics=(
            *result.diagnostics,
            *(replace(item, severity="warning") for item in checks.units(model)),
        ),
    )
    announce(result.diagnostics)
    return result


def check(model: ModelLike, *, params: Values | None = None, scenario: str | None = None) -> Check:
    """Look for faults in a model, and recompute each claim that it states.

    `scenario` chooses the version that is searched for faults. Claims name their own.
    """
    given = _analysable(model, params)
    with progress("Checking claims", len(given._all(d.Claim))) as report:
        verdicts = tuple(claims.verdicts(given, report))
    version = _analysable(model, params, scenario)
    return Check(version, tuple(checks.findings(version)), verdicts)


def _axes(model: Model, ranges: Mapping[str, tuple[float, float]]) -> tuple[Model, list[Axis]]:
    model, names = with_inputs(model, ranges)
    axes = [
        Axis(name, *sorted(map(float, ends)))
        for name, ends in zip(names, ranges.values(), strict=True)
    ]
    for axis in axes:
        if not -math.inf < axis.low < axis.high < math.inf:
            raise error(
                Code.OPTION, f"the range of {axis.name}, {axis.low:g} to {axis.high:g}, is empty"
            )
    return model, axes


def bifurcate(
    model: ModelLike,
    param: str,
    low: float | str,
    high: float | str,
    *,
    params: Values | None = None,
    scenario: str | None = None,
) -> Diagram:
    """Follow the equilibria as `param` goes from `low` to `high`, with folds and Hopf points."""
    ends = [
        float(fragments.constant(str(end), flag)) for end, flag in ((low, "--from"), (high, "--to"))
    ]
    model, [axis] = _axes(_analysable(model, params, scenario), {param: (ends[0], ends[1])})
    result = diagram(model, axis)
    announce(result.diagnostics)
    return result


def threshold(
    model: ModelLike,
    vary: Ranges,
    *,
    points: int = 61,
    params: Values | None = None,
    scenario: str | None = None,
) -> ThresholdMap:
    """Map both reproduction numbers over the ranges of two parameters, with the curve R0 = 1."""
    if len(vary) != 2 or points < 2:
        raise error(
            Code.OPTION,
            "a threshold map needs two parameters, and 2 or more points",
            "give --vary NAME=LO..HI twice",
        )
    require(8 * points**2, "the map", "ask for fewer points")
    limits = {name: range_of(ends, f"--vary {name}") for name, ends in vary.items()}
    model, [across, up] = _axes(
        _analysable(model, params, scenario),
        {n: (float(a), float(b)) for n, (a, b) in limits.items()},
    )
    return threshold_map(model, across, up, points)
