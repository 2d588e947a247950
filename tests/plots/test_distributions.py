import numpy as np
import pytest

from thermo_glass.api.melt_structure import species, structure
from thermo_glass.api.plotting import plot_species, plot_structure
from thermo_glass.errors import InputError
from thermo_glass.plots.distributions import main_species

GLASS = "SiO2=73 Na2O=14 CaO=13"


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_species_against_temperature_are_those_of_the_table():
    request = {"temperature": "500C:1100C:200", "temperature_unit": "C"}
    ax, table = plot_species(GLASS, "wt", **request), species(GLASS, "wt", **request)
    silica = ax.lines[legend(ax).index("SiO₂")]
    assert silica.get_xydata() == pytest.approx(table[["T_C", "SiO2"]].to_numpy())


def test_structure_along_a_line_is_drawn_against_the_oxide_that_rises():
    request = {"to": "SiO2=50 B2O3=20 Na2O=30", "steps": 5, "temperature": "800K"}
    ax = plot_structure("SiO2=75 B2O3=20 Na2O=5", "mol", **request)
    table = structure("SiO2=75 B2O3=20 Na2O=5", "mol", **request)
    assert ax.get_xlabel() == "Na₂O (mol%)"
    assert ax.lines[legend(ax).index("N₄")].get_xydata() == pytest.approx(
        table[["Na2O_mol_pct", "N4"]].to_numpy()
    )


def test_unrelated_glasses_get_stacked_bars_that_add_up():
    ax = plot_structure("example:glasses", temperature="800K")
    widths = np.array([[bar.get_width() for bar in bars] for bars in ax.containers])
    assert widths.sum(axis=0) == pytest.approx(1.0)
    assert ax.get_yticklabels()[0].get_text() == "window"


def test_main_species_lose_nothing():
    amounts = dict(zip("ABCDEFGHIJKLMN", np.random.default_rng(1).random((14, 5)), strict=True))
    main = main_species(amounts)
    assert len(main) == 10
    assert sum(main.values()) == pytest.approx(sum(amounts.values()))


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot_species("example:glasses", temperature="700K,800K"), "several glasses at several"),
        (lambda: plot_species("example:glasses", temperature="700K", along="Li2O"), "Li2O"),
        (lambda: plot_structure("CaO=60 Al2O3=40", "mol", temperature="1100K"), "without silicon or boron"),
    ],
)
def test_what_cannot_be_drawn_says_why(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw()
