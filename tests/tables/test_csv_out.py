import numpy as np
import pytest

from surto.tables.csv_out import csv_chunks, write_csv
from surto.tables.reader import read_table


def test_cells():
    columns = {
        "start": np.array(["2016-01-03", "NaT", "2016-01-17"], "datetime64[D]"),
        "=x": [-10.0, np.nan, 1 / 3],
        "run": [1, 2, 3],
        "a,b": ["@SUM(A1)", 'say "nan"', -2.0],
    }
    assert "".join(csv_chunks(columns)).splitlines() == [
        'start,\'=x,run,"a,b"',
        "2016-01-03,-10,1,'@SUM(A1)",
        ',,2,"say ""nan"""',
        "2016-01-17,0.3333333333333333,3,-2",
    ]


def test_values_read_back_exactly_across_chunks(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.normal(size=110_000) * 10.0 ** rng.integers(-30, 30, 110_000)
    write_csv(tmp_path / "out.csv", {"time": np.arange(len(values)), "x": values})
    np.testing.assert_array_equal(read_table(tmp_path / "out.csv").series().values, values)


def test_a_failure_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(ValueError, match="one length"):
        write_csv(path, {"a": [1], "b": [1, 2]})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
