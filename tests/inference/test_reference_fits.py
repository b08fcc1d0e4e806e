"""Fits whose optima were found independently, each from the default starts."""

import pytest
from helpers import codes, model_of

import surto


def values(fit):
    return {name: one.value for name, one in fit.parameters.items()}


def on_bounds(fit):
    return {name for name, one in fit.parameters.items() if one.at_bound}


def test_rio():
    with pytest.warns(surto.SurtoWarning, match="5 of 9 fitted parameters sit on a bound"):
        fit = surto.fit("zika-rio")
    assert fit.sse == pytest.approx(2.692e6, abs=500)
    assert fit.r_squared == pytest.approx(0.983, abs=5e-4)
    assert fit.r0["per_cycle"] == pytest.approx(2.04, abs=5e-3)
    assert fit.to_pandas()["fitted"].argmax() + 1 == 7
    assert on_bounds(fit) == {"beta_h", "beta_v", "alpha_h", "alpha_v", "gamma"}
    assert fit.converged
    assert fit.starts_agreed > fit.starts / 2
    assert set(codes(fit)) == {"at-bound", "undetermined", "residuals", "late-start", "attack-rate"}
    assert "80% of Sh were infected, and that cases shows 0.55%" in fit.diagnostics[-1].message


def test_brazil(shared):
    data = shared / "data/series/zika_brazil_2016_weekly.csv"
    with pytest.warns(surto.SurtoWarning, match="6 of 9 fitted parameters sit on a bound"):
        fit = surto.fit(
            "zika-rio", data, column="notified", params={"N": 206e6}, free={"I0": (1, 2e7)}
        )
    assert fit.sse == pytest.approx(4.445e7, abs=5e3)
    assert fit.r0["per_cycle"] == pytest.approx(3.01, abs=5e-3)
    assert fit.to_pandas()["fitted"].argmax() + 1 == 9


def test_boarding_school(shared):
    data = shared / "data/series/influenza_boarding_school_1978.csv"
    fit = surto.fit("sir", data, column={"I": "in_bed"}, params={"N": 763})
    assert fit.sse == pytest.approx(4121.94, abs=5e-3)
    assert values(fit) == pytest.approx({"beta": 1.66923, "gamma": 0.44345}, abs=5e-6)
    assert not on_bounds(fit)


def test_eyam(shared):
    model = model_of(
        "time month; param beta = 0.01 in 0.001..0.1; param removal = 1 in 0.1..10;"
        "state S = 254; state I = 7; S -> I @ beta*S*I; I -> @ removal*I"
    )
    fit = surto.fit(model, shared / "data/series/plague_eyam_1666.csv")
    assert fit.sse == pytest.approx(167.63, abs=5e-3)
    assert values(fit) == pytest.approx({"beta": 0.017731, "removal": 2.8472}, rel=3e-5)
