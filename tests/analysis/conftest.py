from functools import cache

import pytest

import surto


@pytest.fixture(scope="session")
def analysed():
    """The analysis of a built-in model, made once."""
    return cache(lambda name, scenario=None: surto.analyze(name, scenario=scenario, budget=60))
