"""The scale of R0 on a bifurcation diagram."""

import pytest
from helpers import model_of

import surto

SIS = "param b = 1; param g = 0.5; state S = 0.9; state I = 0.1; S -> I @ b*S*I; I -> S @ g*I"


@pytest.mark.parametrize(("name", "r0"), [("b", lambda b: b / 0.5), ("g", lambda g: 1 / g)])
def test_each_mark_stands_where_r0_has_its_value(name, r0):
    [top] = surto.bifurcate(model_of(SIS), name, 0.1, 2).plot().child_axes
    marks = [float(label.get_text()) for label in top.get_xticklabels()]
    assert 1 in marks
    assert marks == pytest.approx(r0(top.get_xticks()), rel=1e-3)
