"""The models in the docs run."""

import re
from pathlib import Path

import pytest

import surto

PAGES = [Path(__file__).parents[2] / "docs" / f"{name}.md" for name in ("language", "simulating")]
TEXTS = [t for p in PAGES for t in re.findall(r"(?s)```surto\n(.*?)```", p.read_text("utf-8"))]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_each_runs_and_can_be_written_back(text):
    model = surto.parse(text)
    assert surto.parse(model.to_text()) == model
    assert surto.simulate(model, 21, 7).status.tolist() == ["done"]
