"""A column of data as an exposure or a covariate."""

import numpy as np
import pandas as pd
import pytest
from helpers import model_of, refusal

import surto

pytestmark = pytest.mark.filterwarnings("ignore::surto.SurtoWarning")

TEXT = "time day; param r = 1 in 0.01..99; param sites = 1; state x = 0; observe cases = "
COUNTED = model_of(TEXT + "incidence(r*sites)")
SITES = np.array([1.0, 4, 2, 8, 3, 5])
AXES = {"date": pd.date_range("2016-01-03", periods=6, freq="7D"), "t": 7 * np.arange(1, 7)}


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(("seen", "factor"), [("incidence(r*sites)", 7), ("r*sites", 1)])
def test_each_row_is_fitted_with_its_own_exposure(axis, seen, factor):
    data = pd.DataFrame({axis: AXES[axis], "cases": 3 * factor * SITES, "n": SITES})
    fit = surto.fit(model_of(TEXT + seen), data, column={"sites": "n"}, starts=2)
    assert fit.parameters["r"].value == pytest.approx(3)
    assert fit.sse == pytest.approx(0, abs=1e-8)


def test_times_that_open_the_periods_of_the_counts_open_those_of_a_covariate():
    data = pd.DataFrame({"t": 7 * np.arange(6), "cases": 21 * SITES, "n": SITES})
    assert surto.fit(COUNTED, data, column={"sites": "n"}, starts=2).sse < 1e-8


def test_a_covariate_is_not_also_taken_for_the_counts():
    data = pd.DataFrame({"date": AXES["date"], "n": SITES})
    assert "is named cases" in str(refusal(surto.fit, COUNTED, data, column={"sites": "n"}))


def test_the_model_can_name_the_column_and_set_overrides_it():
    model = model_of(TEXT.replace("sites = 1", 'sites = 1 from "n"') + "incidence(r*sites)")
    data = pd.DataFrame({"date": AXES["date"], "cases": 21 * SITES, "n": SITES})
    assert surto.fit(model, data, starts=2).parameters["r"].value == pytest.approx(3)
    held = surto.fit(model, data, params={"sites": 1}, starts=2)
    assert held.parameters["r"].value == pytest.approx(3 * SITES.mean())
    assert "is named n" in str(refusal(surto.fit, model, data.drop(columns="n")))


@pytest.mark.parametrize("rows", [[2, 3, 4, 5], [0, 1, 3, 5], [0, 1, 2, 3]])
def test_periods_that_the_column_lacks_are_not_filled_in_silence(rows):
    cases = pd.DataFrame({"date": AXES["date"], "cases": 21 * SITES})
    sites = pd.DataFrame({"date": AXES["date"], "n": SITES}).iloc[rows]
    with pytest.warns(surto.SurtoWarning, match="n has no value for 2 rows of cases"):
        surto.fit(COUNTED, [cases, sites], column={"sites": "n"}, starts=2)
