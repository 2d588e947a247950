"""What is written, and how a run ends."""

import io
import json
import os
import signal
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

from thermo_glass.api.predicting import predict
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES, GlassProperty
from thermo_glass.progress import progress_bar
from thermo_glass.writing.output import frame_text, save_figure, write_atomically, write_frame

MODEL = ("--basis", "wt", "--model", "fluegel2007")
TYPED = "SiO2=72 Na2O=14 CaO=14"
NAMES = ["=A1", "<b>", "007", 'a, "b"', "玻璃", "\x1b[31mred"]
COMMAND = [sys.executable, "-c", "from thermo_glass.cli.main import main; main()"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and links")


def many(count):
    return pd.DataFrame({"glass": [f"g{n}" for n in range(count)], "SiO2": 72, "Na2O": 14, "CaO": 14})


@pytest.fixture
def lab_file(tmp_path):
    many(len(NAMES)).assign(glass=NAMES, lot="0042", status="@new").to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


@pytest.mark.parametrize(("temperature", "label", "zero_K"), [("C", "°C", 273.15), ("K", "K", 0.0)])
@pytest.mark.parametrize(("viscosity", "softening"), [("Pas", "10^6.6 Pa s"), ("poise", "10^7.6 dPa s")])
def test_one_glass_has_a_unit_in_every_label(run, temperature, label, zero_K, viscosity, softening):
    done = run("predict", TYPED, *MODEL, "--temperature-unit", temperature, "--viscosity-unit", viscosity)
    expected_K = predict(TYPED, "wt", model="fluegel2007")["T_logPas_6.6_K"].item()
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert f"softening at {softening} {label} {expected_K - zero_K:.0f}" in lines


def test_a_thousand_glasses_fit_the_screen():
    glasses = many(1000).assign(SiO2=[72 + 0.004 * n for n in range(1000)])
    lines = frame_text(predict(glasses, "wt", model="fluegel2007", vft=False), "table", 80).splitlines()
    assert max(map(len, lines)) <= 80
    assert {line.split()[0] for line in lines if line} >= set(glasses["glass"])
    headers = [n for n, line in enumerate(lines) if line.startswith("glass ")]
    assert max(b - a for a, b in pairwise(headers)) < 60
    assert sum(line.startswith("warning") for line in lines) < 30 and "more glasses" in lines[-1]


def test_a_name_cannot_steer_the_terminal(run, lab_file):
    text = run("predict", lab_file, *MODEL).stdout
    assert "red" in text and "\x1b" not in text


def test_an_earlier_runs_intervals_do_not_pass_for_this_ones():
    earlier = pd.DataFrame({"SiO2": [72], "Na2O": [14], "CaO": [14], "Tg_K_lo": [800], "Tg_K_hi": [850]})
    frame = predict(earlier, "wt", model="lyon1974")
    assert "Tg_K_lo" not in frame and frame["input_Tg_K_lo"].tolist() == [800]


def test_a_message_names_a_glass_once_however_many_rows_it_has(run):
    text = run("predict", "SiO2=20 Na2O=10 ZrO2=70", "--basis", "mol", "--explain").stdout
    assert text.count("warning: 1: ") == 1


def test_csv_keeps_names_extras_and_precision(run, lab_file):
    frame = pd.read_csv(io.StringIO(run("predict", lab_file, *MODEL, "--format", "csv").stdout), dtype=str)
    assert frame.columns[:3].tolist() == ["glass", "status", "message"]
    assert frame["glass"].tolist() == ["'=A1", *NAMES[1:]]
    assert frame.loc[0, ["lot", "input_status"]].tolist() == ["0042", "'@new"]
    assert float(frame["Tg_K"][0]) == pytest.approx(
        predict(TYPED, "wt", model=MODEL[-1])["Tg_K"].item(), 1e-11
    )


def test_json_keeps_names_and_has_null_for_no_result(run, lab_file):
    lab_file.write_text(lab_file.read_text("utf-8") + "bad,1,1,1,,\n", "utf-8")
    records = json.loads(run("predict", lab_file, *MODEL, "--format", "json").stdout)
    assert [record["glass"] for record in records] == [*NAMES, "bad"]
    assert records[0]["lot"] == "0042" and records[0]["Tg_K"] > 800 and records[-1]["Tg_K"] is None


def test_workbook_keeps_text_as_text(run, lab_file):
    assert run("predict", lab_file, *MODEL, "-o", "out.xlsx").exit_code == 0
    book = load_workbook("out.xlsx")
    columns = {cells[0].value: cells[1:] for cells in book["results"].columns}
    assert [(cell.value, cell.data_type) for cell in columns["glass"][:5]] == [(n, "s") for n in NAMES[:5]]
    assert (columns["lot"][0].value, columns["Tg_K"][0].data_type) == ("0042", "n")
    assert "columns not used" in book["notes"]["A1"].value


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx"])
def test_output_can_be_read_again(run, suffix):
    run("predict", "example:glasses", *MODEL[2:], "--keep-composition", "-o", f"out.{suffix}")
    first = predict("example:glasses", model="fluegel2007")
    pd.testing.assert_series_equal(
        predict(f"out.{suffix}", model="fluegel2007").reset_index()["Tg_K"], first["Tg_K"]
    )


def test_a_new_property_is_shown_by_its_record_alone(monkeypatch, tmp_path):
    record = GlassProperty("sag_K", "sag point", "K", (300.0, 2000.0), 0.02, decimals=1)
    monkeypatch.setitem(PROPERTIES, record.name, record)
    frame = pd.DataFrame({"glass": ["a"], "status": "ok", "message": "", "sag_K": 900.0})
    write_frame(frame, path=tmp_path / "out.xlsx")
    header, value = load_workbook(tmp_path / "out.xlsx")["summary"]["B"]
    assert (header.value, value.value) == ("sag point (°C)", pytest.approx(626.85))
    assert "sag point °C 900.0" in " ".join(frame_text(frame.rename(columns={"sag_K": "sag_C"})).split())


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_file_has_the_format_of_its_name(tmp_path, suffix, start):
    save_figure(Figure(figsize=(1, 1)).add_subplot(), tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(Figure(), tmp_path / "plot.doc")
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(tmp_path / "out.csv", pieces())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_failed_write_is_one_line(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_atomically(tmp_path / "absent" / "out.csv", "text")


@posix
@pytest.mark.parametrize("target", ["in.csv", "./in.csv", "soft.csv", "hard.csv"])
def test_never_over_the_input(run, lab_file, target):
    Path("soft.csv").symlink_to(lab_file)
    Path("hard.csv").hardlink_to(lab_file)
    before = lab_file.read_bytes()
    done = run("predict", lab_file, *MODEL, "-o", target)
    assert done.exit_code == 2 and "is an input" in done.stderr and lab_file.read_bytes() == before


def test_progress_only_on_a_terminal(monkeypatch):
    for is_terminal in (False, True):
        screen = io.StringIO()
        screen.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", screen)
        with progress_bar(10, "working") as bar:
            if is_terminal:
                bar.refresh()
        assert ("working" in screen.getvalue()) == is_terminal == hasattr(bar, "refresh")


@posix
@pytest.mark.parametrize(("ending", "code", "said"), [("pipe", 141, b""), ("interrupt", 130, b"interrupted")])
def test_a_run_that_is_cut_short_ends_cleanly(tmp_path, ending, code, said):
    many(3000).to_csv(tmp_path / "in.csv", index=False)
    arguments = [*COMMAND, "predict", tmp_path / "in.csv", *MODEL, "--format", "csv"]
    # A test runner in the background hands down an ignored SIGINT.
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=restore
    ) as process:
        assert process.stdout.readline().startswith(b"glass,status")
        if ending == "pipe":
            process.stdout.close()
        else:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        assert (process.stderr.read().strip(), process.wait()) == (said, code)
