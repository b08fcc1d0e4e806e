"""One season of a longer table."""

import pandas as pd
import pytest
from helpers import refusal

import surto

WEEKS = pd.DataFrame({"SE": [202401, 202402, 202403, 202404], "casos": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    ("between", "values"),
    [("2024-01-07..2024-01-20", [2, 3]), ("2024-01-08..", [3, 4]), ("..2024-01-19", [1, 2])],
)
def test_whole_periods_within_the_dates_are_kept(between, values):
    series = surto.data(WEEKS, between=between)
    assert series.values.tolist() == values
    assert series.first_start == series.starts[0]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (WEEKS, {"between": "2024-01-07"}, "cannot be"),
        (WEEKS, {"between": "2024-02-01..2024-01-01"}, "earlier date first"),
        (WEEKS, {"between": "2025-01-01.."}, "runs from 2023-12-31 to 2024-01-27"),
        (WEEKS, {"between": "2024-01-07..", "counts": "cumulative"}, "running totals"),
        (pd.DataFrame({"t": [1, 2], "y": [1, 2]}), {"between": "2024-01-07.."}, "needs dates"),
    ],
)
def test_refusals(table, options, words):
    assert words in str(refusal(surto.data, table, **options))
