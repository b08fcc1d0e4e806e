"""`simulate`: its grid, its inputs, what it observes, and its result."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import SIR, model_of, refusal, run, sir_path
from numpy.testing import assert_allclose, assert_array_equal

import surto


@pytest.mark.parametrize(
    ("until", "step", "times"),
    [
        (14, 7, [0, 7, 14]),
        (10, 7, [0, 7, 10]),
        (3, 7, [0, 3]),
        (0.4, 0.1, [0, 0.1, 0.2, 0.3, 0.4]),
        (2.1, 0.7, [0, 0.7, 1.4, 2.1]),
    ],
)
def test_the_grid_starts_at_zero_and_ends_at_until(until, step, times):
    assert run(SIR, until, step).time.tolist() == times


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"until": 0}, "option"),
        ({"until": np.inf}, "option"),
        ({"step": -1}, "option"),
        ({"step": np.nan}, "option"),
        ({"rtol": 0}, "option"),
        ({"rtol": 0.5}, "option"),
        ({"workers": 0}, "option"),
        ({"until": 1e15}, "limit"),
        ({"until": 1e6, "params": {"beta": np.ones(10**6)}}, "limit"),
        ({"params": {"bta": 1}}, "undefined-name"),
        ({"params": {"infection": 1}}, "undefined-name"),
        ({"params": {"beta": np.nan}}, "bad-value"),
        ({"params": {"beta": None}}, "bad-value"),
        ({"params": {"beta": []}}, "bad-value"),
        ({"params": {"beta": [[1, 2]]}}, "bad-value"),
        ({"params": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "bad-value"),
    ],
)
def test_bad_arguments_are_refused(options, code):
    error = refusal(surto.simulate, model_of(SIR), **{"until": 10, "step": 1} | options)
    assert (error.code, error.exit_status) == (code, 2)


def test_what_is_derived_follows_what_is_set():
    text = "param a = 1; param b = 2*a; state x = 10*b; state y = x + 1; x' = b"

    def ends(**params):
        result = run(text, 1, params=params)
        return pytest.approx([result["x"][0], result["y"][0], result["x"][1]])

    assert ends(a=2) == [40, 41, 44]
    assert ends(a=2, b="1/2") == [5, 6, 5.5]
    assert ends(x=7) == [7, 8, 9]
    assert ends() == [20, 21, 22]


def test_arrays_give_one_run_each_and_scalars_are_shared():
    result = run(SIR, 30, 10, params={"beta": [0.4, 7], "gamma": 0.1})
    assert result["I"].shape == (2, 4)
    assert_allclose(result["R"][1], sir_path(result.time, 7, 0.1)[2], rtol=1e-7)
    assert run(SIR, 30, 10, params={"beta": [0.4]})["I"].shape == (1, 4)
    frame = result.to_pandas()
    assert list(frame) == ["time", "run", "S", "I", "R"]
    assert_array_equal(frame[frame["run"] == 1]["I"], result["I"][1])


def test_each_row_integrates_its_own_period(either_engine):
    result = run(
        "state x = 1; x' = x; observe new = incidence(x), total = cumulative(x), level = 2*x", 5, 2
    )
    grown = np.exp([0, 2, 4, 5])
    assert_allclose(result["new"], np.diff(grown, prepend=1), rtol=1e-7)
    assert_allclose(result["total"], grown - 1, rtol=1e-7)
    assert_allclose(result["level"], 2 * grown, rtol=1e-7)


def test_a_tiny_incidence_after_a_large_one_keeps_its_digits(either_engine):
    result = run("state x = 1; loss: x -> @ x; observe new = incidence(loss)", 100, 10)
    assert_allclose(result["new"][1:], -np.diff(np.exp(-result.time)), rtol=1e-6)


def test_incidence_is_the_named_flow_and_not_the_fall_in_susceptibles():
    result = run(f"{SIR}; state V = 0; S -> V @ S/50; observe cases = incidence(infection)", 98, 7)
    assert_allclose(result["cases"][1:], np.diff(result["I"] + result["R"]), rtol=1e-8)
    assert result["cases"].sum() < 0.5 * (999 - result["S"][-1])


def test_results_are_frozen_and_name_their_columns():
    result = run(SIR, 10)
    with pytest.raises(ValueError, match="read-only"):
        result["I"][0] = 5
    assert "did you mean I?" in str(refusal(result.__getitem__, "i"))
    assert_array_equal(pickle.loads(pickle.dumps(result))["I"], result["I"])


def test_states_called_time_and_run_do_not_displace_those_columns():
    frame = run("state time = 5; state run = 6", 1, params={"time": [5, 7]}).to_pandas()
    assert frame.to_numpy().tolist() == [[0, 0, 5, 6], [1, 0, 5, 6], [0, 1, 7, 6], [1, 1, 7, 6]]


def test_threads_can_share_one_model_even_when_it_is_stiff():
    model = model_of("param a = 1; state x = 0; x' = 1e7*(a*(1 + t) - x)")
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda a: surto.simulate(model, 9, 3, params={"a": a}), range(1, 9)))
    assert_allclose([one["x"][-1] for one in runs], 10 * np.arange(1, 9), rtol=1e-6)
