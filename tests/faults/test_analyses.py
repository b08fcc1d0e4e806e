"""The outside list of wrong answers, and the outside suite of published models: analysis."""

import json
from functools import cache
from pathlib import Path

import pytest
from analysis_helpers import of_kind, value
from helpers import warned
from pytest import approx

import surto

PUBLISHED = Path("../../suites/published")
NAMES = [
    "aguiar2008_dengue", "chitnis2013_rvf", "dumont2012_sit", "huo2017_media", "lim2014_htlv_ctl",
    "liu2017_avian_allee", "ndairou2020_covid", "ngwa_shu2000_malaria", "shan_zhu2014_beds",
    "silva2013_tb", "silva2015_tb_hiv", "tang2020_covid", "wang2015_cholera", "wolbachia_zika",
]  # fmt: skip
# These papers count as new infections what surto by default takes for transitions.
OTHER_SPLITS = {
    "chitnis2013_rvf": "infection phi_v*I_v/N_v*mu_v*M0",
    "lim2014_htlv_ctl": "infection r*y",
    "wang2015_cholera": "infection B",
}


@cache
def published(name):
    text = (PUBLISHED / f"{name}.surto").read_text("utf-8")
    return surto.analyze(surto.parse(f"{text}\n{OTHER_SPLITS.get(name, '')}"), budget=20)


@pytest.mark.parametrize("name", NAMES)
def test_a_published_model_gives_its_answers(name):
    answers, found = json.loads((PUBLISHED / "answers.json").read_text())[name], published(name)
    assert found.r0.spectral_radius == approx(answers["spectral_radius"], rel=1e-8)
    # Tang's H infects nobody, and nothing in the equations tells it from the recovered.
    assert set(answers["infected"]) - {"H"} <= set(found.r0.states) <= set(answers["infected"])
    for kind, key in (("endemic", "endemic_stable"), ("boundary", "boundary_infected_stable")):
        assert sorted(point.stable for point in of_kind(found, kind)) == sorted(answers[key])
    assert found.direction == answers["direction"]
    assert not warned(found)

    faults = [
        str(item.message) for item in surto.check(found.model).findings if item.severity != "note"
    ]
    assert faults == (["rho3 is never used"] if name == "silva2015_tb_hiv" else [])
    assert max(map(len, repr(found).splitlines())) < 150
    assert all(abs(point.eigenvalues[0]) < 1e4 for point in found.equilibria)
    if formula := found.r0.per_cycle_formula:
        assert value(found.model, formula) == approx(found.r0.per_cycle)


def test_those_who_relapse_are_infected():
    found = surto.analyze("relapse.surto", params={"beta": 0.8})
    assert found.r0.spectral_radius == approx(1.1422, abs=5e-5)
    assert not of_kind(found, "disease-free")[0].stable


def test_a_list_of_infected_states_that_gives_no_threshold_is_pointed_out():
    model = surto.parse(Path("relapse.surto").read_text() + "\ninfected L, I")
    assert "self-check" in warned(surto.analyze(model, params={"beta": 0.8}))


def test_who_is_infected_does_not_depend_on_the_initial_values():
    model = surto.load(PUBLISHED / "silva2013_tb.surto").with_values({"L2": 0, "R": 0})
    assert value(model, "spectral_radius") == approx(1.9577, abs=5e-5)


def test_a_closed_population_under_vaccination_has_the_r0_of_its_start():
    found = surto.analyze("closed-vaccination.surto")
    assert found.r0.spectral_radius == approx(3)
    assert "never settles" not in warned(found)


def test_offspring_numbers_are_no_invasion_numbers():
    assert published("wolbachia_zika").offspring[0].per_cycle == approx(45.08, abs=0.005)
    assert published("dumont2012_sit").offspring[0].per_cycle == approx(6.61, abs=0.005)
    assert "hold the infection" in repr(published("wolbachia_zika"))


def test_formulas_are_as_a_paper_would_print_them():
    def formula(name):
        return str(published(name).r0.per_cycle_formula)

    assert formula("liu2017_avian_allee") == "beta_a*M_a/(mu_a + delta_a)"
    assert "disease_free(F_S)" in formula("dumont2012_sit")
    assert len(formula("huo2017_media")) < 100
    assert "max" not in formula("aguiar2008_dengue")
    assert "44000" not in formula("ndairou2020_covid")
    assert "55409648911" not in repr(published("tang2020_covid"))
