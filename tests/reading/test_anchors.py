"""Tg, named points, VFT constants and properties as measurements; and long tables as glasses."""

import io

import numpy as np
import pandas as pd
import pytest

from thermo_glass.api.predicting import predict
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES, GlassProperty
from thermo_glass.reading.glasses import column_temperatures_K, read_glasses
from thermo_glass.reading.headers import read_header
from thermo_glass.reading.measured_data import read_anchors, read_measurements

pytestmark = pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")


def table(headers, *rows):
    lines = (f"g{n},{75 - n},{25 + n},{row}\n" for n, row in enumerate(rows))
    return f"glass,SiO2 (wt%),Na2O,{headers}\n{''.join(lines)}".encode()


@pytest.mark.parametrize(
    "header", ["Tg (°C)", "Tg_C", "Tg onset (DSC) [°C]", "Glass transition temperature Tg (C)", "T_g/°C"]
)
def test_Tg_is_a_marked_point(header):
    measured = read_measurements(table(f"{header},Littleton point (°C)", "480,660", ",650"))
    assert measured.log10_viscosity_Pa_s.tolist() == [6.6, 12, 6.6]
    assert measured.Tg_points.tolist() == [False, True, False]
    assert measured.temperature_K[1] == pytest.approx(753.15) and "10^6.6" in measured.notes[0]


@pytest.mark.parametrize(
    "header", ["Tg calc (C)", "Tg sd (C)", "Annealing temperature (C)", "Td (C)", "A,B,C"]
)
def test_a_doubtful_column_is_named_and_not_taken(header):
    measured = read_measurements(
        table(f"Working point (C),{header}", "950" + ",500" * len(header.split(",")))
    )
    assert len(measured.temperature_K) == 1 and header.split(",")[0] in measured.notes[0]


def test_Tg_without_a_unit_is_not_dropped_silently():
    assert "Tg is not used" in read_measurements(table("Tg,Working point (C)", "480,950")).notes[-1]
    with pytest.raises(InputError, match="no temperature unit"):
        read_measurements(table("Tg", "480"))


@pytest.mark.parametrize(
    ("headers", "row", "units"),
    [
        ("VFT_A_logPas,VFT_B_K,VFT_T0_K", "-2.5,4200,523.15", {}),
        ("A (log dPa s),B,T0 (°C)", "-1.5,4200,250", {}),
        ("Fulcher A (poise),Fulcher B,Fulcher To (C)", "1.5,4200,250", {}),
        ("A_VFT,B_VFT,C_VFT", "-2.5,4200,523.15", {"temperature_unit": "K", "viscosity_unit": "Pas"}),
        ("A (ln Pa s),B (K),T0 (K)", "-5.756463,9670.857,523.15", {}),
        ("A (log Pa s),B,T0 (K),Tg (C)", "-2.5,4200,523.15,530", {}),
    ],
)
def test_VFT_constants_in_any_convention(headers, row, units):
    measured = read_measurements(table(headers, row), **units)
    levels, temperature_K = measured.log10_viscosity_Pa_s[:6], measured.temperature_K[:6]
    np.testing.assert_allclose(-2.5 + 4200 / (temperature_K - 523.15), levels, atol=1e-4)
    assert (
        (levels[0], levels[-1]) == (1, 12) and "B / (T - T0)" in measured.notes[0] and not measured.failures
    )


def test_VFT_constants_are_checked():
    with pytest.raises(InputError, match="'T0' has no temperature unit"):
        read_measurements(table("A (Pa s),B,T0", "-2.5,4200,250"))
    with pytest.raises(InputError, match="not the VFT constants of a melt"):
        read_measurements(table("A (Pa s),B,T0 (C)", "4200,-2.5,250"))
    slipped = read_measurements(table("A (Pa s),B,T0 (K),Tg (C)", "-2.5,4200,250,540"))
    assert "by 273 K" in slipped.failures[0] and slipped.Tg_points.all()


