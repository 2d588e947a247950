"""Each reference input gives the result that its README states."""

import io

import pandas as pd
import pytest

from thermo_glass import inspect, read_glasses

WT = ("--basis", "wt")


@pytest.fixture
def predict(run, shared):
    def call(name, *options, model="fluegel2007"):
        done = run("predict", shared / "inputs" / name, "--model", model, "--format", "csv", *options)
        return done, pd.read_csv(io.StringIO(done.stdout), index_col="glass") if done.stdout else None

    return call


def test_clean_file_needs_a_basis(predict):
    done, _ = predict("clean.csv")
    assert done.exit_code == 2 and "--basis" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, ()) for name in ("european.csv", "headers.tsv", "transposed.csv")),
        *((name, WT) for name in ("fractions.csv", "balance.csv", "lab_sheet.csv", "zero_for_o.csv")),
    ],
)
def test_same_as_clean(predict, name, options):
    _, clean = predict("clean.csv", *WT)
    done, frame = predict(name, *options)
    assert done.exit_code == 0 and clean["Tg_K"].between(800, 860).all()
    pd.testing.assert_frame_equal(frame[clean.columns], clean)


@pytest.mark.parametrize("name", ["european.csv", "headers.tsv", "transposed.csv"])
def test_contradicting_basis(predict, name):
    done, _ = predict(name, "--basis", "mol")
    assert done.exit_code == 2 and "contradicts" in done.stderr


def test_lab_sheet_has_one_note(predict):
    (note,) = predict("lab_sheet.csv", *WT)[0].stderr.splitlines()
    assert all(word in note for word in ("count as zero", "Date", "LOI", "Total", "Comment"))


def test_zero_for_o_is_noted(predict):
    assert "'Si02' as SiO2, 'Na20' as Na2O" in predict("zero_for_o.csv", *WT)[0].stderr


def test_bad_rows(predict):
    done, frame = predict("bad_rows.csv", *WT)
    assert done.exit_code == 1
    assert frame["Tg_K"].dropna().equals(predict("clean.csv", *WT)[1]["Tg_K"])
    for name, cause in {"negative": "Na2O is '-13.5'", "text": "'see note'", "slipped": "34.66"}.items():
        assert frame.loc[name, "status"] == "error" and cause in frame.loc[name, "message"]


def test_total_iron(predict):
    options = (*WT, "--keep-composition")
    done, assumed = predict("total_iron.csv", *options, model="giordano2008")
    assert "Fe3+ / total Fe = 0.5, an assumption" in done.stderr
    assert assumed["FeO_wt_pct"].item() > 5 and assumed["Fe2O3_wt_pct"].item() > 5
    _, ferrous = predict("total_iron.csv", *options, "--ferric-fraction", 0, model="giordano2008")
    assert ferrous["FeO_wt_pct"].item() == pytest.approx(10.6) and ferrous["Fe2O3_wt_pct"].item() == 0


@pytest.mark.parametrize(
    ("name", "basis", "names", "oxide", "pct"),
    [
        ("pressure_column.csv", "wt", "Lava-1 Lava-2 Lava-3 Lava-4", "FeO", 10.6),
        ("total_iron_as_ferric.csv", None, "Dyke-1 Dyke-2 Dyke-3", "Fe2O3", 8.3),
        ("slag_total_iron.csv", "wt", "Heat-1 Heat-2", "FeO", 25.1 / 2),
        ("ferric_column.csv", "wt", "Vent-1 Vent-2", "FeO", 13.8 * 0.86),
        ("oxygen_pressure.csv", "wt", "Run-1 Run-2", "FeO", 10.7),
        ("grams.csv", None, "Tap-1 Tap-2", "MgO", 9.6),
        ("mole_fraction_headers.csv", None, "Lead-1 Lead-2", "PbO", 35),
        ("database_export.csv", None, "Flow-1 Flow-2", "F", 0),
        ("microprobe.tsv", None, "Shard-1 Shard-2 Shard-3", "MnO", 0),
        ("melts_table.txt", "wt", "1 2", "SiO2", 50.4),
        ("traces.csv", "wt", "Ridge-1 Ridge-2", "CaO", 11.9),
        ("gbk.csv", "wt", "钠钙一号 钠钙二号", "SiO2", 72),
        ("chinese_measurements.csv", None, "渣一", "CaO", 41),
        ("row_index.csv", "wt", "1 2", "SiO2", 72.5),
        ("merged_cells.xlsx", None, "a b c", "Al2O3", 2),
        ("one_curve.csv", None, "base", "MgO", 4.1),
    ],
)
@pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")
def test_exports(shared, name, basis, names, oxide, pct):
    table = read_glasses(shared / "inputs" / name, basis)
    assert list(table.names) == names.split() and table.valid.all()
    assert any(table.warnings) == (name == "total_iron_as_ferric.csv")
    SiO2, found = table.compositions.columns(["SiO2", oxide], table.basis)[0]
    given = inspect(shared / "inputs" / name, basis, ferric_fraction=0).glasses.iloc[0]
    given_SiO2 = given.filter(like="SiO2").item() * given["total_pct"] / 100
    assert found / SiO2 * given_SiO2 == pytest.approx(pct, abs=0.01)


def test_iron_twice(predict):
    done, frame = predict("iron_twice.csv", *WT, "--keep-composition", model="giordano2008")
    assert "FeOT is not counted again" in done.stderr
    assert frame.loc["basalt", ["FeO_wt_pct", "Fe2O3_wt_pct"]].tolist() == pytest.approx([9.0, 1.7])


def test_minor_oxides(predict):
    done, frame = predict("minor_oxides.csv", *WT, model="lakatos1976")
    assert done.exit_code == 1 and frame["status"].tolist() == ["warning", "error"]
    assert "0.4 wt%" in frame.loc["fined", "message"] and "TeO2" in frame.loc["tellurite", "message"]
    done, frame = predict("minor_oxides.csv", *WT, model="species")
    assert done.exit_code == 0 and "SO3" in frame.loc["fined", "message"]
    assert frame.loc["tellurite", "Tg_K"] < 650 < frame.loc["fined", "Tg_K"]
