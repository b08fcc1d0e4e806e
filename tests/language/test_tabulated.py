"""Tables as functions of time. X is the integral of T, so the whole of each table is checked."""

import pytest
from helpers import lines, refusal

import surto

WEEKS = "date,temp\n2016-01-03,20\n2016-01-10,24\n2016-01-17,22\n"


@pytest.fixture
def integral(tmp_path):
    def integral(table, until, rows=WEEKS, unit="day"):
        (tmp_path / "w.csv").write_text(rows)
        text = f"time {unit}; state X = 0; X' = T; input T = {table}"
        (tmp_path / "m.surto").write_text(lines(text))
        model = surto.load(tmp_path / "m.surto")
        assert surto.parse(model.to_text()) == model
        return surto.simulate(model, until, until)["X"][-1]

    return integral


@pytest.mark.parametrize(
    ("table", "until", "expected"),
    [
        ("(0: 1, 2: 3) until 5", 5, 11),
        ("(0: 1, 2: 3) linear forever", 5, 13),
        ("(0: 1, 2: 3) repeat 3", 10, 16),
        ("(1: 0, 3: 4) linear repeat 4", 9, 17),
        ('"w.csv" column "temp"', 21, 7 * 66),
        ('"w.csv" column "temp" linear', 10.5, 3.5 * 20 + 7 * 22),
        ('"w.csv" column "temp" repeat 21', 28, 7 * 86),
        ('"w.csv" column "temp"; start 2016-01-10', 14, 7 * 46),
    ],
)
def test_shapes(integral, table, until, expected):
    assert integral(table, until) == pytest.approx(expected)


def test_dates_follow_the_unit_of_time_and_plain_times_are_taken_as_they_are(integral, monkeypatch):
    monkeypatch.setenv("SURTO_NO_JIT", "1")
    with pytest.warns(surto.SurtoWarning, match="no-compiler"):
        assert integral('"w.csv"', 3, unit="week") == pytest.approx(66)
        assert integral('"w.csv"', 6, "t,T\n0,1\n2,3\n4,5\n") == pytest.approx(18)


@pytest.mark.parametrize(
    ("table", "until", "message"),
    [
        ("(0: 1, 2: 3)", 5, "the table T runs from t = 0 to 2"),
        ("(1: 1, 9: 3)", 5, "the table T runs from t = 1"),
        ('"w.csv"', 22, "the table T runs from t = 0 to 21"),
        ('"w.csv"; start 2016-01-01', 5, "the table T runs from t = 2"),
        ("(0: 1, 0: 3)", 5, "must rise"),
        ("(0: 1, 4: 3) until 2", 1, "rows beyond 2"),
        ("(0: 1, 4: 3) repeat 2", 1, "rows beyond 2"),
        ("(0: X)", 1, "plain, finite number"),
    ],
)
def test_faults_are_named(integral, table, until, message):
    assert message in str(refusal(integral, table, until))


@pytest.mark.parametrize("gap", ["2016-01-24,\n", ""])
def test_a_gap_in_a_file_is_not_filled_in_silence(integral, gap):
    rows = WEEKS + gap + "2016-01-31,30\n"
    assert "no value for 2016-01-24" in str(refusal(integral, '"w.csv"', 35, rows))
    assert integral('"w.csv" linear', 35, rows) == pytest.approx(70 + 154 + 161 + 364 + 105)


@pytest.mark.parametrize("shape", ["steps", "linear"])
def test_a_blank_first_cell_does_not_shift_the_table(integral, shape):
    rows = "date,temp,rain\n2016-01-03,,1\n2016-01-10,24,2\n2016-01-17,22,3\n"
    error = refusal(integral, f'"w.csv" column "temp" {shape}', 7, rows)
    assert "runs from t = 7 to 21" in str(error)
