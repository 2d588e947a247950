"""Files of measured viscosities and structure."""

import numpy as np
import pytest

from thermo_glass.errors import InputError
from thermo_glass.reading.glasses import read_glasses
from thermo_glass.reading.measured_data import read_measurements
from thermo_glass.reading.measured_structure import read_structure

pytestmark = pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")


def table(headers, *rows):
    return (f"glass,SiO2,Na2O,{headers}\n" + "".join(f"a,75,25,{row}\n" for row in rows)).encode()


@pytest.mark.parametrize(
    ("headers", "row", "units"),
    [
        ("T (°C),Viscosity (Pa·s)", "1200,100", {}),
        ("T/K,log(η/Pa s)", "1473.15,2", {}),
        ("T [°C],lg η [dPas]", "1200,3", {}),
        ("T (F),Visc P", "2192,1e3", {}),
        ("TempC,LogViscPoise", "1200,3", {}),
        ("temperature_K,log10_viscosity_Pa_s", "1473.15,2", {}),
        ("Temperatur (°C),Viskosität (mPa s)", "1200,1.0×10⁵", {}),
        ("T (C),viscosity (kPa s)", "1200,0.1", {}),
        ("T (C),viscosity (MPa s)", "1200,0.0001", {}),
        ("T (C),ln η (Pa s)", "1200,4.605170186", {}),
        ("T,viscosity", "1200 °C,2 log Pa s", {}),
        ("T,unit,viscosity,unit", "1200,°C,1000,poise", {}),
        ("T,viscosity", "1200,3", {"temperature_unit": "C", "viscosity_unit": "logpoise"}),
        ("T (C),T (K),viscosity (dPa s),log viscosity (Pa s)", "1200,1473,1000,2", {}),
        ("T (C),log visc measured (Pa s),log visc calc (Pa s)", "1200,2,2.4", {}),
        ("T_logPas_2_K,T_logPas_2_K_lo", "1473.15,1400", {}),
        ("T at 10^3 dPa s (°C)", "1200", {}),
        ("T1kP (C)", "1200", {}),
        ("T3 (C)", "1200", {"viscosity_unit": "dPas"}),
        ("logdPas_at_1200C", "3", {}),
    ],
)
def test_one_point_in_any_unit(headers, row, units):
    measured = read_measurements(table(headers, row), "wt", **units)
    assert measured.temperature_K == pytest.approx([1473.15])
    assert measured.log10_viscosity_Pa_s == pytest.approx([2.0])


@pytest.mark.parametrize(
    ("content", "units", "cause"),
    [
        (table("T,viscosity (Pa s)", "1200,100"), {}, "no temperature unit"),
        (table("T (C),log viscosity", "1200,2"), {}, "no viscosity unit"),
        (table("T (C),viscosity (poise)", "1200,100"), {"viscosity_unit": "Pas"}, "contradicts"),
        (
            table("T (C),log visc,unit", "1200,2,Pa s", "1100,3,P"),
            {"viscosity_unit": "Pas"},
            "mixes the units",
        ),
        (table("T (C),log viscosity (Pa s)", "1200,100"), {}, "not a plausible"),
        (table("T (C),viscosity (Pa s)", '1000,"1,500"'), {}, "--decimal"),
        (table("T (C),kinematic viscosity (St)", "1200,100"), {}, "cannot make out 'kinematic"),
        (table("T (C),visc (Pa s),visc (P)", "1200,100,5000"), {}, "do not pair up"),
    ],
)
def test_what_is_ambiguous_is_refused(content, units, cause):
    with pytest.raises(InputError, match=cause):
        read_measurements(content, "wt", **units)


def test_thousands_follow_the_decimal_mark_of_the_amounts():
    measured = read_measurements(b"SiO2;Na2O;T (K);viscosity (Pa s)\n75,5;24,5;1.200;1.000\n", "wt")
    assert (measured.temperature_K.tolist(), measured.log10_viscosity_Pa_s.tolist()) == ([1200], [3])


def test_logarithms_under_a_linear_header_are_noted():
    slip = read_measurements(table("T (C),viscosity (Pa s)", "1200,2.1", "1000,3.4"), "wt")
    fluid = read_measurements(table("T (C),viscosity (Pa s)", "1500,2.1", "1300,9.4"), "wt")
    assert "as small as logarithms" in slip.notes[-1] and not fluid.notes


def test_a_bad_point_is_named_and_costs_no_other():
    measured = read_measurements(table("T (C),visc (Pa s)", "1200,100", "1100,>500", "1.2,900"), "wt")
    assert len(measured.temperature_K) == 1
    assert [failure[:6] for failure in measured.failures] == ["line 3", "line 4"]


POINTS = "glass,T (K),log visc (Pa s)\na,1400,2\n,1300,2.5\nb,1400,1.7\n"
GLASSES = "glass,SiO2,Na2O\nb,70,30\na,75,25\n"


@pytest.mark.parametrize(
    ("text", "glasses"),
    [
        ("glass,SiO2,Na2O,T (K),log visc (Pa s)\na,75,25,1400,2\n,,,1300,2.5\nb,70,30,1400,1.7\n", None),
        (
            "glass,SiO2,Na2O,T (K),log visc (Pa s)\na,75,25,1400,2\nA.,75,25,1300,2.5\nb,70,30,1400,1.7\n",
            None,
        ),
        ("glass,SiO2,Na2O,logPas_at_1400K,logPas_at_1300K\na,75,25,2,2.5\nb,70,30,1.7,\n", None),
        (f"{GLASSES}\n{POINTS}", None),
        (f"oxide,b,a\nSiO2,70,75\nNa2O,30,25\n\n{POINTS}".replace("oxide", "glass"), None),
        (POINTS, GLASSES),
    ],
)
def test_layouts_of_two_glasses(text, glasses):
    known = glasses and read_glasses(glasses.encode(), "wt")
    measured = read_measurements(text.encode(), "wt", glasses=known)
    assert measured.names == ("a", "b") and measured.glass_index.tolist() == [0, 0, 1]
    assert measured.compositions.fractions[:, 0] == pytest.approx([0.75, 0.70])
    assert measured.log10_viscosity_Pa_s.tolist() == [2, 2.5, 1.7]


def test_points_of_an_unknown_glass_borrow_no_composition():
    measured = read_measurements(f"{GLASSES}\n{POINTS}c,1400,3\n".encode(), "wt")
    assert measured.names == ("a", "b") and "no glass is named 'c'" in measured.failures[0]


@pytest.mark.parametrize(
    ("headers", "row"), [("Q⁴ (%),Q³ (%),N4", "34,66,0.7"), ("Q^4,Q(3),BO3,BO4 (%)", ".34,.66,30,70")]
)
def test_structure_in_percent_or_fractions(headers, row):
    structure = read_structure(table(f"{headers},Tf (C)", f"{row},500"), "mol")
    np.testing.assert_allclose(structure.Qn, [[0, 0, 0, 0.66, 0.34]])
    assert [*structure.N4, *structure.temperature_K] == pytest.approx([0.7, 773.15])


@pytest.mark.parametrize(
    ("headers", "row", "cause"), [("Q4,Q3", "34,46", "add up to 80"), ("N4 (%)", "0.7", "nothing above 1")]
)
def test_doubtful_structure_is_refused(headers, row, cause):
    with pytest.raises(InputError, match=cause):
        read_structure(table(headers, row), "mol")
