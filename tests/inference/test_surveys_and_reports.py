"""Surveys, running totals, days without a report, and several files at once."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIR, model_of, refusal, sir_path, warned
from pytest import approx
from scipy import optimize, stats

import surto

pytestmark = pytest.mark.filterwarnings("ignore::surto.SurtoWarning")

HELD = {"params": {"gamma": 0.25}, "starts": 4}
DAYS = pd.date_range("2024-01-01", periods=40)
TOTAL = 999 - sir_path(np.arange(41))[0]
CASES = f"{SIR}; observe cases = incidence(infection)"
SURVEY = 'param n = 1 from "tested"; observe positive = R/N ~ binomial(n)'


def beta(fit):
    return fit.parameters["beta"].value


@pytest.mark.parametrize(("period", "lag"), [(None, 1), ("moment", 0)])
def test_a_serosurvey_against_scipy(period, lag):
    days, tested, positive = np.array([14, 20, 39]), np.array([300, 80, 500]), [11, 9, 340]
    data = pd.DataFrame({"date": DAYS[days], "tested": tested, "positive": positive})
    fit = surto.fit(model_of(f"{SIR}; {SURVEY}"), data, start="2024-01-01", period=period, **HELD)

    def cost(x):
        shares = sir_path([0, *(days + lag)], x)[2, 1:] / 1000
        return -stats.binom.logpmf(positive, tested, shares).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.3, 0.8), options={"xatol": 1e-9})
    assert (beta(fit), fit.log_likelihood) == approx((best.x, -best.fun), rel=1e-5)
    assert not warned(fit)


def test_more_positive_than_tested_is_refused():
    data = pd.DataFrame({"date": DAYS[[9, 19]], "tested": [30, 8], "positive": [11, 9]})
    assert "9 out of 8" in str(refusal(surto.fit, model_of(f"{SIR}; {SURVEY}"), data))


def test_a_survey_beside_the_cases():
    model = model_of(f"{CASES} ~ poisson; {SURVEY}")
    cases = pd.DataFrame({"date": DAYS, "cases": np.diff(TOTAL).round()})
    late = pd.DataFrame({"date": ["2024-02-01", "2024-02-09"], "tested": 100, "positive": [52, 68]})
    fit = surto.fit(model, [cases, late], **HELD)
    assert beta(fit) == approx(0.5, rel=0.01)
    assert not warned(fit)
    assert surto.backtest(model, [cases, late], params=HELD["params"], first=20, every=99).to_dict()
    early = late.assign(date=["2023-12-01", "2024-02-09"], positive=[0, 68])
    assert "31 days before the counts begin" in warned(surto.fit(model, [cases, early], **HELD))


def test_a_weekly_running_total_under_bare_dates():
    data = pd.DataFrame({"date": DAYS[6::7], "cumulative_cases": TOTAL[7::7]})
    assert "--dates end" in warned(surto.fit(model_of(CASES), data, **HELD))
    assert beta(surto.fit(model_of(CASES), data, dates="end", **HELD)) == approx(0.5, rel=1e-4)


@pytest.mark.parametrize("form", ["missing rows", "zeros", "running total"])
def test_days_without_a_report(form):
    carried = pd.Series(100 * TOTAL[1:]).where(DAYS.day_of_week < 5).ffill()
    new = np.diff(carried, prepend=0)
    data = {
        "missing rows": pd.DataFrame({"date": DAYS, "cases": new})[DAYS.day_of_week < 5],
        "zeros": pd.DataFrame({"date": DAYS, "cases": new}),
        "running total": pd.DataFrame({"date": DAYS, "cumulative_cases": carried}),
    }[form]
    model = model_of(f"{SIR}; observe cases = incidence(100*infection)")
    assert "--gaps next" in warned(surto.fit(model, data, **HELD))
    fit = surto.fit(model, data, gaps="next", zeros="missing", **HELD)
    assert (beta(fit), fit.sse) == approx((0.5, 0), abs=1e-3)


def test_a_count_at_time_zero_gets_a_warning():
    data = pd.DataFrame({"t": np.arange(41), "cases": np.append(1, np.diff(TOTAL))})
    assert "--dates end" in warned(surto.fit(model_of(CASES), data, **HELD))
    assert beta(surto.fit(model_of(CASES), data, dates="end", **HELD)) == approx(0.5, rel=1e-4)


def test_series_of_unlike_sizes_do_not_share_a_variance():
    rng, new = np.random.default_rng(0), np.diff(TOTAL)
    cases, deaths = new + rng.normal(0, 3, 40), new / 100 + rng.normal(0, 0.01, 40)
    data = pd.DataFrame({"date": DAYS, "cases": cases, "deaths": deaths})
    model = model_of(f"{CASES}; param f = 0.1 in 0.001..1; observe deaths = incidence(f*infection)")
    interval = surto.fit(model, data, intervals=True, **HELD).parameters["f"].interval
    assert 0.0097 < interval.low < 0.01 < interval.high < 0.0103


@pytest.mark.parametrize(("names", "said"), [(("adult", "child"), ""), (("b", "a"), "their order")])
def test_files_are_matched_by_name_or_said_to_be_by_order(names, said, tmp_path):
    model = model_of(f"""{SIR}; strata age = child, adult; param rho[age] = 0.5 in 0.01..1
        observe cases[age] = incidence(rho[age]*infection)""")
    for name, share in zip(names, (0.4, 0.1), strict=True):
        table = pd.DataFrame({"date": DAYS, "cases": share * np.diff(TOTAL)})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    fit = surto.fit(model, [tmp_path / f"{name}.csv" for name in names], **HELD)
    assert fit.parameters["rho_child"].value == approx(0.4 if said else 0.1, rel=1e-4)
    assert ("matched by" in warned(fit)) == bool(said)


def test_a_saved_fit_knows_its_scenario(tmp_path):
    model = model_of(f"{CASES} ~ poisson; scenario lock from 20: beta = 0.9*beta")
    data = pd.DataFrame({"date": DAYS[:30], "cases": np.diff(TOTAL).round()[:30]})
    surto.fit(model, data, scenario="lock", posterior=True, **HELD).save(tmp_path / "a.fit")
    plain, again = (surto.simulate(tmp_path / "a.fit", 60, scenario=s) for s in (None, "lock"))
    assert again["R"] == approx(plain["R"])
    assert "already under" in warned(again)
    plain, again = (surto.forecast(tmp_path / "a.fit", then=s) for s in (None, "lock"))
    assert again.observations["cases"].quantiles == approx(plain.observations["cases"].quantiles)
    assert "already under" in warned(again)
    assert "already under" in warned(surto.compare(tmp_path / "a.fit", runs=4))


def test_the_posterior_mode_of_a_conjugate_prior():
    model = model_of(
        "param r = 1 in 0.01..50 ~ gamma(9, 2); state x = 0; observe y = incidence(r) ~ poisson"
    )
    data = pd.DataFrame({"t": [1, 2, 3], "y": [1, 0, 2]})
    assert surto.fit(model, data).parameters["r"].value == approx(1, rel=1e-4)
    assert surto.fit(model, data, posterior_mode=True).parameters["r"].value == approx(
        11 / 5, rel=1e-4
    )


def test_places_checks_its_options_as_fit_does():
    assert "write 95% as 0.95" in str(refusal(surto.places, "sir", pd.DataFrame(), level=95))


@pytest.mark.parametrize(("first", "opens", "count"), [("08", "09", 1), ("06", "06", 3)])
def test_a_window_does_not_cut_a_row_from_the_days_it_holds(first, opens, count):
    weekdays = DAYS[DAYS.day_of_week < 5]
    data = pd.DataFrame({"date": weekdays, "cases": np.where(weekdays.day_of_week, 1, 3)})
    series = surto.data(data, gaps="next", between=f"2024-01-{first}..")
    assert (str(series.starts[0]), series.values[0]) == (f"2024-01-{opens}", count)


@pytest.mark.parametrize("noise", ["poisson", "none"])
@pytest.mark.parametrize("with_cases", [False, True])
def test_a_survey_counts_positives_under_any_noise(noise, with_cases):
    shares = sir_path([0, 20, 40])[2, 1:] / 1000
    data = [
        pd.DataFrame({"date": DAYS[[19, 39]], "tested": 1e4, "positive": (1e4 * shares).round()})
    ]
    data += [pd.DataFrame({"date": DAYS, "cases": np.diff(TOTAL).round()})] * with_cases
    model = model_of(f"{CASES if with_cases else SIR}; {SURVEY}")
    fit = surto.fit(model, data, noise=noise, start="2024-01-01", **HELD)
    assert beta(fit) == approx(0.5, rel=2e-3)


def test_zeros_that_may_be_true_and_a_late_first_value_get_warnings():
    data = pd.DataFrame({"date": DAYS, "cases": (np.diff(TOTAL) / 20).round()})
    assert "true zeros" in warned(surto.data(data, zeros="missing"))
    data["cases"] = np.where(np.arange(40) < 10, np.nan, np.diff(TOTAL))
    assert "10 days before the first value" in warned(surto.fit(model_of(CASES), data, **HELD))


def test_a_covariate_keeps_its_history_before_the_window():
    text = (
        'time day; start 2024-01-01; param beta = 1 in 0.01..2; param m = 1 from "m"; state x = 1'
    )
    m = np.where(np.arange(40) < 10, 1, 0.5)
    data = pd.DataFrame({"date": DAYS, "m": m, "x": np.exp(0.1 * m.cumsum())})
    fit = surto.fit(model_of(f"{text}; x' = beta*m*x"), data, between="2024-01-20..2024-01-30")
    assert beta(fit) == approx(0.1, rel=1e-5)


def test_the_share_reported_is_that_of_the_same_days():
    model = model_of(f"{SIR}; observe cases = incidence(0.3*infection), sick = I")
    cases = pd.DataFrame({"date": DAYS[:25], "cases": 0.3 * np.diff(TOTAL)[:25]})
    sick = pd.DataFrame({"date": DAYS, "sick": sir_path(np.arange(41))[1, 1:]})
    assert "shows 30" in warned(surto.fit(model, [cases, sick], **HELD))


@pytest.mark.parametrize(("when", "words"), [("20", "counts its time"), ("2024-01-03", "afresh")])
def test_a_window_that_moves_t_0_past_or_with_an_event(when, words):
    model = model_of(f"{CASES}; event at {when}: beta = 0.9*beta")
    data, window = pd.DataFrame({"date": DAYS, "cases": np.diff(TOTAL)}), "2024-01-08.."
    assert words in warned(surto.fit(model, data, between=window, **HELD))
    assert words not in warned(surto.fit(model, data, between=window, start="2024-01-01", **HELD))


def test_a_short_survey_that_the_fit_misses():
    data = pd.DataFrame({"date": DAYS[[19, 29, 39]], "tested": 1000, "positive": [300, 200, 700]})
    assert "binomial" in warned(surto.fit(model_of(f"{SIR}; {SURVEY}"), data, **HELD))


def test_a_covariate_that_is_added_up_over_places_gets_a_warning():
    model = model_of(f'{SIR}; param m = 1 from "m"; observe cases = incidence(m*infection)')
    one = pd.DataFrame({"date": DAYS, "cases": np.diff(TOTAL), "m": 1})
    data = pd.concat([one.assign(municipio=name) for name in ("Alfa", "Beta")])
    assert "m is added up over 2 places" in warned(surto.fit(model, data, **HELD))
    assert "added up" not in warned(surto.fit(model, data, place="Alfa", **HELD))
    assert "added up" not in warned(surto.places(model, data, **HELD))


def test_an_event_on_a_parameter_that_the_fits_scenario_scales(tmp_path):
    model = model_of(f"""{CASES}; scenario lock from 20: beta = 0.9*beta
        scenario stop: event at 30: beta = 0""")
    data = pd.DataFrame({"date": DAYS, "cases": np.diff(TOTAL)})
    surto.fit(model, data, scenario="lock", noise="normal", **HELD).save(tmp_path / "a.fit")
    surto.convert(model, tmp_path / "a.surto", scenario="lock")
    for name in ("a.fit", "a.surto"):
        left = surto.simulate(tmp_path / name, 60, 30, scenario="stop")["S"]
        assert left[0] > left[1] == approx(left[2])
