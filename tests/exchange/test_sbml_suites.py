"""BioModels against libRoadRunner's trajectories, and the discrete stochastic test suite."""

import numpy as np
import pandas as pd
import pytest

import surto

pytestmark = pytest.mark.usefixtures("libsbml")

RUNS = 1000
# Its counts are heavy-tailed, so an exact sampler misses the test of the variance.
HEAVY_TAILED = 3


def imported(path, tmp_path):
    """The model, which its text gives back exactly: one run then stands for both."""
    model = surto.convert(path, tmp_path / "model.surto")
    assert surto.load(tmp_path / "model.surto") == model
    return model


@pytest.mark.parametrize("row", range(26))
def test_biomodel_follows_its_reference(shared, tmp_path, agree, row):
    folder = shared / "suites" / "biomodels"
    name = pd.read_csv(folder / "index.csv").id[row]
    reference = pd.read_csv(folder / f"{name}.csv")
    times = reference.pop("time").to_numpy()
    run = surto.simulate(imported(folder / f"{name}.xml", tmp_path), times[-1], times[1])
    np.testing.assert_allclose(run.time, times)
    for column in reference:
        agree(run[column], reference[column], 1e-4, f"{name} {column}")


def misses(model, expected, seed, check_variance):
    """Each variable, statistic and time that is out of its range."""
    run = surto.simulate(model, 50, 1, method="exact", runs=RUNS, seed=seed)
    found = set()
    for name in (c.removesuffix("-mean") for c in expected if c.endswith("-mean")):
        mu, sigma = expected[f"{name}-mean"].to_numpy(), expected[f"{name}-sd"].to_numpy()
        sample, certain = run[name], sigma == 0
        assert (sample[:, certain] == mu[certain]).all()
        sample, mu, sigma = sample[:, ~certain], mu[~certain], sigma[~certain]
        z = np.sqrt(RUNS) * (sample.mean(axis=0) - mu) / sigma
        y = np.sqrt(RUNS / 2) * (sample.var(axis=0, ddof=1) / sigma**2 - 1)
        found |= {(name, "Z", i) for i in np.flatnonzero(~(abs(z) < 3))}
        found |= {(name, "Y", i) for i in np.flatnonzero(~(abs(y) < 5)) if check_variance}
    return found


@pytest.mark.parametrize("case", range(1, 40))
def test_stochastic_case_has_the_exact_moments(shared, tmp_path, case):
    stem = shared / "suites" / "dsmts" / f"{case:05}" / f"{case:05}"
    model = imported(f"{stem}-sbml-l3v1.xml", tmp_path)
    expected = pd.read_csv(f"{stem}-results.csv")
    first = misses(model, expected, 1, case != HEAVY_TAILED)
    if len(first) > 1:  # The suite's rule: run again, and see whether they recur.
        second = misses(model, expected, 2, case != HEAVY_TAILED)
        assert len(second) <= 1
        assert not first & second
