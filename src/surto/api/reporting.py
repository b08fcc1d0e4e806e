"""The verb `report`."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from surto import files
from surto.api.analyzing import analyze, check
from surto.api.binding import DataLike, listed
from surto.api.fitting import fit
from surto.api.models import ModelLike, Values, prepared
from surto.api.simulating import default_span, simulate
from surto.engine.simulation import Simulation
from surto.inference.result import Fit
from surto.model import declarations as d
from surto.model.model import Model
from surto.present.locale import speaking
from surto.present.report import Report


def report(
    model: ModelLike,
    data: DataLike = None,
    *,
    output: files.PathLike | None = None,
    lang: str = "en",
    params: Values | None = None,
    scenario: str | None = None,
    until: float | None = None,
    **fitting: Any,
) -> Report:
    """Analyse, simulate and, if there are data, fit a model, and put it all on one page.

    The page is written to `output` if that is given. Other keywords are those of `fit`.
    """
    with speaking(lang):
        given = prepared(model, params, scenario)
        fitted = None
        if (
            data is not None
            or fitting
            or (given._all(d.Data) and set(given.ranges) - set(params or ()))
        ):
            fitted = fit(prepared(model, None, scenario), data, params=params, **fitting)
        current = fitted.model if fitted else given
        options = {
            "scenario": scenario,
            "set": params,
            "until": until,
            **fitting,
            "lang": None if lang == "en" else lang,
        }
        command = shlex.join(["surto", "report", given.name, *_arguments(data, options)])
        result = Report(
            given,
            analyze(current),
            check(prepared(model, params), scenario=scenario),
            _course(current, fitted, until),
            fitted,
            command,
            lang,
        )
    if output is not None:
        files.refuse_overwriting(output, [given.name, *listed(data)])
        files.write_text(output, result.html)
    return result


def _course(model: Model, fitted: Fit | None, until: float | None) -> Simulation:
    """A run over the span of the data, on their calendar."""
    if fitted:
        until = (float(fitted._dataset.times[-1]) or None) if until is None else until
        if clock := fitted._dataset.clock:
            model = model._with([d.Setting("start", clock.origin.isoformat())])
    return simulate(model, default_span(model)[0] if until is None else until)


def _arguments(data: DataLike, options: Mapping[str, Any]) -> Iterator[str]:
    for source in listed(data):
        yield os.fspath(source) if isinstance(source, str | os.PathLike) else "DATA.csv"
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            for key, item in value.items():
                text = "..".join(map(str, item)) if isinstance(item, tuple | list) else item
                yield from (flag, f"{key}={text}")
        elif isinstance(value, bool):
            yield flag if value else f"--no-{flag[2:]}"
        elif value is not None:
            yield from (flag, str(value))
