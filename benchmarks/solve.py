"""Time `surto.simulate` against SciPy's `odeint` on the Rio outbreak, on one core.

    python benchmarks/solve.py [--runs 10000]

Both solve the same eight equations for 364 days, and give every state and the notified cases of
each week. Each time is the best of several, without the compilation that a first call pays. The
error is the largest in any value, as a share of that quantity's peak, against a far tighter
solution by SciPy's DOP853.
"""

import argparse
import math
import os
import platform
import time

import numpy as np
import scipy
from scipy.integrate import odeint, solve_ivp

import surto

UNTIL, STEP = 364, 7
TIMES = np.arange(0.0, UNTIL + 1, STEP)
MODEL = surto.load("zika-rio")
RATES = ("beta_h", "beta_v", "alpha_h", "alpha_v", "gamma", "delta")
NOMINAL = {name: MODEL.parameters[name] for name in RATES} | {"beta_h": 0.3, "beta_v": 0.3}
N, RHO = MODEL.parameters["N"], MODEL.parameters["rho"]
START = np.array([*MODEL.initial.values(), 0.0])
# odeint's absolute tolerance is rtol times these: one person, or the first share of mosquitoes.
# That is looser, and so quicker, than surto's control, which is relative however small a state is.
SMALL = np.array([1, 1, 1, 1, 1e-4, 1e-4, 1e-4, 1])
RUNS_CHECKED = 50


def rhs(y, t, beta_h, beta_v, alpha_h, alpha_v, gamma, delta):
    # Python's floats are several times quicker than NumPy's scalars.
    Sh, Eh, Ih, _, Sv, Ev, Iv, _ = y.tolist()
    bite, onset, recovery = beta_h * Sh * Iv, alpha_h * Eh, gamma * Ih
    feed, ripening = beta_v * Ih / N * Sv, alpha_v * Ev
    return (
        -bite,
        bite - onset,
        onset - recovery,
        recovery,
        delta - feed - delta * Sv,
        feed - ripening - delta * Ev,
        ripening - delta * Iv,
        RHO * onset,
    )


def weekly(paths):
    """(runs, times, variables), with the running total of cases turned into weekly counts."""
    paths = np.array(paths)
    paths[:, 1:, -1] = np.diff(paths[:, :, -1])
    return paths


def by_odeint(rows, rtol):
    atol = rtol * SMALL
    return weekly([odeint(rhs, START, TIMES, tuple(row), rtol=rtol, atol=atol) for row in rows])


def truth(rows):
    def solve(row):
        tight = {"t_eval": TIMES, "rtol": 1e-13, "atol": 1e-13 * SMALL}
        return solve_ivp(lambda t, y: rhs(y, t, *row), (0, UNTIL), START, "DOP853", **tight).y.T

    return weekly([solve(row) for row in rows])


def error(found, exact):
    return (np.abs(found[: len(exact)] - exact) / exact.max(axis=1, keepdims=True)).max()


def best_time(work, calls):
    """The least time that a call took, and its result."""
    best = math.inf
    for _ in range(calls):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def compare(label, params, rtol, target, calls):
    """Print one line. `calls` is how often to call surto and odeint, in each of three rounds."""
    rows = np.column_stack([params[name] for name in RATES]).tolist()

    def by_surto():
        return surto.simulate(MODEL, UNTIL, STEP, params=params, rtol=rtol, workers=1)

    by_surto()
    ours = theirs = math.inf
    # Taking turns lets both see the machine's quiet moments.
    for _ in range(3):
        seconds, run = best_time(by_surto, calls[0])
        ours = min(ours, seconds)
        seconds, paths = best_time(lambda: by_odeint(rows, rtol), calls[1])
        theirs = min(theirs, seconds)
    found = np.stack([np.atleast_2d(run[name]) for name in (*MODEL.states, "cases")], axis=-1)
    exact = truth(rows[:RUNS_CHECKED])
    print(
        f"{label:<14}{rtol:>7.0e}{ours * 1e3:>11.4g}{error(found, exact):>9.1e}"
        f"{theirs * 1e3:>11.4g}{error(paths, exact):>9.1e}{theirs / ours:>7.1f}×{target:>7}×"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=10_000, help="the size of the ensemble")
    runs = parser.parse_args().runs
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(
        f"surto {surto.__version__}, SciPy {scipy.__version__}, "
        f"Python {platform.python_version()}, {platform.machine()}"
    )
    print(f"{'rtol':>21}   surto ms    error  odeint ms    error   ratio  target")
    compare("one solve", NOMINAL, 1e-8, target=15, calls=(2000, 100))
    rng = np.random.default_rng(0)
    spread = {name: value * 2 ** rng.uniform(-1, 1, runs) for name, value in NOMINAL.items()}
    compare(f"{runs:,} solves", spread, 1e-6, target=150, calls=(40, 1))


if __name__ == "__main__":
    main()
