"""Made-up files in the manner of databases, microprobes, MELTS, slag laboratories and plants."""

import pytest

from thermo_glass.errors import InputError
from thermo_glass.reading.glasses import read_glasses
from thermo_glass.reading.measured_data import NoMeasurementsError, read_measurements

pytestmark = pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")

OXIDES, AMOUNTS = "SiO2,Al2O3,MgO,CaO,Na2O", "55,16,9,15,4.4"
MELT = {"SiO2": 55, "Al2O3": 16, "MgO": 9, "CaO": 15, "Na2O": 4.4}


def as_given(table, row=0):
    amounts = table.compositions.fractions[row] * table.compositions.total_pct[row]
    return {name: pct for name, pct in zip(table.compositions.components, amounts, strict=True) if pct}


def beside(headers, cells, **reading):
    return read_glasses(f"sample,{OXIDES},{headers}\na,{AMOUNTS},{cells}\n", "wt", **reading)


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("MO(PPM),HO(PPM),CO(PPM),F(PPM),CL(PPM),SE(PPM),BR(PPM)", "1,1.1,40,300,90,0.3,0.4"),
        ("PB207_PB204,OS187_OS188,HE4(MOLE/G),D18O(VS SMOW),O18,Pb208", "15.5,0.13,0.2,5.6,5.5,0.5"),
        ("CO,HO,MO,SR,SE,BR,S,F,CL,TH,U", "44,0.6,0.5,300,0.2,0.4,900,200,80,0.5,0.2"),
        ("Th,U,Ta", "0.5,0.2,0.3"),
        ("Li,B,Sr", "0.4,0.5,300"),
        ("S,Cl", "1100,400"),
        ("XH2O,XMgO,aSiO2", "0.9,0.14,0.5"),
        ("SiO2 METH,SI(WT%),O(WT%),NA(WT%),CH4(WT%)", "XRF,25.7,45,3.3,0.01"),
        ("Si WT%,O WT%,Si AT%,S AT%,Si CDL99,Si %ERR,Na K-RAW,Si(Net)", "25.7,45,19,0.1,0.02,0.4,0.3,0.5"),
        ("log(10) f O2,liq mass (gm),activity Fe2SiO4,activity SiO2,wt% Cl2O-1", "-8,90,0.1,0.5,0"),
        ("Lg(fO2),pO2,dNNO,NBO/T,Mg#,C2S,CaO/SiO2,R2,Mg2SiO4", "-7,0.2,0.5,0.6,55,30,0.3,0.3,20"),
        ("Crystals (wt%),Cullet wt%,Ap (wt%),H2O (vol%),Na2O+CaO", "12,40,0.3,2,19.4"),
        ("SiO2 (mol%),Al2O3 (mol%),MgO (mol%),CaO (mol%),Na2O (mol%)", "56,10,14,16,4"),
        (f",{OXIDES}", ",0.4,0.2,0.1,0.1,0.1"),
        (OXIDES, "55.33,16.1,9.05,15.09,4.43"),
    ],
)
def test_other_columns_are_left_alone(headers, cells):
    table = beside(headers, cells)
    assert as_given(table) == pytest.approx(MELT) and table.warnings.tolist() == [""]


@pytest.mark.parametrize(
    ("headers", "cells", "found"),
    [
        ("H2O(WT%),H2OP(WT%),H2OM(WT%),H2OT(WT%)", "0.5,0.4,0.1,0.5", {"H2O": 0.4}),
        ("H2O,H2O+,H2O-", "0.5,,0.1", {"H2O": 0.5}),
        ("h2o_plus,h2o_minus", "0.3,0.2", {"H2O": 0.3}),
        ("CO2(PPM),CO2(WT%)", "500,", {"CO2": 0.05}),
        ("Cl WT%,Cl", "0.1,0.1", {"Cl": 0.1}),
        ("F (ppm)", "2000", {"F": 0.2}),
        ("F,Sr", "0.2,300", {"F": 0.2}),
        ("MnO,NiO", "0.2 [1045],-0.02", {"MnO": 0.2}),
    ],
)
def test_minor_components(headers, cells, found):
    assert as_given(beside(headers, cells)) == pytest.approx(MELT | found)


def test_fluorine_with_room_in_the_total_is_no_trace():
    assert as_given(read_glasses("SiO2,CaO,F,B\n45,47,8,4500\n", "wt"))["F"] == pytest.approx(8)


