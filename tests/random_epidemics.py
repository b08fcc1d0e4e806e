"""Random epidemics in groups, each of which can be written in many ways, and solved by SciPy."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from helpers import oracle

import surto

SIZES = (3000, 5000, 2000)


@dataclass
class Epidemic:
    """`moves` are (source, target, rate) within one group, whose members end in `[g]`."""

    groups: int
    kinds: list
    rates: dict
    contacts: np.ndarray
    moves: list
    # Each infectious stage, and the parameter that weighs it.
    infectious: dict

    @property
    def states(self):
        return [f"{kind}_{g + 1}" for kind in self.kinds for g in range(self.groups)]

    def start(self, scale=1):
        seeded = {"S": lambda n: (n - 20) * scale, "I": lambda n: 20 * scale}
        return [seeded.get(k, lambda n: 0)(n) for k in self.kinds for n in SIZES[: self.groups]]

    def _sick(self, index):
        return " + ".join(f"{weight}*{kind}{index}" for kind, weight in self.infectious.items())

    def flows(self, scale=1):
        """(source, target, rate) with every group written out. The infections come first."""
        found = []
        for source, target, rate in self.moves:
            for g, size in enumerate(SIZES[: self.groups], 1):
                force = " + ".join(
                    f"{c}*({self._sick(f'_{h + 1}')})/{SIZES[h] * scale}"
                    for h, c in enumerate(self.contacts[g - 1])
                )
                text = rate.replace("force[g]", f"beta*({force})").replace(
                    "N[g]", f"{size * scale}"
                )
                found.append([part.replace("[g]", f"_{g}") for part in (source, target, text)])
        return found

    def text(self, equations=False, literal=False, scale=1, speed=1):
        flows, rates = self.flows(scale), dict(self.rates)
        rates |= {name: x * speed for name, x in rates.items() if name not in ("p", "q", "one")}
        lines = [f"state {s} = {x}" for s, x in zip(self.states, self.start(scale), strict=True)]
        if equations:
            lines += [
                f"{s}' = 0" + "".join(f" {'+-'[a == s]} {r}" for a, b, r in flows if s in (a, b))
                for s in self.states
            ]
        else:
            lines += [f"{a} -> {b} @ {rate}" for a, b, rate in flows]
        if literal:
            return renamed("\n".join(lines), {name: repr(x) for name, x in rates.items()})
        return "\n".join([*(f"param {name} = {x}" for name, x in rates.items()), *lines])

    def stratified(self):
        rows = ", ".join(f"({', '.join(map(str, row))})" for row in self.contacts)
        start = {"S": "N[g] - 20", "I": "20"}
        return "\n".join([
            f"strata g = 1..{self.groups}",
            f"param N[g] = ({', '.join(map(str, SIZES[: self.groups]))})",
            f"param C[g, g] = ({rows})",
            *(f"param {name} = {x}" for name, x in self.rates.items()),
            *(f"state {kind}[g] = {start.get(kind, 0)}" for kind in self.kinds),
            f"let force[a in g] = beta*sum(b in g, C[a, b]*({self._sick('[b]')})/N[b])",
            *(f"{a} -> {b} @ {rate}" for a, b, rate in self.moves),
        ])  # fmt: skip

    def model(self, *more, **style):
        return surto.parse("\n".join([self.text(**style), *more]))

    def path(self, times, factor=lambda t: 1, breaks=(), **values):
        """The states, then the running total of infections. `factor` scales beta between breaks."""
        flows, states = self.flows(), self.states
        code = [compile(rate, "rate", "eval") for _, _, rate in flows]
        change = np.array([[(b == s) - (a == s) for a, b, _ in flows] for s in states])
        change = np.vstack((change, ["beta" in rate for _, _, rate in flows]))
        edges, y, found = np.union1d(times, breaks), [*self.start(), 0], {}
        for a, b in pairwise(edges):
            known, found[a] = self.rates | values, y
            known["beta"] *= factor((a + b) / 2)

            def rhs(t, y, known=known):
                names = known | dict(zip(states, y, strict=False))
                return change @ [eval(rate, {}, names) for rate in code]  # noqa: S307 (our own)

            y = found[b] = oracle(rhs, y, np.array([0, b - a]), atol=1e-9)[:, -1]
        return np.array([found[t] for t in times]).T


def renamed(text, names):
    return re.sub(r"[A-Za-z]\w*", lambda word: names.get(word[0], word[0]), text)


def random_epidemic(seed, closed=False):
    """Latency, silent cases, relapse, reinfection, waning, vaccination and births, by chance."""
    rng, rates = np.random.default_rng([seed, 11]), {"one": 1}

    def has(chance=0.5):
        return rng.random() < chance

    def rate(name, low, high):
        rates[name] = round(float(rng.uniform(low, high)), 4)
        return name

    groups, infectious = int(rng.integers(2, 4)), {"I": "one"}
    rate("beta", 0.4, 0.8)
    first = "E" if has() else "I"
    moves = [
        ("S[g]", f"{first}[g]", "force[g]*S[g]"),
        ("I[g]", "R[g]", f"{rate('gamma', 0.15, 0.3)}*I[g]"),
    ]
    if first == "E" and has():
        onset, share, infectious["A"] = (
            rate("sigma", 0.2, 0.5),
            rate("p", 0.3, 0.8),
            rate("q", 0.2, 0.7),
        )
        moves += [
            ("E[g]", "I[g]", f"{share}*{onset}*E[g]"),
            ("E[g]", "A[g]", f"(1 - {share})*{onset}*E[g]"),
            ("A[g]", "R[g]", f"{rate('delta', 0.15, 0.3)}*A[g]"),
        ]
    elif first == "E":
        moves.append(("E[g]", "I[g]", f"{rate('sigma', 0.2, 0.5)}*E[g]"))
    if not closed:
        if has(0.3):
            moves.append(("R[g]", "I[g]", f"{rate('relapse', 0.001, 0.005)}*R[g]"))
        elif has():
            moves.append(("R[g]", "S[g]", f"{rate('waning', 0.005, 0.03)}*R[g]"))
        if has(0.3):
            moves.append(("R[g]", f"{first}[g]", "0.2*force[g]*R[g]"))
        if has():
            moves.append(("S[g]", "V[g]", f"{rate('nu', 0.001, 0.004)}*S[g]"))
    kinds = [kind for kind in "SEIARV" if any(f"{kind}[g]" in move[:2] for move in moves)]
    if not closed:
        moves.append(("", "S[g]", f"{rate('mu', 0.005, 0.02)}*N[g]"))
        moves += [(f"{kind}[g]", "", f"mu*{kind}[g]") for kind in kinds]
    contacts = (rng.uniform(0.1, 0.4, (groups, groups)) + 0.4 * np.eye(groups)).round(2)
    return Epidemic(groups, kinds, rates, contacts, moves, infectious)
