from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from thermo_glass import load_model, read_glasses
from thermo_glass.api.plotting import MAX_PLOTTED_GLASSES, plot_viscosity
from thermo_glass.api.predicting import predict
from thermo_glass.errors import InputError
from thermo_glass.plots.viscosity import curves_figure
from thermo_glass.writing.columns import Units
from thermo_glass.writing.output import figure_bytes

GLASS = "SiO2=73 Na2O=14 CaO=13"
MODEL = "lakatos1976"


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curves(ax):
    return [line for line in ax.lines if len(line.get_xdata()) > 50]


@pytest.mark.parametrize(("temperature_unit", "viscosity_unit"), [("C", "Pas"), ("K", "dPas")])
def test_curve_and_named_points_are_those_of_predict(temperature_unit, viscosity_unit):
    units = {"temperature_unit": temperature_unit, "viscosity_unit": viscosity_unit}
    ax = plot_viscosity(GLASS, "wt", model=MODEL, **units)
    temperatures, levels = curves(ax)[0].get_xydata()[::20].T
    predicted = predict(GLASS, "wt", model=MODEL, isokoms=[*levels, "softening"], **units).filter(
        like="T_log"
    )
    *expected, softening = predicted.iloc[0]
    assert temperatures == pytest.approx(expected)
    assert any(text.get_text().startswith(f"{softening:.0f} ") for text in ax.texts)
    assert temperature_unit in ax.get_xlabel()
    assert ("dPa s" in ax.get_ylabel()) == (viscosity_unit == "dPas")


def test_band_is_the_interval_of_predict():
    ax = plot_viscosity(GLASS, "wt", temperature_unit="K")
    outline = ax.collections[0].get_paths()[0].vertices
    level = outline[20, 1]
    _, low, high = predict(GLASS, "wt", isokoms=level).filter(like="T_log").iloc[0]
    assert sorted(outline[outline[:, 1] == level, 0]) == pytest.approx([low, high])
    assert legend(ax) == ["73 SiO₂, 14 Na₂O, 13 CaO (wt%)", "90 % interval"]


def test_curve_stops_where_the_model_does():
    ax = plot_viscosity(GLASS, "wt", model="hrma2012-A")
    assert curves(ax)[0].get_ydata().max() <= 3.0
    assert ax.get_ylim()[1] < 4.0


def test_callers_axis_is_used_and_global_settings_are_left_alone():
    before, figure = dict(matplotlib.rcParams.copy()), Figure()
    ax = figure.add_subplot()
    assert plot_viscosity(GLASS, "wt", model=[MODEL, "fluegel2007"], ax=ax) is ax
    figure_bytes(figure, "svg")
    assert [label.split()[0] for label in legend(ax)] == [MODEL, "fluegel2007"]
    assert {**matplotlib.rcParams.copy(), "backend": None} == {**before, "backend": None}


def test_measured_points_need_no_composition_and_are_converted():
    points = b"T (K),log viscosity (poise)\n1273.15,4.2\n1473.15,3.0\n"
    ax = plot_viscosity(GLASS, "wt", model=MODEL, measured=points)
    assert ax.lines[-1].get_xydata() == pytest.approx(np.array([[1000.0, 3.2], [1200.0, 2.0]]))
    assert "measured" in legend(ax)


def test_a_file_of_points_gives_one_curve_a_glass_in_the_colour_of_its_points():
    text = b"glass,SiO2,Na2O,CaO,T (C),log viscosity (Pa s)\n"
    text += b"a,73,14,13,1000,3\na,73,14,13,1200,2\nb,75,14,11,900,4\n"
    ax = plot_viscosity(text, "wt", model=MODEL, measured=text)
    assert [line.get_color() for line in curves(ax)] == [line.get_color() for line in ax.lines[-2:]]


def test_failed_and_outside_glasses_are_named():
    text = b"glass,SiO2,Na2O,CaO\ngood,73,14,13\ntypo,73,x,13\nrich,68,22,10\n"
    ax = plot_viscosity(text, "wt", model=MODEL)
    assert "typo" in ax.get_title("left")
    assert legend(ax) == ["good", "rich (outside)"]


def test_names_stay_text():
    names = ["$x^$ <b>&", "_hidden", r"\frac{"]
    glasses = pd.DataFrame({"glass": names, "SiO2": [76, 75, 74], "Na2O": 14, "CaO": [10, 11, 12]})
    picture = figure_bytes(plot_viscosity(glasses, "wt", model=MODEL).figure, "svg")
    texts = {element.text for element in ElementTree.fromstring(picture).iter()}
    assert set(names) <= texts


def test_a_large_set_has_a_short_legend_and_a_huge_one_is_refused():
    def series(count):
        soda = np.linspace(12, 15, count)
        return {"SiO2": 88 - soda, "Na2O": soda, "CaO": np.full(count, 12)}

    ax = plot_viscosity(series(30), "wt", model=MODEL)
    assert (len(curves(ax)), len(legend(ax))) == (30, 1)
    with pytest.raises(InputError, match="too many"):
        plot_viscosity(series(MAX_PLOTTED_GLASSES + 1), "wt", model=MODEL)


def test_every_glass_of_a_comparison_has_its_own_curves():
    glasses = read_glasses({"SiO2": [73, 75], "Na2O": [14, 14], "CaO": [13, 11]}, "wt").compositions
    predictions = {name: load_model(name).predict(glasses) for name in (MODEL, "fluegel2007")}
    for row, ax in enumerate(curves_figure(["a", "b"], predictions, None, Units()).axes):
        assert len(curves(ax)) == 2
        temperatures_K, levels = curves(ax)[0].get_data()
        assert temperatures_K == pytest.approx(predictions[MODEL].curves.temperature_K(levels)[row])


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot_viscosity(b"SiO2,Na2O\n73,x\n", "wt", model=MODEL), "not a number"),
        (lambda: plot_viscosity(GLASS, "wt", model=[]), "at least one model"),
    ],
)
def test_what_cannot_be_drawn_says_why(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw()
