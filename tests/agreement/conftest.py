import warnings

import pytest

import surto


@pytest.fixture(autouse=True)
def quiet():
    """Warnings are read from the results."""
    with warnings.catch_warnings(action="ignore", category=surto.SurtoWarning):
        yield
