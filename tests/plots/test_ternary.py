from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet

from thermo_glass.api.melt_structure import species, structure
from thermo_glass.api.predicting import predict
from thermo_glass.api.ternary_maps import plot_ternary, ternary
from thermo_glass.errors import InputError

OXIDES = ["SiO2", "Na2O", "CaO"]
MODEL = "lakatos1976"


def soda_lime(**request):
    return ternary(OXIDES, "wt", **{"minimum": "SiO2=60", "model": MODEL, "steps": 6, **request})


@pytest.mark.parametrize(
    ("quantity", "column"),
    [
        ("softening", "T_logPas_6.6_K"),
        (3, "T_logPas_3_K"),
        ("Tg", "Tg_K"),
        ("logPas_at_1200C", "logPas_at_1473.15K"),
        ("E_low_kJ_mol", "E_low_kJ_mol"),
    ],
)
def test_values_are_those_of_predict(quantity, column):
    grid = soda_lime(quantity=quantity, fixed={"Al2O3": 2})
    amounts = grid[[*OXIDES, "Al2O3"]]
    assert amounts.sum(axis=1).to_numpy() == pytest.approx(100.0)
    assert (len(grid), grid["SiO2"].min(), grid["SiO2"].max()) == (28, 60, 98)
    expected = predict(amounts, "wt", model=MODEL, at="1200C")[column]
    assert grid[column].to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True)


@pytest.mark.parametrize(
    ("quantity", "column", "compute"), [("q3", "Q3", structure), ("SiO2", "SiO2_mol", species)]
)
def test_structure_and_species_can_be_mapped(quantity, column, compute):
    grid = soda_lime(quantity=quantity, temperature="800K")
    expected = compute(grid[OXIDES], "wt", temperature="800K")[column.removesuffix("_mol")]
    assert grid[column].to_numpy() == pytest.approx(expected.to_numpy())
    assert grid["SiO2"].min() == 60


def test_contours_and_marks_lie_where_the_scales_say():
    grid = soda_lime(mark={"glass": "mine", "SiO2": 70, "Na2O": 20, "CaO": 10})
    ax = plot_ternary(grid.assign(soda=grid["Na2O"]), "soda")

    def soda_pct(xy):
        """Na2O is the left corner, and spans 40 %."""
        return 40.0 * (1.0 - xy[..., 0] - xy[..., 1] / np.sqrt(3.0))

    lines = next(part for part in ax.collections if isinstance(part, ContourSet) and not part.filled)
    assert soda_pct(lines.get_paths()[list(lines.levels).index(10.0)].vertices) == pytest.approx(10.0)
    mark = next(text for text in ax.texts if text.get_text() == "mine")
    assert soda_pct(np.array(mark.xy)) == pytest.approx(20.0)
    assert mark.xy[1] == pytest.approx(np.sqrt(0.75) * (70 - 60) / 40)
    assert "outside the model" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_around_a_glass_keeps_its_other_oxides():
    grid = ternary("SiO2-Na2O-CaO", around="SiO2=72 Na2O=14 CaO=10 MgO=4 wt%", model=MODEL, steps=3)
    assert grid["MgO"].to_numpy() == pytest.approx(4.0)
    assert grid[OXIDES].mean().to_numpy() == pytest.approx([72, 14, 10])
    assert grid.attrs["marked"] == [("1", pytest.approx([72, 14, 10]))]


def test_a_glass_off_the_plane_is_not_marked_and_is_named():
    grid = soda_lime(mark=b"glass,SiO2,Na2O,CaO,PbO\non,73,14,13,0\noff,63,14,3,20\n")
    assert [name for name, _ in grid.attrs["marked"]] == ["on"]
    assert "not on this map, so not marked: off" in grid.attrs["notes"]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"oxides": "SiO2,Na2O"}, "three different"),
        ({"oxides": "SiO2,Na2O,Na2O"}, "three different"),
        ({"oxides": "SiO2,Na2O,Xx"}, "unknown oxide"),
        ({"basis": None}, "by mole or by weight"),
        ({"minimum": "SiO2=90,CaO=10"}, "no room"),
        ({"minimum": "MgO=5"}, "not one of the three"),
        ({"minimum": "SiO2=-5"}, "percentage"),
        ({"fixed": "CaO=5"}, "cannot be fixed"),
        ({"quantity": "colour"}, "cannot map 'colour'"),
        ({"quantity": "N4", "temperature": "800K"}, "no value"),
        ({"quantity": "PbSiO3", "temperature": "800K"}, "cannot form"),
        ({"quantity": "Q3", "temperature": "800K,900K"}, "one temperature"),
        ({"quantity": "working", "temperature": "800K"}, "species and structure"),
        ({"steps": 10_000}, "steps"),
    ],
)
def test_bad_requests_name_the_cause(request_, cause):
    with pytest.raises(InputError, match=cause):
        ternary(**{"oxides": OXIDES, "basis": "wt", "model": MODEL, "steps": 3, **request_})


def test_command_writes_the_picture_and_the_grid(run):
    words = [
        "map",
        "SiO2,Na2O,CaO",
        "--basis",
        "wt",
        "--model",
        MODEL,
        "--minimum",
        "SiO2=60",
        "--steps",
        "8",
    ]
    assert run(*words).exit_code == 2
    result = run(*words, "--property", "working", "--plot", "map.svg", "-o", "grid.csv")
    assert result.exit_code == 0
    assert "Working point, 10³ Pa s (K)" in Path("map.svg").read_text("utf-8")
    assert pd.read_csv("grid.csv")["T_logPas_3_K"].count() == 45


def test_structure_is_mapped_at_the_Tg_of_the_model_given(run):
    words = [
        "map",
        "SiO2,Na2O,CaO",
        "--basis",
        "wt",
        "--minimum",
        "SiO2=65",
        "--steps",
        "3",
        "--property",
        "Q3",
    ]
    usual, other = (
        pd.read_csv(StringIO(run(*words, *more, "--format", "csv").stdout))
        for more in ([], ["--model", "fluegel2007"])
    )
    expected = structure(other[["SiO2", "Na2O", "CaO"]], "wt", model="fluegel2007")
    np.testing.assert_allclose(other["Q3"], expected["Q3"], atol=1e-9)
    assert (other["Q3"] - usual["Q3"]).abs().max() > 1e-4
