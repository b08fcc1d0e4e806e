"""Model files open as Windows editors, and others, save them."""

import codecs
import unicodedata

import pytest
from helpers import refusal

import surto

TEXT = """title "Infecção – São Paulo"
param µ = 0.1   # óbitos
state População = 9
População -> @ µ*População
"""
SAVED = {
    "Notepad UTF-8": codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
    "Notepad Unicode": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Notepad ANSI": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old Macintosh": TEXT.replace("\n", "\r").encode("mac_roman"),
    "decomposed accents": unicodedata.normalize("NFD", TEXT).encode(),
    "DOS end of file": TEXT.encode() + b"\x1a",
    "no last newline": TEXT.rstrip().encode(),
    "tabs and hard spaces": TEXT.replace(" = ", "\xa0=\t").encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_same_model_comes_out(content, tmp_path):
    path = tmp_path / "meu modelo é este.surto"
    path.write_bytes(content)
    assert surto.load(path) == surto.parse(TEXT)


def test_lines_are_counted_alike_in_a_windows_file(tmp_path):
    path = tmp_path / "bad.surto"
    path.write_bytes((TEXT + "let a = ç").replace("\n", "\r\n").encode("utf-16"))
    assert str(refusal(surto.load, path)).startswith(f"{path}:5:9: error[undefined-name]")


@pytest.mark.parametrize("content", [b"PK\x03\x04\x14\x00\x06\x00" + b"x" * 99, bytes(range(256))])
def test_a_file_that_is_not_text_is_refused(content, tmp_path):
    (tmp_path / "model.docx").write_bytes(content)
    assert "not a text file" in str(refusal(surto.load, tmp_path / "model.docx"))


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.surto").write_bytes(b"#" * 5_000_001)
    assert refusal(surto.load, tmp_path / "big.surto").code == "limit"
