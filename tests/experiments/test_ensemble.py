"""Uncertain parameters, and summaries that stream."""

import numpy as np
import pytest
from helpers import model_of, refusal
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
