"""Where other tools go wrong on R0 and equilibria, and where this one could."""

import math

import pytest
from analysis_helpers import of_kind, value
from helpers import SIR, codes, refusal
from published_models import KNOWN, raw

import surto

pytestmark = pytest.mark.filterwarnings("ignore::surto.diagnostics.SurtoWarning")

SIS = "S' = -beta*S*I/N + g*I; I' = beta*S*I/N - g*I"


def test_a_closed_sir_takes_its_total_from_the_start():
    found = surto.analyze(surto.parse(SIR).with_values({"S": 600, "I": 100, "R": 300}))
    assert found.r0.disease_free == {"S": 1000, "I": 0, "R": 0}
    assert found.r0.spectral_radius == pytest.approx(2)
    assert found.direction is None


@pytest.mark.parametrize(
    "equations",
    [
        SIS,
        "S -> I @ beta*S*I/N; I -> S @ g*I",
        "S + I -> 2 I @ beta*S*I/N; I -> S @ g*I",
        "let lambda = beta*I/N; S -> I @ lambda*S; I -> S @ g*I",
        "dS/dt = (g - beta*S/N)*I; dI/dt = I*(beta*S - g*N)/N",
    ],
)
def test_every_way_of_writing_gives_one_result(equations):
    found = surto.analyze(raw("beta = 0.5, g = 0.2, N = 100", "S = N - 1, I = 1", equations))
    assert str(found.r0.spectral_radius_formula) == "beta/g"
    [endemic] = of_kind(found, "endemic")
    assert endemic.state == pytest.approx({"S": 40, "I": 60})
    assert (endemic.stable, endemic.neutral, found.complete) == (True, False, True)


def test_infected_states_come_from_structure_and_are_shown():
    equations = "I' = -b*I*(S + R); S' = b*I*(S + R) - S; R' = S - R; E' = R"
    found = surto.analyze(raw("b = 2", "I = 1, S = 0, R = 0, E = 0", equations))
    assert found.r0.states == ("S", "R")
    assert found.r0.spectral_radius == pytest.approx(4)
    assert any("inferred" in item.message and "S" in item.message for item in found.diagnostics)


def test_a_conserved_total_in_continuation():
    model = raw("beta = 0.5, g = 0.2, N = 100", "S = N - 1, I = 1", SIS)
    diagram = surto.bifurcate(model, "beta", 0.05, 1)
    assert [(p.kind, p.value) for p in diagram.points] == [("transcritical", pytest.approx(0.2))]
    [branch] = [branch for branch in diagram.branches if branch.kind == "endemic"]
    assert branch.states["S"] == pytest.approx(20 / branch.values)


def test_an_exponential_coefficient_in_continuation():
    points = surto.bifurcate(raw(*KNOWN["surviving a delay"][:3]), "tau", 1, 20).points
    assert [(p.kind, p.value) for p in points] == [
        ("transcritical", pytest.approx(10 * math.log(1 / 0.3)))
    ]


@pytest.mark.parametrize("start", [0, 1e-9, 1e12, 1e15])
def test_a_tiny_disease_free_value_is_not_taken_for_zero(start):
    equations = "S' = L - S - beta*S*I; I' = beta*S*I - 1.5*I"
    model = raw("L = 1e-3, beta = 3000", f"S = {start}, I = 0", equations)
    assert value(model, "spectral_radius") == pytest.approx(2)


def test_a_state_that_empties_before_r0_is_taken_is_named():
    equations = "S' = -b*S*I - v*S; V' = v*S - b/5*V*I; I' = b*(S + V/5)*I - I"
    found = surto.analyze(raw("b = 3, v = 0.01", "S = 1, V = 0, I = 0", equations), budget=0)
    assert found.r0.spectral_radius == pytest.approx(0.6)
    assert any("S falls to 0" in item.message for item in found.diagnostics)


@pytest.mark.parametrize("name", ["Gompertz hosts", "capped treatment", "media"])
def test_a_list_found_by_search_is_not_called_complete(name):
    assert not surto.analyze(raw(*KNOWN[name][:3])).complete


def test_a_gain_that_changes_sign_does_not_prove_a_list_complete():
    model = raw("K = 5", "S = 1", "S' = S*min(1, K - S)")
    assert not surto.analyze(model).complete


def test_two_endemic_states_close_to_their_fold_are_both_proved():
    model = raw(
        "beta = 1.6000001", "S = 1, I = 0", "S' = 0.1 - beta*I^2*S - 0.1*S; I' = beta*I^2*S - 0.2*I"
    )
    found = surto.analyze(model)
    assert found.complete
    assert [p.state["I"] for p in of_kind(found, "endemic")] == pytest.approx([0.25] * 2, rel=1e-3)


def test_with_no_budget_the_numbers_stand_and_it_says_so():
    found = surto.analyze("seir", budget=0)
    assert found.r0.spectral_radius == value(found.model, "spectral_radius")
    assert found.r0.spectral_radius_formula is None
    assert not found.complete
    assert any("time budget" in item.message for item in found.diagnostics)
    assert "no-formula" in codes(found)
    assert refusal(surto.analyze, "seir", budget=-1).code == "option"


def test_json_keys(analysed):
    document = analysed("ross-macdonald").to_dict()
    numbers = {"spectral_radius", "per_cycle"}
    assert {*numbers, *(f"{n}_formula" for n in numbers), "routes"} <= document["r0"].keys()
    assert isinstance(document["r0"]["per_cycle_formula"], str)
    assert {"kind", "scale", "state", "stable"} <= document["equilibria"][0].keys()
    assert document["direction"] == "forward"
    checked = surto.check("hiv-superinfection").to_dict()
    assert {"code", "severity", "message"} <= checked["findings"][0].keys()
    assert {"label", "stated", "computed", "holds"} <= checked["claims"][0].keys()
    [point] = surto.bifurcate(raw(*KNOWN["one equation"][:3]), "beta", 0.1, 1).to_dict()["points"]
    assert (point["kind"], point["value"]) == ("transcritical", pytest.approx(0.2))


@pytest.mark.parametrize(
    ("more", "infected"),
    [
        ("I -> R @ g*I; Q -> S @ g*Q", ["I"]),
        ("I -> S @ g*I; Q -> S @ g*Q; S -> Q @ g*S", ["I"]),
        ("I -> R @ g*I; Q -> R @ g*Q", ["I", "Q"]),
        ("I -> S @ g*I; Q -> S @ g*Q", ["I", "Q"]),
    ],
)
def test_quarantined_susceptibles_are_told_from_silent_cases(more, infected):
    flows = f"S -> I @ p*b*S*I; S -> Q @ (1 - p)*b*S*I; {more}"
    model = raw("b = 2, p = 0.3, g = 0.2", "S = 0.9, I = 0.1, Q = 0, R = 0", flows)
    assert list(surto.analyze(model, budget=0).r0.states) == infected


def test_an_unwieldy_total_gets_a_name():
    flows = "S -> I @ b*(1 - q)*S*I; I -> S @ g*I"
    found = surto.analyze(raw("b = 0.001, q = 0.1, g = 0.2", "S = 11081, I = 27.679", flows))
    assert "S*" in [name for name, _ in found.r0.spectral_radius_formula.where]
    assert "S**" not in str(found)
