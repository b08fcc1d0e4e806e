"""Sensitivity indices of functions whose indices are known."""

import numpy as np
import pytest
from helpers import SIR, model_of, refusal

import surto

pytestmark = pytest.mark.filterwarnings("ignore::surto.SurtoWarning")
CUBE = model_of("state X = 0" + "".join(f"; param {name} = 0 in -pi..pi" for name in "abc"))


def test_sobol_indices_of_the_ishigami_function():
    quantity = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
    found = surto.sensitivity(CUBE, [quantity], method="sobol", runs=5 * 8192).indices[quantity]
    known = {"first": (0.3139, 0.4424, 0), "total": (0.5576, 0.4424, 0.2437)}
    for kind, values in known.items():
        for name, exact in zip("abc", values, strict=True):
            index = found[name][kind]
            assert index.value == pytest.approx(exact, abs=0.01)
            assert index.low < exact < index.high < index.low + 0.1


def test_prcc_is_the_partial_correlation_of_ranks():
    found = surto.sensitivity(CUBE, ["exp(a - b)", "a^3"], runs=4000).indices
    # a - b has a triangular distribution, whose rank has a correlation of 0.7 with each.
    exact = 0.7 / np.sqrt(1 - 0.7**2)
    both, one = ([own[name]["prcc"].value for name in "abc"] for own in found.values())
    assert both[:2] == pytest.approx([exact, -exact], abs=0.003)
    assert abs(both[2]) < 0.05
    assert one == pytest.approx([1, 0, 0])


def test_the_usual_quantities_do_not_depend_on_the_workers():
    one, two = (surto.sensitivity(model_of(SIR), runs=4200, workers=n).indices for n in (1, 2))
    assert one == two
    assert len(one) == 3
    assert all(own["beta"]["prcc"].low > 0 > own["gamma"]["prcc"].high for own in one.values())


def test_a_constant_has_no_indices():
    assert "is constant" in str(refusal(surto.sensitivity, CUBE, ["2 + 0*a"]))
