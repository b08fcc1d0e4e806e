"""Strata are a way of writing an ordinary model, so each test has a twin that is written out."""

import numpy as np
import pytest
from helpers import lines, model_of, refusal

import surto
from surto import cli

AGES = "strata age = child, adult; param b[age] = (1, 2); param g = 1; state S[age] = 10; "
PLAIN = (
    "param b_child = 1; param b_adult = 2; param g = 1; state S_child = 10; state S_adult = 10; "
)
SIR = """
strata age = child, adult
param C[age, age] = {contacts}
param N[age] = (300, 700)
state S[age] = N[age] - 1
state I[age] = 1
state R[age] = 0
let force[a in age] = 0.05*sum(b in age, C[a, b]*I[b]/N[b])
infect[age]: S[age] -> I[age] @ force[age]*S[age]
I[age] -> R[age] @ 0.25*I[age]
observe cases = incidence(sum(infect))
"""
TWIN = """
state S1 = 299; state S2 = 699; state I1 = 1; state I2 = 1
let f1 = 0.05*(9*I1/300 + 4*I2/700)*S1; let f2 = 0.05*(2*I1/300 + 6*I2/700)*S2
S1' = -f1; S2' = -f2; I1' = f1 - I1/4; I2' = f2 - I2/4
observe cases = incidence(f1 + f2)
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **tables):
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows.replace(" | ", "\n"), encoding="utf-8")
        (tmp_path / "m.surto").write_text(lines(text), encoding="utf-8")
        return surto.load(tmp_path / "m.surto")

    return load


def r0(model):
    return surto.analyze(model).r0.spectral_radius


def test_a_stratified_sir_equals_its_twin_and_has_the_r0_of_its_matrix():
    model = model_of(SIR.format(contacts="((9, 4), (2, 6))"))
    ours, twin = (surto.simulate(m, 100, 10, rtol=1e-10) for m in (model, model_of(TWIN)))
    for name, other in {"S_child": "S1", "I_adult": "I2", "cases": "cases"}.items():
        assert ours[name] == pytest.approx(twin[other], rel=1e-8)
    assert r0(model) == pytest.approx(0.2 * max(np.linalg.eigvals([[9, 4], [2, 6]])))
    assert surto.parse(model.to_text()) == model


@pytest.mark.parametrize(
    "rows",
    [
        ",child,adult | child,9,4 | adult,2,6",
        ",adult,child | adult,6,2 | child,4,9",
        ",child,adult | adult,2,6 | child,9,4",
        ",Adult,CHILD | Adult,6,2 | CHILD,4,9",
        "adult,child | 6,2 | 4,9",
        "adult,6,2 | child,4,9",
        ",0-17,18+ | 0-17,9,4 | 18+,2,6",
        ",18+,0-17 | 0-17,4,9 | 18+,6,2",
    ],
)
@pytest.mark.filterwarnings("ignore::surto.SurtoWarning")
def test_a_matrix_from_a_file_follows_its_labels(load, rows):
    text = SIR.format(contacts='"c.csv"')
    assert load(text, c=rows) == load(text, c="9,4 | 2,6")


def test_strata_and_vectors_come_from_files(load):
    text = 'strata place = "n.csv"; param N[place] = "n.csv"; state S[place] = N[place]'
    model = load(text, n="place,people | São Gonçalo,10 | Niterói,20")
    assert model.initial == {"S_São_Gonçalo": 10, "S_Niterói": 20}
    text = text.replace('place = "n.csv"', "place = niteroi, sao_goncalo")
    assert load(text).initial == {"S_niteroi": 20, "S_sao_goncalo": 10}


def test_two_strata_at_once_with_initial_values_from_a_file(load):
    text = """strata age = child, adult; strata sex = f, m; state S[age, sex] = "s.csv"
        S[age, sex] -> S[age + 1, sex] @ S[age, sex]; observe women = sum(age, S[age, f])"""
    model = load(text, s=",m,f | child,2,1 | adult,4,3")
    assert model.initial == {"S_child_f": 1, "S_child_m": 2, "S_adult_f": 3, "S_adult_m": 4}
    run = surto.simulate(model, 1, 1)
    assert run["S_child_m"][-1] == pytest.approx(2 / np.e)
    assert run["women"] == pytest.approx(4)


def test_mobility_follows_the_matrix_and_skips_its_zeros(load):
    from scipy.linalg import expm

    text = """strata place = 1..3; param M[place, place] = "m.csv"; state S[place] = (9, 0, 0)
        S[i] -> S[j] @ M[i, j]*S[i] for i in place, j in place"""
    model = load(text, m="5,1,0 | 0,0,2 | 0.5,0,0")
    assert model.to_text().count("->") == 3
    run = surto.simulate(model, 1, 1)
    exact = [9, 0, 0] @ expm(np.array([[-1, 1, 0], [0, -2, 2], [0.5, 0, -0.5]]))
    assert [run[f"S_{i}"][-1] for i in (1, 2, 3)] == pytest.approx(exact)


def test_a_scenario_with_another_matrix_leaves_the_baseline_alone(load):
    text = SIR.format(contacts='"c.csv"') + 'scenario shut: C[age, age] = "d.csv"\n'
    model = load(text + 'scenario too: param C[age, age] = "d.csv"', c="9,0 | 0,6", d="1,0 | 0,6")
    found = [r0(m) for m in (model, model.under("shut"), model.under("too"))]
    assert found == pytest.approx([1.8, 1.2, 1.2])


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("S[age] -> S[age + 1] @ g*S[age]", "S_child -> S_adult @ g*S_child"),
        ("S[age]' = -b[age]", "S_child' = -b_child; S_adult' = -b_adult"),
        ("dS[age]/dt = -b[age]", "S_child' = -b_child; S_adult' = -b_adult"),
        ("infected S", "infected S_child, S_adult"),
        ("infected S[age]", "infected S_child, S_adult"),
        ("population S = 5", "population S_child, S_adult = 5"),
        (
            "population S[age] = b[age]",
            "population S_child = b_child; population S_adult = b_adult",
        ),
        ("observe x[age] = S[age], g", "observe x_child = S_child, x_adult = S_adult, g"),
        ("scenario s: b[age] = (3, 4)", "scenario s: b_child = 3, b_adult = 4"),
        ("scenario s: b[age] = 0, g = g/2", "scenario s: b_child = 0, b_adult = 0, g = g/2"),
        ("event e at 1: b[age] = 0, g = g/2", "event e at 1: b_child = 0, b_adult = 0, g = g/2"),
        (
            "event e[age] when S[age] > 1: b[age] = 0",
            "event e_child when S_child > 1: b_child = 0; "
            "event e_adult when S_adult > 1: b_adult = 0",
        ),
        ('claim "c": at(sum(S), 1) > 1', 'claim "c": at(S_child + S_adult, 1) > 1'),
        ('claim "c": b[age] > 0', 'claim "c": b_child > 0; claim "c": b_adult > 0'),
    ],
)
def test_each_kind_of_statement(short, long):
    assert model_of(AGES + short) == model_of(PLAIN + long)


def test_cohorts_age_one_step_at_a_time():
    text = (
        "strata age = 1..3; state S[age] = (8, 4, 0); event every 1: S[age] -> S[age + 1] by S[age]"
    )
    run = surto.simulate(model_of(text), 1.5, 1.5)
    assert [run[f"S_{age}"][-1] for age in (1, 2, 3)] == [0, 8, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("let x = S", "S has one value for each stratum"),
        ("let x = S[chlid]", "chlid is neither an index nor a label of age"),
        ("let x = g[child]", "g is not declared with an index"),
        ("let x = S[child, adult]", "S takes the indices [age]"),
        ("let x = sum(2*g)", "say what the sum is over"),
        ("let x = sum(a in ages, S[a])", "no strata named ages"),
        ("let x[age] = S[age + 1]", "outside its strata"),
        ("S[age] -> @ S[age]*S[age + 1]", "outside its strata"),
        ("S[age] -> @ S[age*2]", "moved by a whole number"),
        ("S[child] -> @ g for a in age", "a is not used"),
        ("strata sex = f, m; let x[sex] = S[sex]", "sex runs over sex, but age is needed"),
        ("param c[age] = (1, 2, 3)", "needs 2 values"),
        ("param c[age, age] = ((1, 2, 3), (4))", "needs 2 values"),
        ("param c[age, age] = ((1, 2)*3, (4, 5))", "needs 2 values"),
        ("param c[] = 1", "an index is missing"),
        ("let x = S[child", "never closed"),
        ("strata age = a, b", "declared twice"),
        ('param c[age] = "long.csv"', "holds 3 by 1 numbers"),
        ('param c[age] = "other.csv"', "it lacks adult"),
    ],
)
def test_misuse_is_named(load, text, message):
    assert message in str(refusal(load, AGES + text, long="1 | 2 | 3", other="child,1 | old,2"))


@pytest.mark.parametrize(
    "text",
    [
        "strata a = 1..200; strata b = 1..101; state S[a, b] = 1",
        "strata a = 1..10000; state S[a] = 1; state I[a] = 1; state R = 0",
        "strata a = 1..999999999; state S[a] = 1",
    ],
)
def test_the_limit_on_states_counts_strata(text):
    assert "limit of 20,000 states" in str(refusal(model_of, text))


def test_labels_that_match_no_stratum_get_a_warning(load, tmp_path, capsys):
    with pytest.warns(surto.SurtoWarning, match="old → child, young → adult"):
        load(SIR.format(contacts='"c.csv"'), c=",old,young | old,6,2 | young,4,9")
    assert cli.run(["simulate", str(tmp_path / "m.surto"), "--until", "1"]) == 0
    assert capsys.readouterr().err.count("old → child") == 1
