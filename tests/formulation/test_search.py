"""The search for the best glass, against dense sampling of the default model."""

import pytest

from benchmarks.design import seeded_problem, trial
from thermo_glass import design


@pytest.mark.parametrize("number", [1, 2, 4], ids=["change", "cost", "goal"])
def test_no_sampled_glass_is_much_better(species, number):
    excess_pct = trial(species, seeded_problem(species, number), samples=1500)
    assert excess_pct["incautious"] < 1
    assert excess_pct["as_known"] < 4


def test_a_display_glass_is_hardened_with_about_the_least_change():
    glass = "SiO2=62.5 B2O3=10.5 Al2O3=17.2 MgO=1.4 CaO=7.6 SrO=0.8"
    request = {"windows": ["strain=700C:", "T_logPas_1.3=:1650C"], "free": "all", "candidates": 1}
    least, usual = (design(glass, "wt", caution=caution, **request).iloc[0] for caution in (0, 1))
    assert usual["change_pct"] <= 1.08 * least["change_pct"]
    assert usual["T_logPas_13.5_K"] < 973.15 + 10
