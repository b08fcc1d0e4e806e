"""The workloads: what is solved, to what true error, and by whom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import surto

RATES = ("beta_h", "beta_v", "alpha_h", "alpha_v", "gamma", "delta")
RIO = """
param beta_h = 1/11.3; param beta_v = 1/8.6; param alpha_h = {alpha_h}; param alpha_v = 1/9.1
param gamma = 1/7.9; param delta = 1/11
state Sh = 16633996; state Eh = 1000; state Ih = 1000; state Rh = 0
state Sv = 0.9998; state Ev = 1e-4; state Iv = 1e-4; state C = 0
let bite = {season}*beta_h*Sh*Iv; let feed = {season}*beta_v*Ih/16635996*Sv
Sh' = -bite; Eh' = bite - alpha_h*Eh; Ih' = alpha_h*Eh - gamma*Ih; Rh' = gamma*Ih
Sv' = delta - feed - delta*Sv; Ev' = feed - (delta + alpha_v)*Ev; Iv' = alpha_v*Ev - delta*Iv
C' = 0.1*alpha_h*Eh
"""
# The same outbreak in a ring of places, each of which feeds the mosquitoes of the next.
PLACE = """
state Sh{i} = 1e5; state Eh{i} = {seed}; state Ih{i} = {seed}; state Rh{i} = 0
state Sv{i} = 1; state Ev{i} = 0; state Iv{i} = 0; state C{i} = 0
let bite{i} = beta_h*Sh{i}*Iv{i}; let feed{i} = beta_v*(0.95*Ih{i} + 0.05*Ih{j})/1e5*Sv{i}
Sh{i}' = -bite{i}; Eh{i}' = bite{i} - alpha_h*Eh{i}; Ih{i}' = alpha_h*Eh{i} - gamma*Ih{i}
Rh{i}' = gamma*Ih{i}; Sv{i}' = delta - feed{i} - delta*Sv{i}; C{i}' = 0.1*alpha_h*Eh{i}
Ev{i}' = feed{i} - (delta + alpha_v)*Ev{i}; Iv{i}' = alpha_v*Ev{i} - delta*Iv{i}
"""
RUNS_CHECKED = 16


def rio(alpha_h="1/5.9", season="1"):
    return RIO.format(alpha_h=alpha_h, season=season)


def ring(places):
    rates = RIO.format(alpha_h="1/5.9", season=1).partition("state")[0]
    rates = rates.replace("1/11.3", "0.3").replace("1/8.6", "0.3")
    return rates + "".join(
        PLACE.format(i=i, j=(i + 1) % places, seed=1 + i % 7) for i in range(places)
    )


@dataclass(eq=False)
class Problem:
    """A model, solved for `runs` sets of rates, each within a factor of two of its own."""

    text: str
    # The largest error allowed in any value, as a share of that state's peak.
    error: float
    peers: tuple[str, ...]
    runs: int = 1
    until: float = 364
    step: float = 7
    # Peers' absolute tolerance is their relative one, times each state's peak, times this.
    floor: float = 1e-3
    sensitive: bool = False
    stiff: bool = False
    places: int = 0
    workers: int = 1

    @cached_property
    def model(self):
        if "\n" not in self.text:
            return surto.load(self.text)
        return surto.parse(self.text.replace("; ", "\n"))

    @cached_property
    def times(self):
        return np.arange(0.0, self.until + self.step / 2, self.step)

    @cached_property
    def names(self):
        return tuple(self.model.parameters)

    @cached_property
    def rows(self):
        own = np.array([list(self.model.parameters.values())])
        spread = np.random.default_rng(0).uniform(-1, 1, (self.runs, len(self.names)))
        return own if self.runs == 1 else own * 2**spread

    @cached_property
    def equations(self):
        """The variables and their derivatives, with the variational equations if wanted."""
        rhs = self.model.to_sympy()
        y, f = sympy.Matrix(sympy.symbols(list(rhs))), sympy.Matrix(list(rhs.values()))
        if not self.sensitive:
            return list(y), list(f)
        s = sympy.Matrix(len(y), len(self.names), lambda i, j: sympy.Symbol(f"s_{i}_{j}"))
        slopes = f.jacobian(y) * s + f.jacobian(sympy.symbols(self.names))
        return [*y, *s.T], [*f, *slopes.T]

    @cached_property
    def start(self):
        own = list(self.model.initial.values())
        return np.array(own + [0.0] * (len(own) * len(self.names) * self.sensitive))

    def function(self, module):
        """f(y, t, *rates), in plain floats ("math"), or for arrays ("numpy" or "jax")."""
        if self.places:
            return _ring_function(module)
        y, f = self.equations
        arguments = [y, sympy.Symbol("t"), *sympy.symbols(self.names)]
        return sympy.lambdify(arguments, f, module, cse=True)

    @cached_property
    def truth(self):
        """(runs, times, variables), by SciPy at a far tighter tolerance."""
        f = self.function("math")
        tight = {"rtol": 1e-13, "atol": 1e-17 * self.floor, "t_eval": self.times}
        if self.stiff:
            tight |= {"method": "Radau", "rtol": 1e-11, "atol": 1e-14}

        def solve(row):
            options = {"method": "DOP853"} | tight
            span = (0, self.times[-1])
            return solve_ivp(lambda t, y: f(y, t, *row), span, self.start, **options).y.T

        return np.array([solve(row) for row in self.rows[:RUNS_CHECKED]])

    @cached_property
    def scale(self):
        return np.abs(self.truth).max(axis=1).min(axis=0) * self.floor

    def error_of(self, found):
        if found.shape[1] < len(self.times):  # The engine gave up on the way.
            return np.inf
        peak = np.abs(self.truth).max(axis=1, keepdims=True)
        return float((np.abs(found[:RUNS_CHECKED] - self.truth) / peak).max())


def _ring_function(module):
    """Array code, as anyone would write it for many places."""
    if module == "jax":
        import jax.numpy as xp
    else:
        xp = np

    def f(y, t, beta_h, beta_v, alpha_h, alpha_v, gamma, delta):
        Sh, Eh, Ih, _, Sv, Ev, Iv, _ = y.reshape(-1, 8).T
        bite, onset, recovery = beta_h * Sh * Iv, alpha_h * Eh, gamma * Ih
        feed, ripening = beta_v * (0.95 * Ih + 0.05 * xp.roll(Ih, -1)) / 1e5 * Sv, alpha_v * Ev
        people = (-bite, bite - onset, onset - recovery, recovery)
        insects = (delta - feed - delta * Sv, feed - ripening - delta * Ev, ripening - delta * Iv)
        return xp.stack((*people, *insects, 0.1 * onset), axis=1).ravel()

    return f


ALL = ("odeint", "roadrunner", "heyoka", "diffrax", "pygom")
SEASON = "(1 + 0.3*cos(0.0172*t))"
PROBLEMS = {
    "one": lambda: Problem(rio(), 1e-7, ALL),
    "many": lambda: Problem(rio(), 1e-5, ALL, runs=10_000),
    "many-2-cores": lambda: Problem(rio(), 1e-5, (), runs=10_000, workers=2),
    "seasonal": lambda: Problem(rio(season=SEASON), 1e-5, ALL[:4], runs=10_000),
    "sensitivities": lambda: Problem(rio(), 1e-6, ("odeint", "heyoka", "diffrax"), sensitive=True),
    "stiff": lambda: Problem(rio(alpha_h=1e4), 1e-6, ("odeint", "roadrunner"), stiff=True),
    "500-years": lambda: Problem(
        "zika-sexual", 1e-4, ALL[:4], until=182_500, step=365, floor=1e-45
    ),
    "100-places": lambda: Problem(ring(100), 1e-6, ALL[:4], places=100),
    "1000-places": lambda: Problem(ring(1000), 1e-6, ("odeint", "diffrax"), places=1000),
}
