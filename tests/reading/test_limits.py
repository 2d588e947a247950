"""Past a limit, a file gets a clear refusal."""

import io
import re
import zipfile
from pathlib import Path

import pytest

from thermo_glass.errors import InputError
from thermo_glass.reading import limits
from thermo_glass.reading.glasses import read_glasses


def refused(source, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_glasses(source, "wt")
    assert len(str(refusal.value)) < 500


def test_file_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 1000)
    content = b"SiO2,Na2O\n" + b"75,25\n" * 200
    (tmp_path / "large.csv").write_bytes(content)
    for source in (tmp_path / "large.csv", content, io.BytesIO(content)):
        refused(source, "MB at most")


def test_columns():
    refused(b"SiO2,Na2O" + b",x" * limits.MAX_COLUMNS + b"\n75,25\n", "20,000 columns")


def test_cells(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 2500)
    refused(b"SiO2,Na2O\n" + b"75,25\n" * 1500, "2,500 cells")


def test_line_length():
    refused(b"SiO2,Na2O\n" + b"7" * (limits.MAX_LINE_CHARACTERS + 1), "line of more than")


def test_formula_length():
    refused({"SiO2": 99, "Na2" * 5000 + "O": 1}, "unknown oxide")


def test_nested_json():
    refused(b"[" * 100_000, "nested too deeply")


def test_unpacked_size_of_a_workbook(workbook, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_WORKBOOK_BYTES", 1_000_000)
    content = io.BytesIO(workbook(data=[["SiO2"], [100]]))
    assert len(read_glasses(content.getvalue(), "wt")) == 1
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(1_000_000))
    refused(content.getvalue(), "may unpack to 1 MB")


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "guide" / "input-files.md").read_text(encoding="utf-8")
    stated = set(re.findall(r"\d[\d,]*(?: MB)?", page.partition("## Limits")[2]))
    for name, value in vars(limits).items():
        if name.startswith("MAX_") and "SHEET" not in name:
            assert (f"{value // 10**6:,} MB" if name.endswith("BYTES") else f"{value:,}") in stated, name
