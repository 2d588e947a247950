"""What the plots take from their arguments. Their looks are tested in tests/plots."""

import pytest

from thermo_glass import InputError, plot_species, plot_structure

GLASS = "SiO2=75 Na2O=15 CaO=10"


@pytest.mark.parametrize("plot", [plot_species, plot_structure])
def test_speciation_plots_take_the_anchor_and_the_solver_of_their_tables(plot):
    def bars(**options):
        ax = plot(GLASS, "mol", database="chromcikova2013", model="lakatos1976", **options)
        return [(bar.get_width(), bar.get_height()) for bar in ax.patches]

    assert bars(anchor=f"{GLASS} Tg=600C") != bars()
    with pytest.raises(InputError, match="solver"):
        bars(solver="guess")
