import numpy as np
import pytest

from surto.tables.reader import read_table


def read(shared, name, column=None):
    (path,) = shared.glob(f"data/*/{name}*.csv")
    return read_table(path).series(column)


def days(series):
    return (series.ends - series.starts).astype(int) + 1


@pytest.mark.parametrize(
    ("name", "column", "rows", "first", "last"),
    [
        ("zika_rio_state_2016_weekly", "notified", 52, "2016-01-03", "2016-12-31"),
        ("zika_rio_city", "notified", 52, "2016-01-03", "2016-12-31"),
        ("zika_brazil", "notified", 52, "2016-01-03", "2016-12-31"),
        ("zika_rio_state_2016_bulletins", None, 12, "2016-03-27", "2016-12-31"),
        ("zika_rio_2015", "cases_first_report", 24, "2015-10-25", "2016-04-09"),
        ("zika_rio_2015", "cases_later_report", 28, "2015-10-25", "2016-05-07"),
        ("zika_northeast", "cases", 103, "2015-01-04", "2016-12-24"),
        ("zika_tahiti", "cases", 25, "2013-10-11", "2014-04-03"),
        ("microcephaly_northeast", "microcephaly", 103, "2015-01-04", "2016-12-24"),
        ("microcephaly_rio", "confirmed_cumulative", 44, "2016-02-07", "2016-12-17"),
        ("infodengue_fortaleza", "casos", 575, "2013-12-29", "2025-01-04"),
    ],
)
def test_weekly_series(shared, name, column, rows, first, last):
    series = read(shared, name, column)
    assert (len(series), str(series.starts[0]), str(series.ends[-1])) == (rows, first, last)
    assert (days(series) == 7).all()
    assert bool(series.cumulative) == ("cumulative" in series.name)


@pytest.mark.parametrize(
    ("name", "column", "total"),
    [
        ("zika_rio_state_2016_weekly", "notified", 72_781),
        ("zika_rio_city", "notified", 31_680),
        ("zika_brazil", "notified", 263_099),
        ("infodengue_fortaleza", "casos", 271_916),
    ],
)
def test_totals(shared, name, column, total):
    assert read(shared, name, column).values.sum() == total


def test_yap_mixes_weeks_and_days(shared):
    series = read(shared, "dengue_yap")
    assert days(series).tolist() == [7] * 8 + [1] * 169 + [7] * 8
    assert "mixed" in series.diagnostics[1].message


def test_eyam_has_a_gap(shared):
    series = read(shared, "plague_eyam", "I")
    assert series.time_unit == "month"
    assert series.ends.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3, 4]
    np.testing.assert_array_equal(series.ends - series.starts, 0.5)


def test_the_boarding_school_is_daily(shared):
    series = read(shared, "influenza", "in_bed")
    assert (str(series.starts[0]), days(series).tolist()) == ("1978-01-22", [1] * 14)


def test_aids_lacks_1981(shared):
    series = read(shared, "aids")
    assert series.ends[:2].astype(str).tolist() == ["1980-12-31", "1982-12-31"]
    assert str(series.starts[1]) == "1982-01-01"
