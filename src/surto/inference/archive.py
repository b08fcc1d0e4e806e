"""A fit as one JSON file. docs/fitting.md describes the format."""

from __future__ import annotations

import base64
import datetime as dt
import json
from typing import Any

import numpy as np

from surto import files
from surto.diagnostics import Code, Diagnostic, SurtoError, Text, error
from surto.inference.dataset import Dataset, Observed
from surto.inference.profile import Interval
from surto.inference.result import Estimate, Fit, Summary
from surto.inference.sampling import Posterior
from surto.language.parser import parse_model
from surto.language.writer import model_text
from surto.model.clock import Clock
from surto.tables.series import Series

FORMAT, VERSION = "surto-fit", 1
ENDINGS = (".fit", ".json")
MAX_BYTES = 200 * 10**6
_NUMBERS = ("sse", "log_likelihood", "aic", "level", "starts", "starts_agreed", "converged")


def save_fit(fit: Fit, path: files.PathLike) -> None:
    """Write the file, atomically."""
    whole, clock, chain = fit.to_dict(), fit._dataset.clock, fit._posterior
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": fit.model.name,
        "model": model_text(fit._given),
        **{key: whole[key] for key in ("parameters", "quantities", *_NUMBERS)},
        "clock": clock and {"origin": clock.origin.isoformat(), "unit": clock.unit},
        "data": [_packed_series(one) for one in fit._dataset.observed],
        "fitted": fit._fitted.tolist(),
        "diagnostics": [
            [d.code, d.severity, _packed_text(d.message), _packed_text(d.fix)]
            for d in fit.diagnostics
        ],
        "posterior": chain
        and whole["posterior"]
        | {
            "shape": chain.draws.shape,
            "draws": base64.b64encode(chain.draws.astype("<f8").tobytes()).decode(),
        },
    }
    files.write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def _packed_series(one: Observed) -> dict[str, Any]:
    series = one.series
    periods = [
        (p.astype(str) if series.dated else p).tolist() for p in (series.starts, series.ends)
    ]
    return {
        "observation": one.name,
        "column": series.name,
        "source": series.source,
        "cumulative": series.cumulative,
        "time_unit": series.time_unit,
        "periods": periods,
        "times": [one.starts.tolist(), one.ends.tolist()],
        "values": one.values.tolist(),
    }


def _packed_text(value: Any) -> Any:
    """A message with its template, so that a later report can still translate it."""
    if isinstance(value, Text):
        return {
            "template": value.template,
            "values": {k: _packed_text(v) for k, v in value.values.items()},
        }
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float) else str(value)


def _unpacked_text(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return Text(value["template"], **{k: _unpacked_text(v) for k, v in value["values"].items()})


def load_fit(path: files.PathLike) -> Fit:
    """Read a fit that `Fit.save`, or `surto fit -o FILE.fit`, wrote."""
    text = files.decode(files.read_bytes(path, MAX_BYTES))[0]
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise error(
                Code.SAVED_FIT,
                f"{path} is not a saved fit",
                "write one with `surto fit … -o FILE.fit`",
            )
        if document["version"] > VERSION:
            raise error(
                Code.SAVED_FIT,
                f"{path} has format {document['version']}, from a later surto",
                "upgrade surto",
            )
        return _unpacked(document)
    except SurtoError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as cause:
        raise error(
            Code.SAVED_FIT,
            f"{path} is damaged or cut short ({type(cause).__name__}: {str(cause)[:80]})",
            "run the fit again",
        ) from None


def _no_files(name: str) -> Any:
    raise error(
        Code.SAVED_FIT, f"a saved fit holds its tables itself, and cannot name the file {name}"
    )


def _unpacked(document: dict[str, Any]) -> Fit:
    given = parse_model(document["model"], document["name"], _no_files)
    parameters, quantities = (
        {name: _estimate(**one) for name, one in document[key].items()}
        for key in ("parameters", "quantities")
    )
    clock, chain = document["clock"], document["posterior"]
    clock = clock and Clock(dt.date.fromisoformat(clock["origin"]), clock["unit"])
    observed = []
    for one in document["data"]:
        starts, ends = (
            np.array(p, dtype="datetime64[D]" if clock else float) for p in one["periods"]
        )
        series = Series(
            one["column"],
            starts,
            ends,
            np.array(one["values"], dtype=float),
            time_unit=one["time_unit"],
            cumulative=one["cumulative"],
            source=one["source"],
        )
        opens, closes = np.array(one["times"], dtype=float).reshape(2, len(series))
        observed.append(
            Observed(
                one["observation"],
                given._observation(one["observation"]).kind,
                series,
                opens,
                closes,
            )
        )
    if chain:
        draws = np.frombuffer(base64.b64decode(chain["draws"]), "<f8").reshape(
            *chain["shape"][:2], len(parameters)
        )
        r_hat, effective = (
            {k: np.nan if v is None else v for k, v in chain[key].items()}
            for key in ("r_hat", "effective")
        )
        chain = Posterior(tuple(parameters), draws, r_hat, effective, chain["converged"])
    dataset = Dataset(tuple(observed), clock)
    return Fit(
        given.with_values({name: one.value for name, one in parameters.items()}),
        parameters,
        quantities,
        **{key: document[key] for key in _NUMBERS},
        _given=given,
        _dataset=dataset,
        _fitted=np.array(document["fitted"], dtype=float).reshape(dataset.values.shape),
        _posterior=chain,
        diagnostics=tuple(
            Diagnostic(Code(code), _unpacked_text(message), _unpacked_text(fix), None, severity)
            for code, severity, message, fix in document["diagnostics"]
        ),
    )


def _estimate(value: float, at_bound: bool, range: Any, interval: Any, posterior: Any) -> Estimate:
    return Estimate(
        value,
        at_bound,
        range and tuple(range),
        interval and Interval(**interval),
        posterior and Summary(**posterior),
    )
