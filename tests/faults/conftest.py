import warnings

import pytest

import surto


@pytest.fixture(autouse=True)
def among_the_faults(shared, monkeypatch):
    """Run beside the outside list's inputs. Warnings are read from the results."""
    monkeypatch.chdir(shared / "faults/models")
    with warnings.catch_warnings(action="ignore", category=surto.SurtoWarning):
        yield
