"""Iron is counted once, and split by what the file or the user says."""

import numpy as np
import pandas as pd
import pytest

from thermo_glass.errors import InputError
from thermo_glass.reading.glasses import read_glasses

pytestmark = pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")


def melt(headers, *rows, **reading):
    """Silica, magnesia and lime make 88 %."""
    return read_glasses(
        f"SiO2,MgO,CaO,{headers}\n" + "".join(f"55,13,20,{row}\n" for row in rows), "wt", **reading
    )


def iron(table):
    """All the iron as FeO, beside 55 parts of silica, and the share of it that is ferric."""
    SiO2, FeO, Fe2O3 = table.compositions.columns(["SiO2", "FeO", "Fe2O3"], "wt").T
    total = FeO + 0.8998 * Fe2O3
    return np.column_stack([55 * total / SiO2, 0.8998 * Fe2O3 / total]).ravel().tolist()


@pytest.mark.parametrize(
    "header", ["T.Fe", "TFe", "T-Fe (%)", "w(TFe)/%", "Fe tot", "FeT", "Feобщ", "全铁", "ΣFe"]
)
def test_total_iron_as_the_element(header):
    for reading in ({}, {"normalise": True}):
        assert iron(melt(header, 9.328, **reading)) == pytest.approx([12, 0.5], abs=1e-3)


def test_the_element_beside_its_oxide_and_metal():
    table = melt("T.Fe,M.Fe,FeO", "10.328,1,9")
    assert iron(table) == pytest.approx([12, 0.25], abs=1e-3) and table.warnings[0] == ""


@pytest.mark.parametrize(
    ("headers", "row", "total"),
    [("Fe2O3,FeO,Total", "12,2.7,100", 10.8), ("Fe2O3,FeO,LOI,Total", "8,1.8,4,100", 7.2)],
)
def test_a_stated_total_shows_total_iron(headers, row, total):
    table = melt(headers, row)
    assert iron(table) == pytest.approx([total, 0.75], abs=0.01) and "is total iron" in table.warnings[0]


@pytest.mark.parametrize(
    ("headers", "row"),
    [("Fe2O3,FeO", "12,1.8"), ("Fe2O3,FeO,LOI", "8,4,4"), ("Fe2O3,FeO,Total", "12,1.8,101.8")],
)
def test_iron_that_may_be_counted_twice_is_never_ok(headers, row):
    assert "may be total iron" in melt(headers, row).warnings[0]


def test_iron_that_adds_up_is_left_as_given():
    table = melt("Fe2O3,FeO,LOI,Total", "8,3,1,100", "8,2,2,100")
    assert iron(table)[::2] == pytest.approx([10.2, 9.2], abs=0.01) and not any(table.warnings)


def test_an_oxide_that_repeats_the_total():
    assert iron(melt("Fe2O3,FeO,FeOT", "13.34,9,12")) == pytest.approx([12, 0.25], abs=1e-3)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(
            (header, 0.2)
            for header in ("Fe3+/ΣFe", "Fe³⁺/Fe_tot", "Fe3Fet_Liq", "ferric_fraction", "Fe(III)/Fe")
        ),
        *(("Fe3+/FeT (%)", 20), ("Fe2+/Fe total", 0.8), ("Fe3+/Fe2+", 0.25), ("Fe2+/Fe3+ ratio", 4)),
    ],
)
@pytest.mark.parametrize("oxide", ["FeOT", "FeO"])
def test_a_column_of_ratios(oxide, header, cell):
    assert iron(melt(f"{oxide},{header}", f"12,{cell}")) == pytest.approx([12, 0.2], abs=1e-3)


def test_rows_without_a_usable_ratio():
    table = melt("FeOT,Fe3+/FeT", "12,0.1", "12,", "12,1.4", "12,0.3")
    assert iron(table)[1::2] == pytest.approx([0.1, 0.5, 0.3], abs=1e-3) and "'1.4'" in table.errors[2]
    assert "an assumption" in table.notes[1]


# A worked example of saffybonbon/Iron_Speciation_Calc, which prints 0.1548.
BASALT = {"SiO2": 46.66, "TiO2": 2.43, "Al2O3": 10.16, "FeOT": 13.06, "MnO": 0.19, "MgO": 13.15}
BASALT |= {"CaO": 11.64, "Na2O": 1.95, "K2O": 0.49, "P2O5": 0.17, "Cr2O3": 0.13}


