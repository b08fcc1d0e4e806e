"""A fit as one JSON file. docs/fitting.md describes the format."""

from __future__ import annotations

import base64
import datetime as dt
import hashlib
import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from surto import files
from surto.diagnostics import Code, Diagnostic, Location, SurtoError, Text, error
from surto.inference.dataset import Dataset, Observed
from surto.inference.profile import Interval
from surto.inference.result import Estimate, Fit, Summary
from surto.inference.sampling import Posterior
from surto.language.parser import parse_model
from surto.language.writer import model_text
from surto.model import declarations as d
from surto.model.clock import Clock
from surto.model.model import Model
from surto.model.scenarios import Change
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
        **{key: whole[key] for key in ("parameters", "quantities", *_NUMBERS, "posterior_mode")},
        "changes": [_packed_change(fit._given, change) for change in fit._given._changes],
        "clock": clock and {"origin": clock.origin.isoformat(), "unit": clock.unit},
        "data": [_packed_series(one) for one in fit._dataset.observed],
        "fitted": fit._fitted.tolist(),
        "diagnostics": [_packed_diagnostic(one) for one in fit.diagnostics],
        "posterior": chain and whole["posterior"] | _packed_draws(chain),
    }
    document["checksum"] = _checksum(document)
    files.write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def _checksum(document: dict[str, Any]) -> str:
    """Of the content, so that spacing, the order of keys and `1` for `1.0` make no difference."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    plain = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _packed_draws(chain: Posterior) -> dict[str, Any]:
    content = base64.b64encode(chain.draws.astype("<f8").tobytes()).decode()
    return {"names": chain.names, "shape": chain.draws.shape, "draws": content}


def _packed_change(model: Model, change: Change) -> dict[str, Any]:
    """What a scenario did, which the model's text does not show."""
    line = model._all(d.Scenario).index(change.line)
    about = {key: getattr(change, key) for key in ("name", "holder", "relative", "adds")}
    return {"line": line, **about}


def _change(model: Model, line: int, name: str | None, **about: Any) -> Change:
    stated = model._all(d.Scenario)[int(line)]
    return Change(stated, ("value", name) if name else stated.change.key, **about)


def _packed_diagnostic(one: Diagnostic) -> list[Any]:
    texts = _packed_text(one.message), _packed_text(one.fix)
    return [one.code, one.severity, *texts, one.location and asdict(one.location)]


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
        _check(document, path)
        return _unpacked(document)
    except SurtoError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as cause:
        raise error(
            Code.SAVED_FIT,
            f"{path} is damaged or cut short ({type(cause).__name__}: {str(cause)[:80]})",
            "run the fit again",
        ) from None


def _check(document: Any, path: files.PathLike) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        fix = "write one with `surto fit … -o FILE.fit`"
        raise error(Code.SAVED_FIT, f"{path} is not a saved fit", fix)
    if document["version"] > VERSION:
        message = f"{path} has format {document['version']}, from a later surto"
        raise error(Code.SAVED_FIT, message, "upgrade surto")
    # The results belong to this very model and these very data.
    if document["checksum"] != _checksum(document):
        message = f"{path} is damaged, or has been changed since it was saved"
        raise error(Code.SAVED_FIT, message, "run the fit again")


def _no_files(name: str) -> Any:
    raise error(
        Code.SAVED_FIT, f"a saved fit holds its tables itself, and cannot name the file {name}"
    )


def _unpacked(document: dict[str, Any]) -> Fit:
    given = parse_model(
        document["model"], document["name"], _no_files, is_variant=bool(document.get("changes"))
    )
    changes = tuple(_change(given, **one) for one in document.get("changes", ()))
    given = replace(given, _changes=changes)
    parameters, quantities = (
        {name: _estimate(**one) for name, one in document[key].items()}
        for key in ("parameters", "quantities")
    )
    clock = document["clock"]
    clock = clock and Clock(dt.date.fromisoformat(clock["origin"]), clock["unit"])
    dataset = Dataset(tuple(_observed(one, given, bool(clock)) for one in document["data"]), clock)
    return Fit(
        given.with_values({name: one.value for name, one in parameters.items()}),
        {name: parameters[name] for name in given.ranges},
        quantities,
        **{key: document[key] for key in _NUMBERS},
        _given=given,
        _dataset=dataset,
        _fitted=np.array(document["fitted"], dtype=float).reshape(dataset.values.shape),
        _posterior=document["posterior"] and _posterior(document["posterior"], tuple(given.ranges)),
        diagnostics=tuple(_diagnostic(*one) for one in document["diagnostics"]),
        posterior_mode=bool(document.get("posterior_mode")),
    )


def _observed(one: dict[str, Any], model: Model, dated: bool) -> Observed:
    starts, ends = (np.array(p, dtype="datetime64[D]" if dated else float) for p in one["periods"])
    about = {key: one[key] for key in ("time_unit", "cumulative", "source")}
    series = Series(one["column"], starts, ends, np.array(one["values"], dtype=float), **about)
    opens, closes = np.array(one["times"], dtype=float).reshape(2, len(series))
    name = one["observation"]
    return Observed(name, model._observation(name).kind, series, opens, closes)


def _posterior(chain: dict[str, Any], names: tuple[str, ...]) -> Posterior:
    """With its columns in the order of `names`, which is that of the model read back."""
    draws = np.frombuffer(base64.b64decode(chain["draws"]), "<f8").reshape(chain["shape"])
    r_hat, effective = (
        {name: np.nan if chain[key][name] is None else chain[key][name] for name in names}
        for key in ("r_hat", "effective")
    )
    columns = [chain["names"].index(name) for name in names]
    return Posterior(names, draws[:, :, columns], r_hat, effective, chain["converged"])


def _diagnostic(code: str, severity: Any, message: Any, fix: Any, at: Any) -> Diagnostic:
    location = at and Location(**at)
    return Diagnostic(Code(code), _unpacked_text(message), _unpacked_text(fix), location, severity)


def _estimate(value: float, at_bound: bool, range: Any, interval: Any, posterior: Any) -> Estimate:
    return Estimate(
        value,
        at_bound,
        range and tuple(range),
        interval and Interval(**interval),
        posterior and Summary(**posterior),
    )
