"""How often 95% profile intervals hold the truth, on outbreaks simulated with SciPy.

Run from the repository's root: python benchmarks/coverage.py [DATA_SETS]
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import surto

MODEL = """
time day
param N = 1e5
param gamma = 0.2
param beta = 0.5 in 0.05..2
param I0 = 5 in 0.1..1e4
param rho = 0.5 in 0.01..1
state S = N - I0
state I = I0
infection: S -> I @ beta*S*I/N
I -> @ gamma*I
observe cases = incidence(rho*infection)
"""
TIMES = np.arange(0, 211, 7.0)
TRUTH = {"beta": 0.3, "I0": 20, "rho": 0.2, "spectral_radius": 1.5, "k_cases": 10}
NOISES = {
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negbin": lambda rng, mean: rng.poisson(rng.gamma(10, mean / 10)),
    "lognormal": lambda rng, mean: mean * rng.lognormal(0, 0.3, len(mean)),
    "normal": lambda rng, mean: rng.normal(mean, 40),
}


def true_means() -> np.ndarray:
    def rates(_, y):
        infection = TRUTH["beta"] * y[0] * y[1] / 1e5
        return [-infection, infection - 0.2 * y[1]]

    start = [1e5 - TRUTH["I0"], TRUTH["I0"]]
    solved = solve_ivp(rates, (0, TIMES[-1]), start, "DOP853", TIMES, rtol=1e-12, atol=1e-12)
    return -TRUTH["rho"] * np.diff(solved.y[0])


def main(sets: int) -> None:
    model, means = surto.parse(MODEL), true_means()
    print(f"| noise | {' | '.join(TRUTH)} | residual warnings |\n" + "|---" * 7 + "|")
    for seed, (noise, draw) in enumerate(NOISES.items()):
        rng, hits, alarms = np.random.default_rng(seed), Counter(), 0
        for _ in range(sets):
            data = pd.DataFrame({"t": TIMES[1:], "cases": draw(rng, means)})
            fit = surto.fit(model, data, noise=noise, intervals=True, starts=8, workers=1)
            for name, one in (fit.parameters | fit.quantities).items():
                hits[name] += name in TRUTH and one.interval.low <= TRUTH[name] <= one.interval.high
            alarms += any(one.code == "residuals" for one in fit.diagnostics)
        cells = [f"{hits[name] / sets:.1%}" if name in hits else "–" for name in TRUTH]
        print(f"| {noise} | {' | '.join(cells)} | {alarms / sets:.1%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", surto.SurtoWarning)
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
