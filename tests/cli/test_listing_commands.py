"""The inspect and models commands."""

import io

import pandas as pd
import pytest

from thermo_glass import inspect
from thermo_glass.models.registry import MODELS

MEASURED = "glass,SiO2,Na2O,CaO,T (C),log viscosity (poise),lot\na,72,14,14,1200,2.9,x\n,,,,1000,4.1,y\n"


def csv_frame(done):
    return pd.read_csv(io.StringIO(done.stdout))


def test_inspect_shows_columns_and_points_without_a_basis(run):
    done = run("inspect", "-", stdin=MEASURED)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.exit_code == 0 and "basis not stated: other commands need --basis" in lines
    assert {"log viscosity (poise) log10 of viscosity in dPa s", "lot not used", "a 1273 3.10"} <= set(lines)


def test_inspect_says_why_measurements_are_not_read():
    found = inspect(MEASURED.replace(" (poise)", "").encode(), "wt")
    assert found.facts["content"] == "compositions" and "no viscosity unit" in found.notes[-1]
    assert found.glasses["SiO2_wt_pct"].tolist() == pytest.approx([72, 72])


def test_inspect_reads_structure_and_reports_failed_rows(run):
    done = run(
        "inspect",
        "-",
        "--table",
        "points",
        "--format",
        "csv",
        stdin="SiO2,Na2O,N4\n75,25,70\n7,25,1\n",
        code=1,
    )
    assert done.exit_code == 1 and csv_frame(done)["N4"].tolist() == [0.7] and "line 3" in done.stderr


def test_models_lists_them_all(run):
    assert csv_frame(run("models", "--format", "csv"))["model"].tolist() == list(MODELS)
