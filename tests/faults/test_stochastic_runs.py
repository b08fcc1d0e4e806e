"""The outside list of wrong answers, with its right values: stochastic runs."""

import pytest
from helpers import refusal
from pytest import approx

import surto

pytestmark = pytest.mark.parametrize("method", ["exact", "tau"])


def test_small_amounts_in_events_are_not_rounded_away(method):
    runs = surto.simulate("event-rounding.surto", 365, 365, method=method, runs=400)
    assert runs["V"][:, -1].mean() == approx(200 * (1 - 0.998**365), abs=1)


def test_seeds_spread_over_strata_are_not_rounded_away(method):
    found = surto.ensemble("seed-rounding.surto", 40, 40, method=method, runs=2000).extinction
    assert found.branching_process == approx(0.4**5, rel=0.01)
    assert found.chance == approx(0.4**5, abs=0.007)


def test_births_and_deaths_are_not_netted(method):
    found = surto.ensemble("netted-terms.surto", 40, 40, method=method, runs=4000)
    assert found["I"].final.quantiles[3] == 0
    assert found.extinction.chance == approx(0.663, abs=0.025)
    assert surto.analyze("netted-terms.surto").r0.spectral_radius == approx(1.5)


def test_an_implied_compartment_is_counted(method):
    runs = surto.simulate("implicit-recovered.surto", 150, 1, method=method, runs=300)
    assert runs["SI"].max() == 100


def test_a_continuous_state_is_not_made_a_count(method):
    said = refusal(surto.ensemble, "continuous-state.surto", 150, 5, method=method)
    assert "Rt looks like a continuous quantity" in str(said)
