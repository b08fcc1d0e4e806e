"""What was released stays: the interface, model files and saved fits."""

import pytest
from stability.interface import HERE, current, released

import surto


def test_nothing_public_has_gone_or_arrived_unrecorded():
    now = current()
    assert sorted(released() - now) == []
    assert sorted(now - released()) == [], "record these: python tests/stability/interface.py"


def test_a_model_file_of_format_1_opens():
    model = surto.load(HERE / "format-1.surto")
    assert model.ranges == {"beta": (0.1, 1.5), "rho": (0.005, 1)}
    assert [claim.holds for claim in surto.check(model).claims] == [True, True]
    assert surto.parse(model.to_text()) == model


def test_every_statement_of_format_1_keeps_its_meaning():
    run = surto.simulate(HERE / "format-1-statements.surto", until=4, step=1, scenario="more")
    assert run["rainfall"] == pytest.approx([0, 1, 2, 5, 8])
    assert run["V"] == pytest.approx([0, 50, 50, 50, 50])
    assert run["visitors"] == pytest.approx([0, 0, 3, 3, 6])
    assert run["S_adult"][0] == 200


def test_a_saved_fit_of_format_1_opens_whole():
    fit = surto.load_fit(HERE / "format-1.fit")
    again = surto.fit(HERE / "format-1.surto")
    for name, estimate in again.parameters.items():
        assert fit.parameters[name].value == pytest.approx(estimate.value, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(again.log_likelihood, abs=1e-3)
    assert fit.draws["beta"].mean() == pytest.approx(again.parameters["beta"].value, rel=0.01)
