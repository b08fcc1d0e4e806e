"""The outside list of wrong answers, with its right values: fits."""

from helpers import warned
from pytest import approx

import surto


def test_the_interval_of_a_peaks_time():
    asked = "peak_time(I,365)"
    fit = surto.fit("peak-time-interval.surto", "early.csv", intervals=True, quantities=[asked])
    interval = fit.quantities[asked].interval
    assert (interval.low, interval.high) == approx((52.46, 79.15), abs=0.05)


def test_a_slow_start_is_not_the_end():
    left, gone = "final(S)/N", "final(R)/N"
    found = surto.sensitivity("slow-final.surto", [left, gone], method="sobol", runs=2000).indices
    assert found[left]["beta"]["first"].value == approx(
        found[gone]["beta"]["first"].value, abs=1e-3
    )
    assert surto.analyze("slow-final.surto").final_state["S"] / 2e8 == approx(0.2032, abs=1e-4)


def test_a_survey_is_read_on_its_date():
    fit = surto.fit("survey-dates.surto", "survey-sero.csv")
    assert fit.parameters["I0"].value == approx(10, abs=0.01)


def test_new_cases_are_added_up_for_a_running_total():
    fit = surto.fit("new-as-cumulative.surto", "growth.csv", counts="new")
    assert fit.parameters["I0"].value == approx(10, rel=0.1)


def test_total_cases_are_not_forecast_as_new_ones():
    ahead = surto.forecast("total-cases.surto", "total_cases.csv", horizon=2)
    assert ahead.observations["cases"].quantiles[-1, 11] == approx(702, rel=0.05)
    assert "running total" in warned(ahead)


def test_mondays_that_hold_three_days():
    given = ("weekend-batches.surto", "weekdays.csv")
    assert "--gaps next" in warned(surto.fit(*given))
    rho = surto.fit(*given, gaps="next", intervals=True).parameters["rho"]
    assert rho.interval.low < 1 < rho.interval.high
    assert rho.value == approx(1, abs=0.02)


def test_a_prior_is_used_or_said_to_be_unused():
    given = ("prior-ignored.surto", "growth.csv")
    assert "--posterior-mode" in warned(surto.fit(*given))
    mode = surto.fit(*given, posterior_mode=True)
    assert mode.r0["spectral_radius"] == approx(1.75, abs=0.01)
    assert "priors" not in warned(mode)


def test_a_tiny_rate_in_a_range_from_zero():
    fit = surto.fit("tiny-beta.surto", "tiny-beta.csv")
    assert fit.parameters["beta"].value == approx(5e-10, rel=0.01, abs=0)
    assert "at-bound" not in warned(fit)


def test_the_vaccinated_were_not_infected():
    said = [item.message for item in surto.fit("vaccinated-attack.surto").diagnostics]
    assert any("1.0% of S were infected" in message for message in said)


def test_a_stated_dispersion_reaches_the_forecast():
    quantiles = surto.forecast("stated-dispersion.surto", horizon=1).observations["cases"].quantiles
    assert quantiles[0, [2, -3]] == approx([170, 2700], rel=0.12)
