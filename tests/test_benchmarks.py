"""The commands in benchmarks/ load, are named rightly wherever they are named, and guard the shipped data."""

import re
from dataclasses import replace
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from benchmarks.__main__ import main, rebuild
from benchmarks.rebuild import general_database
from species_db import load_database

ROOT = Path(__file__).parents[1]
# Such as "python -m benchmarks rebuild build_database $DATA --output x", up to the end of the code span.
CALL = re.compile(r"python -m (benchmarks[^`\n\"#,]*)")
FILE = re.compile(r"benchmarks/[\w/]+\.\w+")
DOTTED_NAME = re.compile(r"`(benchmarks\.[\w.]+)`")


@pytest.fixture(scope="module")
def texts():
    """Every page, source file and data file, but for those that are frozen as they were released."""
    paths = list(ROOT.glob("*.md"))
    for folder in ("docs", "benchmarks", "species_db", "thermo_glass"):
        paths += [path for path in (ROOT / folder).rglob("*") if path.suffix in (".md", ".py", ".toml")]
    current = [path for path in paths if not path.parent.name.startswith("format-")]
    return {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in current}


def exists(call):
    package, *words = call.split()
    command = main
    while words and isinstance(command, click.Group) and words[0] not in ("NAME", "--help"):
        command = command.get_command(None, words.pop(0))
    if package != "benchmarks" or command is None:
        return False
    known = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    return known.issuperset(word for word in words if word.startswith("--"))


def test_a_wrong_name_or_flag_is_noticed():
    assert exists("benchmarks rebuild build_database $DATA --output mine.toml")
    for call in ("benchmarks.slopes", "benchmarks build_database", "benchmarks slopes --rows 3"):
        assert not exists(call)


def test_every_command_that_is_named_exists(texts):
    calls = [(name, call.rstrip(". ")) for name, text in texts.items() for call in CALL.findall(text)]
    timed = re.findall(r"^\| `(.+?)`", texts[str(Path("docs/science/speed.md"))], re.MULTILINE)
    calls += [("speed.md", f"benchmarks {words}") for words in timed]
    assert timed
    assert [f"{name}: {call}" for name, call in calls if not exists(call)] == []


def test_every_file_that_is_named_exists(texts):
    missing = []
    for name, text in texts.items():
        modules = [dotted.replace(".", "/") + ".py" for dotted in DOTTED_NAME.findall(text)]
        missing += [f"{name}: {path}" for path in FILE.findall(text) + modules if not (ROOT / path).exists()]
    assert missing == []


def test_the_help_lists_every_command():
    listed = CliRunner().invoke(main, ["--help"], catch_exceptions=False).output
    assert all(name in listed for name in (*main.module_of, *rebuild.module_of))
    assert CliRunner().invoke(main, ["rebuild", "--help"], catch_exceptions=False).exit_code == 0


@pytest.fixture
def build_database(tmp_path, monkeypatch):
    """Runs the command as if the tables gave the shipped database with these changes."""

    def run(**changes):
        database, path = replace(load_database("general-sourced"), **changes), tmp_path / "built.toml"
        monkeypatch.setattr(general_database, "build", lambda data: database)
        result = CliRunner().invoke(main, ["rebuild", "build_database", str(tmp_path), f"--output={path}"])
        assert path.exists() == (result.exit_code == 0)
        return result

    return run


def test_the_build_refuses_to_drop_a_shipped_species(build_database):
    result = build_database(compounds=[r for r in load_database().compounds if r.formula != "ZrSiO4"])
    assert (result.exit_code, "never removed, and ZrSiO4 would be" in result.output) == (1, True)


def test_the_build_refuses_an_oxide_without_compounds_unless_that_is_meant(build_database, monkeypatch):
    oxides = (*load_database().oxides, "PdO")
    result = build_database(oxides=oxides)
    assert (result.exit_code, "no compounds for PdO." in result.output) == (1, True)
    accepted = (*general_database.chosen.WITHOUT_COMPOUNDS, "PdO")
    monkeypatch.setattr(general_database.chosen, "WITHOUT_COMPOUNDS", accepted)
    assert "released_species.toml: PdO" in build_database(oxides=oxides).output
