import warnings

import pytest

import surto


@pytest.fixture(params=["generated", "scipy"])
def either_engine(request, monkeypatch):
    """Run the test on generated code, and again on the fallback."""
    monkeypatch.setenv("SURTO_NO_JIT", "1" if request.param == "scipy" else "")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*no-compiler", surto.SurtoWarning)
        yield request.param