@pytest.mark.parametrize(
    ("columns", "oxygen", "temperature"),
    [
        ({}, -7.09, "1320C"),
        ({}, "NNO-0.802", "1593.15K"),
        ({}, "QFM - 0.072", "1320C"),
        ({"log fO2": -7.09, "T (°C)": 1320}, "log fO2", "T (°C)"),
        ({"pO2 (bar)": 8.128e-8}, None, "1320C"),
        ({"fO2 (Pa)": 8.128e-3}, "column", "1320C"),
        ({"ΔNNO": -0.802}, None, "1320C"),
        ({"buffer": "NNO-0.802"}, "buffer", "1320C"),
    ],
)
def test_oxygen_in_any_form(columns, oxygen, temperature):
    table = read_glasses(BASALT | columns, "wt", oxygen=oxygen, melting_temperature=temperature)
    assert iron(table)[1] == pytest.approx(0.1548, abs=5e-4) and table.warnings[0] == ""


def test_all_the_worked_examples(shared):
    examples = pd.read_csv(shared / "data" / "redox" / "examples.csv").query("model == 'borisov2018'")
    given = examples.filter(regex="wtpct|T_K|fO2")
    table = read_glasses(given, oxygen="log10_fO2", melting_temperature="T_K")
    assert iron(table)[1::2] == pytest.approx(examples["ferric_fraction_in_source"].tolist(), abs=5e-4)


def test_oxygen_splits_all_iron_and_keeps_it():
    air = {"oxygen": "air", "melting_temperature": "1400C"}
    assert iron(melt("FeO,Fe2O3", "9,3.334", **air)) == pytest.approx(iron(melt("FeOT", 12, **air)), abs=1e-3)


def test_a_column_of_oxygen_waits_for_a_temperature():
    assert "--melting-temperature, 'Lg(fO2)' would" in melt("FeOT,Lg(fO2)", "12,-8").notes[1]


def test_a_bad_oxygen_pressure_fails_its_row_alone():
    table = melt("FeOT,log fO2", "12,-8", "12,CCO", "12,", "12,40", melting_temperature="1300C")
    assert table.valid.tolist() == [True, False, True, False] and "'CCO'" in table.errors[1]
    assert iron(table)[3] == pytest.approx(0.5, abs=1e-3) and "rows without a value" in table.notes[1]


def test_oxygen_beyond_its_equation():
    table = read_glasses("SiO2=70 B2O3=15 Na2O=14 Fe2O3=1", "wt", oxygen="air", melting_temperature="900C")
    assert "mol% of other oxides" in table.warnings[0] and "1173 K" in table.warnings[0]


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"oxygen": "air"}, "needs --melting-temperature"),
        ({"oxygen": "argon", "melting_temperature": "1400C"}, "give air"),
        ({"oxygen": "air", "melting_temperature": "1400"}, "with its unit"),
        ({"melting_temperature": "1400C"}, "no column of fO2"),
        ({"oxygen": "air", "ferric_fraction": 0.3}, "not both"),
    ],
)
def test_oxygen_refusals(reading, cause):
    with pytest.raises(InputError, match=cause):
        melt("FeOT", 12, **reading)


def test_the_command_takes_oxygen(run):
    options = (
        "--basis",
        "wt",
        "--model",
        "giordano2008",
        "--oxygen",
        "NNO+1",
        "--melting-temperature",
        "1200C",
    )
    done = run("predict", "SiO2=55 Al2O3=16 MgO=7 CaO=10 Na2O=3 FeOT=9", *options)
    assert done.exit_code == 0 and "Borisov et al. 2018 at 'NNO+1' and 1473.15 K" in done.stderr


@pytest.mark.parametrize(
    ("header", "air"),
    [("pO2 (kPa)", 21), ("pO2/mbar", 210), ("pO2 (%)", 21), ("fO2 (MPa)", 0.021), ("pO2 (ppmv)", 210_000)],
)
def test_oxygen_in_other_units(header, air):
    given = melt(f"FeOT,{header}", f"12,{air}", melting_temperature="1400C")
    assert iron(given) == pytest.approx(iron(melt("FeOT", "12", oxygen=0.21, melting_temperature="1400C")))


def test_an_unknown_buffer_is_no_pressure():
    with pytest.raises(InputError, match="relative to a buffer"):
        melt("FeOT,fO2 (ΔHM)", "12,-1", melting_temperature="1400C")


def test_the_iron_of_slag_chemists_never_vanishes():
    assert iron(melt("FetO", "12")) == pytest.approx([12, 0.5], abs=1e-3)
    with pytest.raises(InputError, match="FeOx"):
        melt("FeOx", "12", normalise=True)