@pytest.mark.parametrize(
    ("name", "value", "columns"),
    [
        (
            "density_g_cm3",
            2.5,
            {"density_g_cm3": 2.5, "ρ (kg/m³)": 2500, "Dichte [g/cm³]": 2.5, "Density": 2500},
        ),
        ("density_g_cm3", 2.5, {"Density at 20 °C (g·cm⁻³)": 2.5, "d (g/cc)": 2.5}),
        ("expansion_per_K", 9e-6, {"expansion_per_K": 9e-6, "CTE (ppm/K)": 9, "α20-300 (10⁻⁶ K⁻¹)": 9}),
        ("expansion_per_K", 9e-6, {"CTE 25-300°C (x10-7/°C)": 90, "TEC × 10^7": 90, "CTE (1e-6/°F)": 5}),
        ("liquidus_K", 1273.15, {"liquidus_K": 1273.15, "TL (°C)": 1000, "Liquidus temperature [C]": 1000}),
        (
            "young_GPa",
            70,
            {"young_GPa": 70, "Young’s modulus (MPa)": 7e4, "E (GPa)": 70, "E-Modul kN/mm²": 70},
        ),
        ("refractive_index", 1.5, {"refractive_index": 1.5, "nD": 1.5, "Refractive index (nd)": 1.5}),
        ("abbe", 60, {"abbe": 60, "νd": 60, "Abbe number": 60}),
    ],
)
def test_properties_in_any_unit(name, value, columns):
    for header, cell in columns.items():
        anchors = read_anchors(table(header, cell))
        assert anchors.viscosities is None
        assert anchors.properties.values == {name: pytest.approx([value])}, header


@pytest.mark.parametrize("header", ["Nd", "density at 1400 C", "liquidus phase", "density_g_cm3_lo", "E"])
def test_other_columns_are_no_properties(header):
    assert read_anchors(table(f"Tg (C),{header}", "480,2.4")).properties is None


def test_expansion_needs_its_power_of_ten():
    with pytest.raises(InputError, match="power of ten"):
        read_anchors(table("CTE", "9"))


def test_each_glass_brings_what_it_has():
    viscosities, properties, _, failures = read_anchors(table("Tg (C),nd", "480,", ",1.5", "470,15"))
    assert viscosities.names == ("g0", "g2") and properties.names == ("g1",)
    assert "not a plausible refractive index" in failures[0]


@pytest.mark.parametrize(
    "columns", ["Tg (°C)\ng1,547", "density (g/cm3)\ng1,2.5", "A (Pa s),B,T0 (C)\ng1,-2.5,4200,250"]
)
def test_any_measurement_takes_its_composition_by_name(columns):
    anchors = read_anchors(f"glass,{columns}\n", glasses=read_glasses(table("lab", "x", "y")))
    assert (anchors.viscosities or anchors.properties).compositions.fractions.tolist() == [[0.74, 0.26]]


def test_points_as_lists_in_a_dict():
    glass = {"SiO2": 75, "Na2O": 25, "T (K)": [1400, 1300], "log viscosity (Pa s)": [2, 2.5]}
    assert read_anchors(glass, "wt").viscosities.points_per_glass.tolist() == [2]


def test_our_predictions_are_no_measurements():
    earlier = predict(table("Tg_K", "750"), model="lakatos1976", keep_composition=True)
    assert read_anchors(earlier).viscosities.temperature_K.tolist() == [750]
    earlier = earlier.drop(columns=earlier.attrs["extras"])
    with pytest.raises(InputError, match="holds predictions"):
        read_anchors(earlier)
    assert any("not measurements" in note for note in read_measurements(earlier).notes)


LONG = "SiO2 (wt%),Na2O,lab,T (K),log visc (Pa s)\n75,25,x,1400,2\n75,25,x,1300,2.5\n70,30,y,1400,1.7\n"


@pytest.mark.parametrize("text", [LONG, LONG.replace("75,25,x,13", ",,,13")])
def test_a_long_table_has_each_glass_once(text):
    glasses = read_glasses(text)
    assert tuple(glasses.names) == read_measurements(text).names == ("1", "2")
    assert glasses.extras.to_dict("list") == {"lab": ["x", "y"]}
    rows = read_glasses(text, every_row=True)
    assert list(rows.names) == ["1", "1", "2"] and rows.valid.all() and "T (K)" in rows.extras


def test_a_frame_of_whole_rows_keeps_its_index():
    frame = pd.read_csv(io.StringIO(LONG))
    assert read_glasses(frame).index.equals(frame.index)
    assert len(read_glasses(frame[:2]).only()) == 1


