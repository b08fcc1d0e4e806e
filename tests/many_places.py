"""Outbreaks in made-up towns, whose true rates are known."""

import numpy as np
import pandas as pd
from helpers import model_of, sir_path

TOWN = """time day
param N = 1000 [person]
param beta = 0.4 in 0.1..2
param I0 = 1 [person] in 0.1..20
state S = N - I0 [person]; state I = I0 [person]
infection: S -> I @ beta*S*I/N; I -> @ I/4
observe cases = incidence(infection)
scenario masks: beta = 0.7*beta"""


def town_model():
    return model_of(TOWN)


def town(name, beta, size=1000, weeks=12):
    """Weekly cases by SciPy, rounded to whole people."""
    susceptible = sir_path(np.arange(weeks + 1) * 7, beta, I0=size / 500, N=size)[0]
    dates = pd.date_range("2016-01-03", periods=weeks, freq="7D")
    return pd.DataFrame({"place": name, "date": dates, "cases": (-np.diff(susceptible)).round()})


def towns(count):
    """Town A, Town B, …, with ever faster outbreaks."""
    rates = np.linspace(0.4, 0.7, count)
    return pd.concat(town(f"Town {chr(65 + index)}", beta) for index, beta in enumerate(rates))
