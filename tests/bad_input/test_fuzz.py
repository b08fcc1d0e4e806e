"""Damaged input ends in a result or a diagnostic. SURTO_FUZZ_CASES=20000 makes a longer search."""

import contextlib
import io
import os
import random
import re
import zipfile
from importlib.resources import files
from pathlib import Path

import openpyxl
import pytest

import surto

pytestmark = pytest.mark.filterwarnings("ignore::surto.SurtoWarning")
CASES = int(os.environ.get("SURTO_FUZZ_CASES", 300))
STATEMENTS = Path(__file__).parents[1] / "stability" / "format-1-statements.surto"
MODELS = [
    re.sub(r"#.*", "", path.read_text("utf-8"))
    for path in [*sorted(files("surto").joinpath("library").iterdir(), key=str), STATEMENTS]
]
ODD_WORDS = """( ) [ ] , : = -> @ ' ~ .. ^ ** / - + * < == 0 -1 1e999 1e-999 0/0 9^9^9 t in if not
    sum( for at every when by strata event param state let "x.csv" " 2016-13-45 NA λ ² ∞ \0 \u202e
    99999999999999999999 1..99999999 sqrt(-1) log(0)"""
TABLES = [
    "date,cases\n2016-01-03,4\n2016-01-10,7\n2016-01-17,12\n2016-01-24,9\n",
    "SE;casos;municipio\n201601;1,5;Niterói\n201602;2;Niterói\n201601;3;Magé\n201602;-;Magé\n",
    "time,I,R\n0,1,0\n1,3,0\n2.5,8,1\n4,20,NA\n",
    "ano,mes,casos\n2015,11,3\n2015,12,1.204\n2016,1,17\n",
    ' Zika - Notificações\nPeríodo:2016\n"Município";"Semana 01";"Semana 02";"Semana 03";"Total"\n'
    '"330330 Niterói";3;-;5;8\n"330250 Magé";1;2;-;3\n"Total";4;2;5;11\n Fonte: SINAN\n',
    '[{"data_iniSE": 1451779200000, "SE": 201601, "casos": 3}, '
    '{"data_iniSE": 1452384000000, "SE": 201602, "casos": 5}]',
]
ODD_CELLS = """, ; " \0 - . / : [ ] { } NA inf nan 1e999 -3 0 53 201654 9999-99-99 0001-01-01
    31/12/9999 Total Semana =1+1 ² 99999999999999999999 null \ufeff"""


def damaged(text, odd, rng):
    """With a few pieces dropped, repeated, swapped or replaced."""
    pieces, odd = re.findall(r"\w+|\s+|.", text), [*odd.split(), *" \n\r\t"]
    for _ in range(rng.choice((1, 1, 2, 4))):
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        before = pieces[at]
        changes = (
            [""],
            [before] * 2,
            [pieces[other]],
            [rng.choice(odd)],
            [rng.choice(odd), before],
        )
        pieces[at : at + 1] = rng.choice(changes)
    return "".join(pieces)


def outcomes(action, make):
    """How many were accepted. Any failure but a diagnostic is raised, with its input."""
    accepted = 0
    for seed in range(CASES):
        given = make(random.Random(seed))
        try:
            with contextlib.suppress(surto.SurtoError):
                action(given)
                accepted += 1
        except Exception as cause:
            cause.add_note(f"seed {seed}: {given!r:.3000}")
            raise
    return accepted


def test_damaged_models():
    def read_and_write_back(text):
        model = surto.parse(text)
        try:
            assert surto.parse(model.to_text()) == model
        except surto.SurtoError as cause:
            raise AssertionError("its own text is refused") from cause

    accepted = outcomes(read_and_write_back, lambda r: damaged(r.choice(MODELS), ODD_WORDS, r))
    assert 0 < accepted < CASES


@pytest.fixture
def read(tmp_path):
    def read(content, name="cases.csv"):
        (tmp_path / name).write_bytes(content)
        place = "Niterói" if b"Niter" in content else None
        return surto.data(tmp_path / name, place=place, column="I" if b"I,R" in content else None)

    return read


def test_damaged_tables(read):
    def make(rng):
        encoding = rng.choice(("utf-8", "utf-8", "cp1252"))
        return damaged(rng.choice(TABLES), ODD_CELLS, rng).encode(encoding, "replace")

    assert 0 < outcomes(read, make) < CASES


def test_damaged_workbooks(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [("SE", "casos"), (201601, 3), (201602, 5), (201603, 8)]:
        book.active.append(row)
    book.save(saved)

    def make(rng):
        content = io.BytesIO()
        with zipfile.ZipFile(saved) as whole, zipfile.ZipFile(content, "w") as changed:
            for name in whole.namelist():
                text = whole.read(name).decode()
                harm = "sheet1" in name or rng.random() < 0.1
                changed.writestr(name, damaged(text, ODD_CELLS, rng) if harm else text)
        return content.getvalue()[: rng.choice((None, None, None, 2000))]

    assert 0 < outcomes(lambda content: read(content, "cases.xlsx"), make) < CASES
