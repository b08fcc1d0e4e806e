"""Each row of data is compared with its own period, whatever the other rows and series do."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, model_of, refusal
from numpy.testing import assert_allclose

import surto

GROWTH = """
time day; param r = 0.02 in 0.001..0.2; state x = 100; birth: -> x @ r*x
observe new = incidence(birth), slow = incidence(birth/10), total = cumulative(birth), level = x
"""
ORIGIN = np.datetime64("2020-01-01")


def size(t):
    return 100 * np.exp(0.05 * np.asarray(t, dtype=float))


def periods(name, firsts, lengths):
    """Exact data for periods that begin on these days."""
    firsts, ends = np.array(firsts), np.add(firsts, lengths)
    new = size(ends) - size(firsts)
    values = {"new": new, "slow": new / 10, "total": size(ends) - 100, "level": size(ends)}
    return pd.DataFrame({"start": ORIGIN + firsts, "end": ORIGIN + (ends - 1), name: values[name]})


def exact_fit(data, text=GROWTH, rate=0.05, **options):
    fit = surto.fit(model_of(text), data, starts=4, **options)
    assert fit.parameters["r"].value == pytest.approx(rate, rel=1e-7)
    table = fit.to_pandas()
    assert_allclose(table["fitted"], table["data"], rtol=1e-7)
    return fit


def test_the_first_incidence_does_not_hold_the_burn_in():
    data = periods("new", [35, 42, 49], 7)
    exact_fit(data, start="2020-01-01")
    exact_fit(data, GROWTH + "start 2020-01-01")


def test_a_missing_row_does_not_double_the_next():
    assert len(exact_fit(periods("new", [0, 7, 21, 49], 7)).to_pandas()) == 4


def test_a_blank_value_is_not_a_zero():
    data = periods("new", [0, 7, 14, 21], 7)
    data.loc[[0, 2], "new"] = np.nan
    assert len(exact_fit(data, start="2020-01-01").to_pandas()) == 2


def test_several_observations_with_different_and_missing_periods():
    data = [
        periods("new", [0, 7, 21, 28, 29, 30], [7, 7, 7, 1, 1, 12]),
        periods("slow", [3, 33], [30, 10]),
        periods("total", [4, 9, 40], 1),
        periods("level", [10, 22], 2),
    ]
    fit = exact_fit(data)
    assert fit.to_pandas()["observation"].value_counts().to_dict() == {
        "new": 6, "total": 3, "slow": 2, "level": 2,
    }  # fmt: skip


def test_dates_are_put_in_the_models_unit_of_time():
    weekly = GROWTH.replace("time day", "time week").replace("0.2", "2")
    exact_fit(periods("new", [0, 1, 2, 5, 13], 1), weekly, rate=0.35)


def test_a_plain_time_closes_its_period():
    t = np.array([7, 14, 21, 28])
    exact_fit(pd.DataFrame({"t": t, "new": size(t) - size(t - 7)}))


def test_a_simulation_can_be_fitted_back():
    run = surto.simulate(model_of(GROWTH), 28, 7, params={"r": 0.05}, rtol=1e-11)
    exact_fit(run.to_pandas())


def test_data_in_the_model_file_may_have_gaps():
    first, _, third = np.diff(size([0, 31, 60, 91]))
    exact_fit(None, GROWTH + f"data new every month from 2020-01-01 = ({first}, NA, {third})")


def test_months_from_the_last_day_of_january_do_not_skip_february():
    first, second = np.diff(size([0, 29, 60]))
    exact_fit(None, GROWTH + f"data new every month from 2020-01-31 = ({first}, {second})")


def test_rows_before_the_start_are_left_out_with_a_warning():
    with pytest.warns(surto.SurtoWarning, match="2 rows of new before t = 0 are left out"):
        exact_fit(periods("new", [-10, -3, 4, 11], 7), start="2020-01-01")


def test_a_model_without_a_unit_of_time_is_taken_to_count_days_with_a_warning():
    with pytest.warns(surto.SurtoWarning, match="per day"):
        exact_fit(periods("new", [0, 7], 7), GROWTH.replace("time day;", ""))


def test_an_observation_without_data_is_named():
    fit = exact_fit(periods("new", [0, 7], 7).assign(levle=[1, 2]))
    assert (
        "no data for slow, total, level" in fit.diagnostics[codes(fit).index("assumption")].message
    )


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (periods("new", [0, 7], 7), {"start": "2021-01-01"}, "before t = 0"),
        (periods("new", [0, 7], 7), {"start": "2020-01-011"}, "not a date"),
        (pd.DataFrame({"t": [1, 2], "new": [1, 2]}), {"start": "2020-01-01"}, "plain times"),
        ([periods("new", [0], 7), pd.DataFrame({"t": [1, 2], "level": [1, 2]})], {}, "plain times"),
        ([periods("new", [0], 7), periods("new", [7], 7)], {}, "several tables"),
        (pd.DataFrame({"t": range(1, 7), "total": [9, 7, 8, 5, 3, 1]}), {}, "falls 4 times"),
        (periods("new", [0], 7), {"column": "new"}, "say what the column new measures"),
        (periods("new", [0], 7), {"column": {"new": "nwe"}}, "did you mean new?"),
        (periods("new", [0], 7), {"column": {"nwe": "new"}}, "did you mean new?"),
        (None, {}, "no data of its own"),
        (None, {"column": {"new": "cases"}}, "none is given"),
    ],
)
def test_data_that_cannot_be_placed_are_refused(data, options, words):
    error = refusal(surto.fit, model_of(GROWTH), data, **options)
    assert words in str(error)
    assert error.exit_status == 2


def test_a_lone_column_serves_a_lone_observation_unless_it_is_named_after_a_state():
    text = GROWTH.partition(", slow")[0]
    data = periods("new", [0, 7, 14], 7)
    exact_fit(data.rename(columns={"new": "casos"}), text)
    misleading = data.rename(columns={"new": "x"})
    assert "--column x=x or --column new=x" in str(refusal(surto.fit, model_of(text), misleading))
    exact_fit(misleading, text, column="x")