def test_a_rare_unknown_column_warns_only_its_row():
    rows = "".join(f"{name},{AMOUNTS},{cell}\n" for name, cell in (("a", ""), ("b", 0.5), ("c", "")))
    table = read_glasses(f"sample,{OXIDES},CACO3(WT%)\n{rows}", "wt")
    assert ["may be part" in text for text in table.warnings] == [False, True, False]


@pytest.mark.parametrize("reading", [{}, {"normalise": True}])
def test_no_option_hides_an_element_that_is_part_of_the_slag(reading):
    table = read_glasses("CaO,SiO2,MgO,Fe\n46,20,8,20\n", "wt", **reading)
    assert "'Fe' may be part" in table.errors[0] + table.warnings[0] and "normalise" not in table.errors[0]


def test_a_refusal_names_every_problem():
    with pytest.raises(InputError) as refusal:
        read_glasses("SiO2,CaO,CaO,MgO,MgO,Al2O4,Nb2O4\n60,10,10,5,5,3,2\n")
    for part in ("CaO is given twice", "so are MgO", "mean Al2O3", "'Nb2O4':", "--basis"):
        assert part in str(refusal.value)
    with pytest.raises(InputError, match=r"temperature unit.*viscosity unit.*--basis"):
        read_measurements("SiO2,Na2O,T,viscosity\n75,25,1200,100\n")


def test_two_analyses_of_one_row_need_a_choice():
    with pytest.raises(InputError, match="given twice"):
        beside(OXIDES, "50,21,9,15,4.4")


def test_only_a_slightly_negative_amount_is_zero():
    assert "slightly negative" in beside("MnO", "-3E-02").notes[0]
    assert "cannot be negative" in beside("MnO", "-0.6").errors[0]
    assert not read_glasses("SiO2,Na2O,MnO\n0.75,0.25,-0.03\n", "wt").valid[0]


@pytest.mark.parametrize("left", ["index Pressure Temperature mass", "P T F mass", "n K mol C"])
def test_a_header_that_is_also_a_unit(left):
    text = f"Title: run 4\n\nLiquid Composition:\n{left} {OXIDES}\n1 500.00 0 97.5 {AMOUNTS}\n"
    assert as_given(read_glasses(text.replace(",", " "), "wt")) == pytest.approx(MELT)


@pytest.mark.parametrize(
    ("basis", "form"),
    [
        *(("wt", form) for form in ("{} [g]", "{}/g", "{} (kg)", "{}, г", "w({})/%", "ω({})", "w_{}")),
        *(
            ("wt", f"{{}} {unit}")
            for unit in ("мас.%", "(% масс.)", "质量分数/%", "(質量%)", "중량%", "% mas.")
        ),
        *(
            ("wt", f"{{}} {unit}")
            for unit in ("Massenanteil", "(% pds)", "% em massa", "ağırlıkça %", "Ma.-%")
        ),
        *(
            ("mol", form)
            for form in ("x({})", "x({})/%", "X_{}", "x{}", "{} мол.%", "{}摩尔分数", "{} [mol]")
        ),
    ],
)
def test_a_basis_in_any_language(basis, form):
    text = "\t".join(map(form.format, ("SiO2", "Na2O"))) + "\n75\t25\n"
    table = read_glasses(text)
    assert table.basis == basis and as_given(table) == pytest.approx({"SiO2": 75, "Na2O": 25})
    with pytest.raises(InputError, match="contradicts"):
        read_glasses(text, "mol" if basis == "wt" else "wt")


@pytest.mark.parametrize(
    ("title", "basis"),
    [("表1 炉渣化学成分(质量分数)", "wt"), ("Состав, мольная доля", "mol"), ("Composición, % en peso", "wt")],
)
def test_a_basis_in_a_foreign_title(title, basis):
    assert read_glasses(f"{title}\nSiO2;Na2O\n75;25\n").basis == basis


def test_rows_in_another_basis_have_no_say_in_the_scale():
    table = read_glasses("unit,SiO2,Na2O\nmol,0.75,0.25\nwt,74,26\nwt,70,30\n", "mol")
    assert table.valid.tolist() == [True, False, False]


@pytest.mark.parametrize(
    "headers",
    [
        "温度/℃\t粘度/(Pa·s)",
        "Температура, °С\tВязкость, Па·с",
        "Т, °C\tη, Па*с",
        "온도(℃)\t점도(Pa·s)",
        "Sıcaklık (°C)\tViskozite (Pa.s)",
        "Temperatura [°C]\tLepkość dynamiczna [Pa s]",
        "Température (°C)\tViscosité (Pa.s)",
        "θ/°C\tPa s",
    ],
)
def test_points_in_any_language(headers):
    measured = read_measurements(f"SiO2\tNa2O\t{headers}\n75\t25\t1200\t100\n", "wt")
    assert (measured.temperature_K[0], measured.log10_viscosity_Pa_s[0]) == pytest.approx((1473.15, 2))


