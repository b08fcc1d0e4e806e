"""What must hold for any model, tried on seeded random ones."""

import numpy as np
import pytest
from analysis_helpers import value
from published_models import raw

import surto


def random_epidemic(seed):
    """Stages with random moves and contacts: as flows, as equations, and its Jacobian."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    rates = {"L": 2.0, "mu": 0.2}
    flows = [("", "S", "L"), ("S", "", "mu*S")]
    jacobian = -0.2 * np.eye(n)
    for i in range(n):
        flows.append((f"X{i}", "", f"mu*X{i}"))
        for j in range(n):
            if j == i + 1 or (i != j and rng.random() < 0.2):
                k = rates[f"k{i}{j}"] = round(rng.uniform(0.1, 1), 3)
                flows.append((f"X{i}", f"X{j}", f"k{i}{j}*X{i}"))
                jacobian[[i, j], i] += -k, k
            if (i, j) == (n - 1, 0) or rng.random() < 0.15:
                b = rates[f"b{i}{j}"] = round(rng.uniform(0.003, 0.05), 4)
                flows.append(("S", f"X{j}", f"b{i}{j}*S*X{i}"))
                jacobian[j, i] += 10 * b
    states = ["S", *(f"X{i}" for i in range(n))]
    head = ", ".join(f"{k} = {v}" for k, v in rates.items()), ", ".join(f"{s} = 1" for s in states)
    equations = [
        f"{s}' = 0" + "".join(f" {'+-'[a == s]} {rate}" for a, b, rate in flows if s in (a, b))
        for s in states
    ]
    arrows = [f"{a} -> {b} @ {rate}" for a, b, rate in flows]
    return raw(*head, ";".join(arrows)), raw(*head, ";".join(equations)), jacobian


@pytest.mark.parametrize("seed", range(30))
def test_r0_is_a_threshold_however_the_model_is_written(seed):
    flows, equations, jacobian = random_epidemic(seed)
    leading = np.linalg.eigvals(jacobian).real.max()
    radius = value(flows, "spectral_radius")
    assert np.sign(radius - 1) == np.sign(leading)
    assert value(flows, "growth_rate") == pytest.approx(leading)
    assert value(equations, "spectral_radius") == pytest.approx(radius, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_formulas_equal_the_numbers_at_other_values_too(seed):
    flows, equations, _ = random_epidemic(seed)
    found, rng = surto.analyze(flows, budget=60), np.random.default_rng(seed)
    assert len(found.equilibria) == 1 + (found.r0.spectral_radius > 1)
    other = equations.with_values({k: x * rng.uniform(0.5, 2) for k, x in flows.parameters.items()})
    # With three states at infection the spectral radius is the root of a cubic, and has no formula.
    cubic = len(found.r0.next_generation.states) > 2
    for number in ("per_cycle",) if cubic else ("spectral_radius", "per_cycle"):
        formula = getattr(found.r0, f"{number}_formula")
        for model in (flows, other):
            assert value(model, formula) == pytest.approx(value(model, number), rel=1e-9)