def test_bare_names_are_points_only_beside_a_strain_point():
    points = read_measurements(table("Softening (°C),Annealing (°C),Strain (°C)", "660,480,440"))
    assert points.log10_viscosity_Pa_s.tolist() == [6.6, 12, 13.5]
    step = read_measurements(table("Softening (°C),Annealing (°C)", "660,500"))
    assert step.log10_viscosity_Pa_s.tolist() == [6.6]


def test_a_heating_rate_does_not_hide_Tg():
    measured = read_measurements(table("Tg (DSC 10 K/min) (°C)", "480"))
    assert measured.temperature_K.tolist() == pytest.approx([753.15])


def test_the_density_of_a_melt_is_not_that_of_its_glass():
    text = "glass,SiO2 (wt%),Na2O,T (C),density (g/cm3),η (Pa s)\na,75,25,1200,2.25,40\n,,,1300,2.23,17"
    anchors = read_anchors(text.encode())
    assert anchors.properties is None and "density is not used" in anchors.notes[-1]
    with pytest.raises(InputError, match="varies with the temperature"):
        read_anchors(text.encode(), ignore=["η*"])


def test_thallium_is_no_liquidus():
    assert read_anchors(table("Tl,Tg (°C)", "1.5,480")).properties is None


def test_a_name_in_the_index_holds_for_the_points_under_it():
    points = {"T (C)": [1200, 1100, 1000], "log viscosity (Pa s)": [2, 2.5, 3.1]}
    frame = pd.DataFrame({"SiO2": [75, None, None], "Na2O": [25, None, None], **points}, ["a", None, None])
    assert list(read_glasses(frame, "wt").names) == ["a"]
    assert read_measurements(frame, "wt").names == ("a",)


def test_a_doubtful_temperature_is_named_by_its_row_from_one():
    glasses = read_glasses({"SiO2": [75, 70], "Na2O": [25, 30], "furnace (C)": ["900", "1,200"]}, "wt")
    with pytest.raises(InputError, match="'1,200' in row 2 depends"):
        column_temperatures_K(glasses, "furnace")


@pytest.fixture
def made_up_properties(monkeypatch):
    for record in (
        GlassProperty("hardness_GPa", "Vickers hardness", "GPa", (1.0, 20.0), 0.1, aliases=("HV",)),
        GlassProperty(
            "sound_speed_m_s", "speed of sound", "m/s", (2e3, 9e3), 0.1, unit_factors=(("kms", 1e3),)
        ),
        GlassProperty("dndT_per_K", "thermo-optic coefficient", "1/K", (1e-7, 1e-4), 0.1, power=-6),
        GlassProperty("sag_K", "sag point", "K", (400.0, 1500.0), 0.1),
        GlassProperty("poisson", "Poisson's ratio", "", (0.1, 0.4), 0.1),
    ):
        monkeypatch.setitem(PROPERTIES, record.name, record)
    read_header.cache_clear()
    yield
    read_header.cache_clear()


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("hardness_GPa", "5.5", "hardness_GPa", 5.5),
        ("Vickers Hardness (GPa)", "5.5", "hardness_GPa", 5.5),
        ("measured HV", "5.5", "hardness_GPa", 5.5),
        ("Speed of sound [m/s]", '"5,800.0"', "sound_speed_m_s", 5800),
        ("speed of sound (km/s)", "5.8", "sound_speed_m_s", 5800),
        ("dndT_per_K", "3e-6", "dndT_per_K", 3e-6),
        ("Thermo-optic coefficient (10^-6/K)", "3", "dndT_per_K", 3e-6),
        ("Sag point (°C)", "600", "sag_K", 873.15),
        ("Poisson’s ratio", "0.22", "poisson", 0.22),
    ],
)
@pytest.mark.usefixtures("made_up_properties")
def test_a_record_alone_makes_its_column_readable(header, cell, name, value):
    assert read_anchors(table(header, cell)).properties.values == {name: pytest.approx([value])}


@pytest.mark.parametrize("header", ["HV (kgf/mm2)", "HV sd", "HVAC"])
@pytest.mark.usefixtures("made_up_properties")
def test_a_record_does_not_take_other_units_or_words(header):
    assert set(read_anchors(table(f"{header},nd", "5.5,1.5")).properties.values) == {"refractive_index"}
