"""The predict command."""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from thermo_glass.cli.main import COMMANDS

MODEL = ("--basis", "wt", "--model", "fluegel2007")
TYPED = "SiO2=72 Na2O=14 CaO=14"
MEASURED = "glass,SiO2,Na2O,CaO,T (C),log viscosity (poise),lot\na,72,14,14,1200,2.9,x\n,,,,1000,4.1,y\n"


def csv_frame(done):
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("SiO2=72 Na2O=-14", *MODEL), "cannot be negative"),
        (("SiO2=72 Xy2O=28", *MODEL), "unknown oxide 'Xy2O'"),
        (("-", *MODEL), "standard input: it is empty"),
        ((TYPED, *MODEL[2:]), "--basis"),
        (("absent.csv", *MODEL), "absent.csv: no such file"),
        ((".", *MODEL), "directory"),
        ((TYPED, "--model", "flugel2007"), "did you mean 'fluegel2007'"),
        ((TYPED, *MODEL, "--at", "1200"), "with its unit"),
        ((TYPED, *MODEL, "--isokoms", "100"), "log10 viscosity"),
        ((TYPED, *MODEL, "--format", "xlsx"), "needs a file"),
        ((TYPED, *MODEL, "-o", "absent/out.csv"), "no folder"),
        ((TYPED, *MODEL, "--plot", "curve.bmp"), ".png"),
        ((TYPED, *MODEL, "--measured", "points.csv"), "add --plot"),
    ],
)
def test_an_unusable_call_is_one_line_and_exit_2(run, arguments, cause):
    done = run("predict", *arguments, stdin="", code=2)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1) and cause in done.stderr


@pytest.mark.parametrize(("rows", "code"), [("72,14,14\n", 0), ("72,14,14\n7,14,14\n", 1), ("7,14,14\n", 1)])
def test_exit_code_tells_whether_rows_failed(run, rows, code):
    done = run("predict", "-", *MODEL, "--format", "csv", stdin="SiO2,Na2O,CaO\n" + rows, code=code)
    frame = csv_frame(done)
    assert done.exit_code == code and len(frame) == rows.count("\n")
    assert frame["Tg_K"].isna().equals(frame["status"] == "error")


def test_the_papers_glasses(run):
    done = run("predict", "example:chromcikova2013", "--model", "chromcikova2013", "--format", "csv")
    frame = csv_frame(done)
    assert done.exit_code == 0 and len(frame) == 37
    assert ((frame["T_logPas_3_K"] - frame["input_T_logPas_3_K"]) ** 2).mean() ** 0.5 <= 17


def test_one_glass_imports_nothing_heavy():
    code = (
        "import atexit, sys; from thermo_glass.cli.main import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    arguments = [sys.executable, "-c", code, "predict", TYPED, "--basis", "wt"]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True)
    loaded = set(done.stderr.split())
    assert "90 % interval" in done.stdout and "pandas" in loaded
    assert not loaded & {"cvxpy", "sympy", "matplotlib", "scipy", "numba", "openpyxl"}
    assert not loaded & {f"thermo_glass.{name}" for name in ("formulation", "fitting", "reporting", "web")}


def test_plot_draws_the_points_of_the_input_or_of_another_file(run):
    Path("points.txt").write_text("T (C)\tlog viscosity (poise)\n1200\t2.9\n")
    calls = {"bare": (TYPED,), "own": ("-",), "other": (TYPED, "--measured", "points.txt")}
    for name, arguments in calls.items():
        assert run("predict", *arguments, *MODEL, "--plot", f"{name}.svg", stdin=MEASURED).exit_code == 0
        assert (">measured<" in Path(f"{name}.svg").read_text("utf-8")) == (name != "bare")


def test_units_of_the_data_and_of_the_output_are_separate(run):
    units = ("--data-temperature-unit", "C", "--temperature-unit", "K", "--data-viscosity-unit", "logpoise")
    unlabelled = MEASURED.replace(" (C)", "").replace(" (poise)", "")
    done = run("predict", "-", *MODEL, *units, "--format", "csv", "--plot", "curve.svg", stdin=unlabelled)
    assert "T_logPas_3_K" in csv_frame(done) and ">measured<" in Path("curve.svg").read_text("utf-8")


def test_every_command_is_in_the_manual_and_has_help(run):
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    for name in COMMANDS:
        assert f"`{name}" in page and f"thermo-glass {name} [OPTIONS]" in run(name, "--help").stdout


def test_explain_adds_up_to_the_prediction(run):
    options = (TYPED, "--basis", "wt", "--isokoms", "3", "--format", "csv")
    terms = csv_frame(run("predict", *options, "--explain")).set_index("term")["T_logPas_3_K"]
    predicted_K = csv_frame(run("predict", *options))["T_logPas_3_K"].item()
    assert [terms.pop("prediction"), terms.sum()] == pytest.approx([predicted_K] * 2)


def test_the_help_names_a_property_that_is_added():
    script = """
from thermo_glass.glass_properties import PROPERTIES, GlassProperty
PROPERTIES["hardness_GPa"] = GlassProperty("hardness_GPa", "hardness", "GPa", (1.0, 15.0), 0.05)
from click.testing import CliRunner
from thermo_glass import properties
from thermo_glass.cli.main import main
helps = [CliRunner().invoke(main, [*words, "--help"]).output for words in ([], ["properties"])]
print([text.count("hardness") for text in (*helps, properties.__doc__)])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[1, 1, 1]"
