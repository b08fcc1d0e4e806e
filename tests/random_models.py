"""Random compartmental models, each as text and as plain Python that shares no code with surto."""

import math
from dataclasses import dataclass

import numpy as np
from helpers import oracle

# A rate as text, and as a function of its constant k, its source x, two other states and time.
# Each vanishes with its source, so that no state goes below zero.
RATES = {
    "{k}*{x}": lambda k, x, y, z, t: k * x,
    "{k}*{x}*{y}/({x} + {y} + {z} + 1)": lambda k, x, y, z, t: k * x * y / (x + y + z + 1),
    "{k}*{x}*{y}/50": lambda k, x, y, z, t: k * x * y / 50,
    "{x}*(1 - exp(-{k}*{y}/20))": lambda k, x, y, z, t: -x * math.expm1(-k * y / 20),
    "{k}*(1 + 0.5*cos(2*pi*t/7))*{x}": (
        lambda k, x, y, z, t: k * (1 + 0.5 * math.cos(2 * math.pi * t / 7)) * x
    ),
    "{x}*sin({k}*t)^2/4": lambda k, x, y, z, t: x * math.sin(k * t) ** 2 / 4,
    "{k}*{x}*log(2 + {y}^2)/6": lambda k, x, y, z, t: k * x * math.log(2 + y**2) / 6,
    "{x}*(1 + {y})^{k}/20": lambda k, x, y, z, t: x * (1 + y) ** k / 20,
    "{k}*{x}/sqrt(1 + {z}^2/100)": lambda k, x, y, z, t: k * x / math.sqrt(1 + z**2 / 100),
    "{x}*tanh({k}*{y}/30)": lambda k, x, y, z, t: x * math.tanh(k * y / 30),
    "if(t >= 3 and t < 8.5, 2, 1)*{k}*{x}": lambda k, x, y, z, t: (1 + (3 <= t < 8.5)) * k * x,
}


@dataclass
class RandomModel:
    text: str
    values: dict
    start: list
    # (source, target or None, how many arrive, rate, the states that it reads)
    flows: list

    def path(self, times, **changes):
        """The states, then the running total of the first flow, by SciPy."""
        values = self.values | changes

        def rhs(t, y):
            change = np.zeros(len(y))
            for index, (source, target, count, rate, others) in enumerate(self.flows):
                flux = rate(values[f"k{index}"], y[source], *y[others], t)
                change[source] -= flux
                if target is not None:
                    change[target] += count * flux
                change[-1] += flux * (index == 0)
            return change

        return oracle(rhs, [values["first"], *self.start[1:], 0], times, atol=1e-14)


def random_model(seed):
    """Odd seeds are written as flows, and even ones as equations. Sizes straddle unrolling."""
    rng = np.random.default_rng(seed)
    size = (3, 5, 8, 13, 26)[seed % 5]
    start = (rng.uniform(1, 60, size) * (rng.random(size) > 0.25)).round(2).tolist()
    values, flows, statements = {"first": 40.0}, [], []
    terms = {row: ["0"] for row in range(size)}
    for index in range(size + 3):
        source, target = index % size, int(rng.integers(size))
        target = None if target == source else target
        count, others = (1, 1, 1, 0.5)[rng.integers(4)], rng.integers(size, size=2)
        form = list(RATES)[rng.integers(len(RATES))]
        values[f"k{index}"] = round(rng.uniform(0.05, 0.5), 3)
        flows.append((source, target, count, RATES[form], others))
        rate = form.format(k=f"k{index}", x=f"X{source}", y=f"X{others[0]}", z=f"X{others[1]}")
        arrival = "" if target is None else f"{count} X{target}"
        flow = f"f{index}: X{source} -> {arrival} @ {rate}"
        statements.append(flow if seed % 2 else f"let f{index} = {rate}")
        terms[source].append(f"- f{index}")
        if target is not None:
            terms[target].append(f"+ {count}*f{index}")
    if seed % 2 == 0:
        statements += [f"X{row}' = {' '.join(parts)}" for row, parts in terms.items()]
    declared = [
        *(f"param {name} = {value}" for name, value in values.items()),
        *(f"state X{row} = {value if row else 'first'}" for row, value in enumerate(start)),
        "observe new = incidence(f0), total = cumulative(f0)",
    ]
    return RandomModel("\n".join(declared + statements), values, start, flows)