@pytest.mark.parametrize("header", ["P", "p", "Cp", "log P", "lg(P)", "kP", "Po", "P1", "P 1200C", "log"])
def test_a_bare_symbol_is_no_viscosity(header):
    with pytest.raises(NoMeasurementsError):
        read_measurements(f"SiO2,Na2O,T (C),{header}\n75,25,1200,3\n", "wt")


@pytest.mark.parametrize(
    ("header", "low", "high"), [("P", 0, 1), ("P", 1, 2000), ("Pressure (MPa)", 0.1, 500)]
)
def test_a_point_at_high_pressure_is_named(header, low, high):
    text = f"glass,SiO2,Na2O,{header},T (K),visc (Pa s)\na,75,25,{low},1500,90\nb,75,25,{high},1500,40\n"
    assert [note[:2] for note in read_measurements(text, "wt").notes if "high pressure" in note] == ["b:"]


@pytest.mark.parametrize(("header", "numbers"), [("", (0, 1)), ("Unnamed: 0", (4, 9)), ("ID", (1, 2))])
def test_a_row_number_is_no_name(header, numbers):
    rows = "{},75,25,1400,2\n{},75,25,1300,2.5\n".format(*numbers)
    assert len(read_measurements(f"{header},SiO2,Na2O,T (K),log visc (Pa s)\n{rows}", "wt")) == 1
    rows = "{},x,75,25\n{},y,70,30\n".format(*numbers)
    assert list(read_glasses(f"{header},spot,SiO2,Na2O\n{rows}", "wt").names) == ["x", "y"]


@pytest.mark.parametrize("row", [",(0.3),(0.1)", ",0.3,0.1", "a (2 s.d.),0.3,0.1", "No. of data,5,5"])
def test_a_row_of_errors_is_no_glass(row):
    table = read_glasses(f"glass,SiO2,Na2O\na,75,25\n{row}\nb,7,2\n", "wt")
    assert list(table.names) == ["a", "b"] and "skipped" in table.notes[0]


def test_columns_of_errors_and_comments_are_no_glasses():
    text = (
        "oxide,A,Uncertainty (k=2),B,,B 1σ,Method,Comment,C\nSiO2,75,0.4,70,0.3,0.2,XRF,,7\n"
        "Na2O,25,0.2,30,0.1,0.1,ICP,by difference from 2019,3\n"
    )
    table = read_glasses(text, "wt")
    assert list(table.names) == ["A", "B", "C"] and table.valid.tolist() == [True, True, False]
    assert "Uncertainty" in table.notes[0]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(("gbk", names) for names in ("高炉渣 转炉渣", "渣1 渣2", "高钾 铅钡", "浮法玻璃 瓶罐")),
        *(("cp1251", names) for names in ("Шлак-1 Шлак-2", "тарное", "Хрусталь", "СТЕКЛО")),
        ("koi8_r", "Хрусталь Листовое"),
        ("cp866", "Хрусталь Листовое"),
        ("cp1253", "Γυαλί δείγμα"),
        ("cp932", "ソーダ石灰 高炉スラグ"),
        ("big5", "鈉鈣玻璃 高爐渣"),
        ("cp949", "소다석회유리 슬래그"),
        ("cp1252", "Größe Bézé"),
    ],
)
def test_names_in_a_code_page(encoding, names):
    content = "glass,SiO2,Na2O\n" + "".join(f"{name},75,25\n" for name in names.split())
    assert list(read_glasses(content.encode(encoding), "wt").names) == names.split()


def test_messages_are_capped_and_count_glasses(run, tmp_path):
    rows = "".join(f"g{n},{60 + n},{40 - n}.5x\n" for n in range(14))
    done = run(
        "structure",
        "-",
        "--temperature",
        "800K,900K",
        "--format",
        "csv",
        stdin=f"glass,SiO2 (wt%),Na2O\n{rows}",
    )
    assert "error: 4 more glasses" in done.stderr
    rows = "".join(
        f"g{n},{70 + n / 10},{30 - n / 10},0,{900 + n}\nt{n},{n},0,{100 - n},600\n" for n in range(30)
    )
    options = ("--model", "lakatos1976", "--folds", 0)
    done = run("fit", "-", *options, stdin=f"glass,SiO2 (wt%),Na2O,TeO2,Softening point (K)\n{rows}")
    assert "and 20 more glasses are left out" in done.stderr and done.stderr.count("\n") < 20
