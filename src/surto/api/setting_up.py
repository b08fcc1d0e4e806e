"""From the arguments that the fitting verbs share to a model and its data."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, fields, replace
from typing import Any

from surto.api.binding import Columns, DataLike, bind, listed, read_all
from surto.api.covariates import covariates, following
from surto.api.models import ModelLike, Ranges, Values, prepared, range_of
from surto.diagnostics import Code, Text, error, note, suggest
from surto.engine.inputs import with_inputs
from surto.inference.dataset import Dataset, place
from surto.inference.problem import with_dispersions
from surto.language import fragments
from surto.language.parser import checked
from surto.model import declarations as d
from surto.model.expr import names_in, number
from surto.model.model import Model, normal_name
from surto.tables.reader import ReadOptions, Table
from surto.tables.series import Series

# The choice of noise that keeps the model's own, and takes other counts as negative binomial.
AUTOMATIC = "auto"


@dataclass(frozen=True)
class Setup:
    """The keywords that say what is fitted to what. `fit` documents them."""

    column: Columns = None
    params: Values | None = None
    scenario: str | None = None
    free: Ranges | None = None
    noise: str | None = None
    start: dt.date | str | None = None
    reading: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen)

    @classmethod
    def of(cls, options: dict[str, Any]) -> Setup:
        """From keywords, with those of `data` among them."""
        own = {field.name for field in fields(cls)} - {"reading"}
        reading = {field.name for field in fields(ReadOptions)}
        for name in options.keys() - own - reading:
            raise error(Code.OPTION, f"there is no option {name}{suggest(name, own | reading)}")
        return cls(
            **{k: v for k, v in options.items() if k in own},
            reading=ReadOptions(**{k: v for k, v in options.items() if k in reading}),
        )

    def model(self, model: ModelLike) -> Model:
        """The model with its values set and its ranges given."""
        return with_ranges(
            prepared(model, self.params, self.scenario), self.params or {}, self.free or {}
        )

    def for_forecasts(self) -> Setup:
        """A forecast needs noise that suits counts, unless some other is asked for."""
        return replace(self, noise=self.noise or AUTOMATIC)

    def __call__(self, model: ModelLike, data: DataLike) -> tuple[Model, Dataset]:
        """The model as it is fitted, and its data."""
        if self.reading != ReadOptions() and not listed(data):
            raise error(Code.OPTION, "options for reading a file are given, but no data file is")
        return self.bound(self.model(model), read_all(data, self.reading))

    def bound(self, model: Model, tables: list[Table | Series]) -> tuple[Model, Dataset]:
        """The same, for tables that have been read."""
        followed, column = covariates(model, tables, self.column)
        model, series = bind(model, tables, column, [one.name for one in followed.values()])
        dataset = place(model, series, as_date(self.start))
        if dataset.clock:
            model = model._with([d.Setting("start", dataset.clock.origin.isoformat())])
        model = model if self.noise == AUTOMATIC else _with_noise(model, self.noise)
        model, dataset = following(model, followed, dataset)
        if self.noise == AUTOMATIC:
            model, dataset = _with_counting_noise(model, dataset)
        unused = [
            replace(o, noise=None, dispersion=None)
            for o in model._all(d.Observation)
            if o.name not in series and o.dispersion is None
        ]
        model = _independent(with_dispersions(model._with(unused)))
        if not model.ranges:
            fix = "give a parameter a range, as in `param beta = 0.3 in 0.1..1`, or use --free"
            raise error(Code.FIT_SETUP, "no parameter is free", fix)
        return model, dataset


def _with_counting_noise(model: Model, dataset: Dataset) -> tuple[Model, Dataset]:
    seen = [(model._observation(one.name), one.series) for one in dataset.observed]
    counted = [o for o, series in seen if not o.noise and _are_counts(o, series)]
    if not counted:
        return model, dataset
    message = Text("the model states no noise, so the counts are taken as negative binomial")
    return (
        model._with(replace(o, noise="negbin") for o in counted),
        replace(dataset, diagnostics=(*dataset.diagnostics, note(Code.ASSUMPTION, message))),
    )


def _are_counts(observation: d.Observation, series: Series) -> bool:
    return observation.kind != "cumulative" and bool(
        ((series.values >= 0) & (series.values % 1 == 0)).all()
    )


def as_date(value: dt.date | str | None) -> dt.date | None:
    """A date, from itself or from its ISO text."""
    try:
        return dt.datetime.fromisoformat(str(value)).date() if value is not None else None
    except ValueError:
        raise error(Code.OPTION, f"{value} is not a date", "write it as 2016-01-03") from None


def with_ranges(model: Model, fixed: Values, free: Ranges) -> Model:
    """The model with `fixed` parameters held, and ranges given to the `free` ones."""
    held = {normal_name(name) for name in fixed}
    if both := held & {normal_name(name) for name in free}:
        raise error(Code.OPTION, f"{min(both)} is both held by --set and freed by --free")
    model = model._with(
        [
            replace(p, bounds=None, prior=None, column=None)
            for p in model._all(d.Parameter)
            if p.name in held
        ]
    )
    model, names = with_inputs(model, free)
    changes = []
    for name, (label, ends) in zip(names, free.items(), strict=True):
        low, high = range_of(ends, f"--free {label}")
        parameter = model._named[name]
        assert isinstance(parameter, d.Parameter)
        changes.append(replace(parameter, bounds=(number(low), number(high)), column=None))
    return model._with(changes)


def _independent(model: Model) -> Model:
    """A free parameter's formula is only its first guess, and its range is taken once."""
    values = model.parameters
    return model._with(
        replace(
            p,
            value=p.value if p.name in model._inputs else number(values[p.name]),
            bounds=p.bounds if not names_in(*p.bounds) else (number(low), number(high)),
        )
        for p in model._all(d.Parameter)
        if p.bounds
        for low, high in [model.ranges[p.name]]
    )


def _with_noise(model: Model, noise: str | None) -> Model:
    if noise is None:
        return model
    family, dispersion = (None, None) if noise == "none" else fragments.noise(noise)
    # The model's own dispersion stands if the option only repeats its family.
    changed = [o for o in model._all(d.Observation) if dispersion or o.noise != family]
    return checked(model._with(replace(o, noise=family, dispersion=dispersion) for o in changed))
