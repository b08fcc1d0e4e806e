"""Uncertain parameters, and summaries that stream."""

import numpy as np
import pytest
from helpers import model_of, refusal, warned
from scipy import stats

import surto
from surto.experiments.quantiles import Quantiles

pytestmark = pytest.mark.filterwarnings("ignore::surto.SurtoWarning")


def test_streamed_quantiles_keep_their_ranks_in_little_memory():
    values, stream = np.random.default_rng(0).lognormal(size=(2, 200_100)), Quantiles()
    values[1].sort()
    for first in range(0, values.shape[1], 1000):
        stream.add(np.sort(values[:, first : first + 1000]))
    levels = [0.025, 0.5, 0.975]
    for row, found in zip(values, stream.at(levels), strict=True):
        assert (row[:, None] <= found).mean(axis=0) == pytest.approx(levels, abs=2e-3)
    assert sum(batch.shape[1] for _, batch in stream._kept) < 9000


@pytest.mark.parametrize(
    ("declared", "law"),
    [
        ("in 1..3", stats.uniform(1, 2)),
        ("in 0.01..10", stats.loguniform(0.01, 10)),
        ("in 1..3 ~ normal(2.5, 0.5)", stats.truncnorm(-3, 1, 2.5, 0.5)),
    ],
)
def test_bands_and_chances_follow_the_prior(declared, law):
    model = model_of(f"param r = 2 {declared}; state X = 0; X' = r")
    found = surto.ensemble(model, 1, 0.5, runs=20_000, exceed={"X": 2})
    assert law.cdf(found["X"].final.quantiles) == pytest.approx(found.levels, abs=0.012)
    assert found["X"].bands.mean[1] == pytest.approx(law.mean() / 2, rel=0.04)
    assert found.exceedance["X"]["chance"] == pytest.approx(law.sf(2), abs=0.012)


def test_runs_that_cannot_differ_are_refused():
    assert "no parameter has a range" in str(refusal(surto.ensemble, model_of("state X = 1"), 1))


def test_extinction_among_fractions_counts_heads():
    text = "state s = 1 - 2e-4; state i = 2e-4; s' = -2*s*i; i' = 2*s*i - i; population s, i = 1e4"
    found = surto.ensemble(model_of(text), 60, 60, method="tau", runs=1000).extinction
    assert found.cutoff == 100
    assert found.branching_process == pytest.approx(0.25, rel=1e-3)
    assert found.chance == pytest.approx(0.25, abs=0.045)


@pytest.mark.parametrize("shed", [10, 100])
def test_what_the_infected_shed_is_no_new_infection(shed):
    model = model_of(f"""
        state S = 9999; state I = 1; state B = 0
        S -> I @ B/({shed}e5 + B)*S; I -> @ 0.2*I; -> B @ {shed}*I; B -> @ 0.33*B
    """)
    found = surto.ensemble(model, 150, 150, method="tau", runs=400).extinction
    assert found.chance + found.undecided / 2 == pytest.approx(2 / 3, abs=0.07)


def test_the_branching_process_needs_susceptibles_at_rest():
    text = "state S = {}; state I = 1; -> S @ 100; S -> @ 0.1*S; S -> I @ 4e-4*S*I; I -> @ 0.2*I"
    resting, growing = (
        surto.ensemble(model_of(text.format(size)), 5, method="exact", runs=2).extinction
        for size in (1000, 50)
    )
    assert resting.branching_process == pytest.approx(0.5)
    assert growing.branching_process is None


@pytest.mark.parametrize(
    ("noise", "mean", "variance"),
    [
        ("poisson", 0.4, 0.4),
        ("negbin(2)", 0.4, 0.48),
        ("normal(3)", 0.4, 9),
        ("binomial(50)", 20, 12),
    ],
)
def test_observation_noise_has_its_mean_and_variance(noise, mean, variance):
    model = model_of(f"state x = 0.4; observe y = x ~ {noise}")
    found = surto.simulate(model, 20_000, 1, noise="auto")
    assert (found["y"].mean(), found["y"].var()) == pytest.approx((mean, variance), rel=0.12)
    assert (found["x"] == 0.4).all()
    assert (surto.simulate(model, 20_000, 1, noise="auto")["y"] == found["y"]).all()


@pytest.mark.parametrize(
    ("text", "chance"),
    [
        (
            "state T = 1000; state I = 0; state V = 1; T' = -0.001*T*V; I' = 0.001*T*V - I;"
            "V' = 20*I - 3*V - 0.001*T*V",
            0.8,
        ),
        (
            "state S = 1000 [person]; state I = 1 [person]; state B = 0 [cell]; S' = -0.002*S*B;"
            "I' = 0.002*S*B - 0.5*I; B' = 0.5*I - B",
            0.75,
        ),
        (
            "param e = 0.2; state T = 1000; state I = 0; state V = 1; T' = -0.001*T*V;"
            "I' = (1 - e)*0.001*T*V - I; V' = 20*I - 3*V - 0.001*T*V",
            0.85,
        ),
    ],
    ids=["a virion is used up", "shedding at the rate of recovery", "a drug stops some infections"],
)
def test_the_events_that_equations_imply(text, chance):
    found = surto.ensemble(model_of(text), 0.1, method="exact", runs=2).extinction
    assert found.branching_process == pytest.approx(chance)


def test_the_infections_of_vectors_do_not_make_an_outbreak():
    model = model_of("""
        param a = 2; state x = 0.005; state y = 0; population x = 200; population y = 4000
        x' = 0.0125*a*y*(1 - x)*20/4 - 0.02*x; y' = 0.03*a*x*(1 - y) - 0.1*y; scenario s: a = 0.9*a
        observe cases = incidence(0.0125*a*y*(1 - x)*20/4)
    """)
    found = surto.ensemble(model, 2000, 2000, scenario="s", method="tau", runs=300).extinction
    assert found.chance == pytest.approx(found.branching_process, abs=0.08)


def test_a_contact_that_is_shared_out_is_still_counted():
    model = model_of("""
        state S = 199; state E = 0; state I = 1; S' = -S*I/400; E' = 0.6*S*I/400 - 0.2*E
        I' = 0.4*S*I/400 + 0.2*E - 0.25*I; observe cases = cumulative(S*I/400)
    """)
    runs = surto.simulate(model, 50, 50, method="exact", runs=20)
    assert runs["cases"] == pytest.approx(199 - runs["S"])


@pytest.mark.parametrize(
    ("start", "event", "words"),
    [(200, "", "counts already"), (0.5, "event at 1: N = N/2", "stays at 200"), (0.5, "", "")],
)
def test_a_head_count_that_may_not_be_meant(start, event, words):
    model = model_of(f"param N = 200; state x = {start}; x -> @ x; population x = N; {event}")
    said = warned(surto.simulate(model, 2, method="tau"))
    assert words in said if words else not said
