"""Work that is too large for the memory says so."""

import pytest
from helpers import model_of, refusal

import surto
from surto.engine import memory


@pytest.mark.parametrize("verb", [surto.analyze, surto.check])
def test_an_analysis_too_large_for_the_memory_is_refused(verb, monkeypatch):
    monkeypatch.setattr(memory, "_capacity", lambda: 10**8)
    model = model_of("strata i = 1..1000; state x[i] = 1; x[i] -> @ x[i]")
    assert "this analysis would take" in str(refusal(verb, model))
