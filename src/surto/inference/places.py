"""The same fit for every place in a table. Each finished place is kept, so a killed job resumes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from surto.diagnostics import Code, Diagnostic, SurtoError, error
from surto.display import Displayed
from surto.engine.parallel import in_order
from surto.inference.dataset import Dataset
from surto.inference.fitting import Plan, best_fit, unconverged
from surto.inference.forecasting import LEVELS, outlooks
from surto.inference.problem import Problem
from surto.inference.result import Fit
from surto.language.writer import model_text
from surto.model.model import Model

Row = dict[str, Any]
_FIRST_COLUMNS = ("code", "place", "status", "reason")


@dataclass(frozen=True, eq=False, repr=False)
class Places(Displayed):
    """A row for each place or, with forecasts, for each place and period.

    `status` is "converged", "not converged" or "failed", and `reason` says why if it is not the
    first.
    """

    rows: tuple[Row, ...]
    # How many places were taken from an earlier, unfinished job.
    resumed: int = 0
    diagnostics: tuple[Diagnostic, ...] = ()

    def _columns(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name in dict.fromkeys((*_FIRST_COLUMNS, *(name for row in self.rows for name in row))):
            cells = [row.get(name) for row in self.rows]
            is_text = name in _FIRST_COLUMNS or any(isinstance(cell, str) for cell in cells)
            found[name] = (
                [cell or "" for cell in cells] if is_text else np.array(cells, dtype=float)
            )
        return found

    def _fields(self) -> dict[str, Any]:
        return {"places": self.rows, "resumed": self.resumed}


@dataclass(frozen=True)
class Job:
    """One place, ready to be fitted; or the reason why it cannot be."""

    code: str | None
    name: str
    problem: tuple[Model, Dataset] | str

    @cached_property
    def digest(self) -> str:
        """Changes if anything changes that the result depends on."""
        if isinstance(self.problem, str):
            return self.problem
        model, dataset = self.problem
        numbers = b"".join(
            part.tobytes()
            for one in dataset.observed
            for part in (one.starts, one.ends, one.values)
        )
        return hashlib.sha256(model_text(model).encode() + numbers).hexdigest()


def _rows(plan: Plan, horizon: int | None, job: Job) -> list[Row]:
    head = {"code": job.code, "place": job.name}
    if isinstance(job.problem, str):
        return [head | {"status": "failed", "reason": job.problem}]
    try:
        problem = Problem(*job.problem)
        fit = best_fit(problem, plan)
        head |= _estimates(fit)
        if not (horizon and fit._posterior and fit._posterior.converged):
            return [head]
        return [head | row for row in _forecasts(problem, fit, horizon, plan.seed)]
    except SurtoError as failure:
        return [
            head
            | {
                "status": "failed",
                "reason": "; ".join(item.message for item in failure.diagnostics),
            }
        ]
    except (ArithmeticError, np.linalg.LinAlgError) as failure:
        return [head | {"status": "failed", "reason": f"the numbers broke down: {failure}"}]


def _estimates(fit: Fit) -> Row:
    reason = None if fit.converged else "the search was still improving when it stopped"
    if fit._posterior and not fit._posterior.converged:
        reason = str(unconverged(fit._posterior).message)
    row: Row = {"status": "not converged" if reason else "converged", "reason": reason}
    row |= {
        "data_total": float(fit._dataset.observed[0].values.sum()),
        "sse": fit.sse,
        "r_squared": fit.r_squared,
        "aic": fit.aic,
    }
    row["at_bound"] = " ".join(name for name, one in fit.parameters.items() if one.at_bound)
    row["warnings"] = " ".join(
        dict.fromkeys(str(d.code) for d in fit.diagnostics if d.severity == "warning")
    )
    taken = {*row, *_FIRST_COLUMNS, "observation", "horizon", "start", "end"}
    for name, one in (fit.quantities | fit.parameters).items():
        name = f"#{name}" if name in taken else name
        row[name] = one.value
        if ends := one.posterior or one.interval:
            row |= {f"{name} low": ends.low, f"{name} high": ends.high}
    return row


def _forecasts(problem: Problem, fit: Fit, horizon: int, seed: int) -> Iterator[Row]:
    assert fit._posterior
    for name, outlook in outlooks(problem, fit._posterior, horizon, seed, True).items():
        for index, quantiles in enumerate(outlook.quantiles.tolist()):
            start, end = (
                str(day[index]) if fit._dataset.clock else float(day[index])
                for day in (outlook.starts, outlook.ends)
            )
            period = {"observation": name, "horizon": index + 1, "start": start, "end": end}
            yield period | {
                f"q{level:g}": value for level, value in zip(LEVELS, quantiles, strict=True)
            }


def _finished(journal: Path | None) -> dict[str, list[Row]]:
    found = {}
    with suppress(FileNotFoundError):
        for line in journal.read_bytes().splitlines() if journal else ():
            # A job that is killed may leave half a line.
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                found[entry["key"]] = [dict(row) for row in entry["rows"]]
    return found


@contextmanager
def _appending(journal: Path | None) -> Iterator[TextIO | None]:
    if journal is None:
        yield None
        return
    try:
        with journal.open("a", encoding="utf-8") as file:
            yield file
    except OSError as cause:
        raise error(Code.FILE, f"cannot write {journal}: {cause.strerror or cause}") from None


def fit_each(
    jobs: Sequence[Job], plan: Plan, horizon: int | None, journal: Path | None, workers: int | None
) -> tuple[tuple[Row, ...], int]:
    """The rows of all the jobs, and how many jobs the journal already held."""
    keys = [
        hashlib.sha256(repr((j.code, j.name, j.digest, plan, horizon)).encode()).hexdigest()
        for j in jobs
    ]
    with _appending(journal) as file:
        done = _finished(journal)
        waiting = {key: job for key, job in zip(keys, jobs, strict=True) if key not in done}
        results = in_order(
            partial(_rows, plan, horizon),
            list(waiting.values()),
            workers,
            "Fitting places",
            remote=True,
        )
        for key, rows in zip(waiting, results, strict=True):
            done[key] = rows
            if file:
                file.write("\n" + json.dumps({"key": key, "rows": rows}))
                file.flush()
    return tuple(row for key in keys for row in done[key]), len(jobs) - len(waiting)
