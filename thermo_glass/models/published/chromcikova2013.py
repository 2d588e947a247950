"""The two published regressions for Na2O-K2O-CaO-ZnO-ZrO2-SiO2 glasses.

M. Chromčíková, M. Liška, E. Gašpáreková, M. Teplanová and R. Karell (2013), "Thermodynamic model and
viscosity of selected zirconia containing silicate glasses", Tables 5 and 6 and its two Tg equations, with
the errata that docs/science/paper.md lists. The paper counts in dPa s, so its T13 is level 12 here.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from species_db import load_database
from thermo_glass.composition import Compositions
from thermo_glass.measurements import Measurements
from thermo_glass.models.files import released_rules
from thermo_glass.models.fitted_region import FittedRegion
from thermo_glass.models.foreign import ForeignRule
from thermo_glass.models.isokom_regression import (
    INTERCEPT,
    KIND,
    PAPER_LEVELS,
    Equation,
    IsokomRegression,
    Speciation,
)

NAME = "chromcikova2013"
OXIDES = ("Na2O", "K2O", "CaO", "ZnO", "ZrO2", "SiO2")
ISOKOM_COLUMNS = tuple(f"T_logPas_{level:g}_K" for level in PAPER_LEVELS)
COLUMNS = ("E_low_kJ_mol", "E_high_kJ_mol", *ISOKOM_COLUMNS, "Tg_K")

# A row a term, in the order of COLUMNS.
# fmt: off
SPECIES_COEFFICIENTS = {
    #                 E_low E_high     T2     T4     T5  T7.65     T13   T14.5      Tg
    INTERCEPT:      (     0,     0,  2389,  1202,  1025,   820,      0,      0,      0),
    "ZnO":          (     0,  3316,     0,     0,     0,     0,      0,      0,      0),
    "ZrO2":         ( 15487,  5214, -4228,     0,     0,     0,   3940,   4385,   6637),
    # Errata: T2's -5382 is printed on Na2SiO3, and Tg's -15760 as -1576.
    "Na2SiO3":      (-17154, -5904,     0, -8372, -8852, -9140, -17657, -17425, -15760),
    "Na2Si2O5":     (  9283,  3241, -5382,  3305,  3707,  3931,  11510,  11274,  10596),
    # Erratum: printed as Ca3Si2O7.
    "Na2Ca2Si3O9":  (-11926,     0,     0,     0,     0,     0,      0,      0,   4467),
    "Na2Ca3Si6O16": (  3950,  3423, -5462,     0,     0,     0,   7420,   7204,   7884),
    "Na2CaSi5O12":  (  8301,     0, -6503,  2198,  4650,  4774,  11125,  10575,  11529),
    "K2Si2O5":      (     0,     0, -2127,     0,     0,     0,   1139,   1046,    932),
    "K2Si4O9":      (  7976,  2890, -5748,  3316,  3882,  3906,  11445,  11124,  11217),
    "CaSiO3":       (  1820,   901, -1080,     0,   421,   594,   2512,   2477,   2642),
    "Zn2SiO4":      (     0,     0,     0,  1305,  1757,  1366,   3697,   3446,   4613),
    "ZrSiO4":       (     0,     0,     0,  2880,  3395,  3710,   4367,   4056,   2255),
}
OXIDE_COEFFICIENTS = {
    INTERCEPT:      (   481,   222,  2228,  1575,  1372,  1059,    880,    848,    866),
    "Na2O":         (  -662,  -305, -2934, -1637, -1432,  -597,   -541,   -525,   -503),
    # Erratum: E_low's 615 is printed on K2O.
    "K2O":          (     0,     0, -2427, -1012,  -797,     0,      0,      0,      0),
    "CaO":          (   615,     0,  -550,  -555,     0,     0,      0,      0,      0),
    "ZnO":          (     0,   242,     0,     0,   462,   261,      0,      0,      0),
    "ZrO2":         (  1699,   965,  -425,  1066,  1223,  1423,   1427,   1393,   1204),
}
# fmt: on


def _equations(coefficients: Mapping[str, Sequence[int]]) -> dict[str, Equation]:
    return {
        name: {term: float(row[column]) for term, row in coefficients.items() if row[column]}
        for column, name in enumerate(COLUMNS)
    }


SPECIES_EQUATIONS = _equations(SPECIES_COEFFICIENTS)
OXIDE_EQUATIONS = _equations(OXIDE_COEFFICIENTS)


def paper_table() -> pd.DataFrame:
    """The compositions of Table 1 in mol% and the properties of Table 2, a row a glass."""
    table = pd.read_csv(Path(__file__).parents[2] / "examples" / f"{NAME}.csv", index_col="glass")
    return table.rename(columns=lambda header: header.removesuffix(" (mol%)")).astype(float)


@cache
def paper_measurements() -> Measurements:
    """The six isokoms of each glass in `paper_table`."""
    table = paper_table()
    return Measurements(
        tuple(table.index),
        Compositions.from_amounts(OXIDES, table[list(OXIDES)], "mol"),
        np.repeat(np.arange(len(table)), len(PAPER_LEVELS)),
        table[list(ISOKOM_COLUMNS)].to_numpy().ravel(),
        np.tile(PAPER_LEVELS, len(table)),
    )


def load(name: str) -> IsokomRegression:
    equations, speciation = OXIDE_EQUATIONS, None
    if name == NAME:
        equations = SPECIES_EQUATIONS
        speciation = Speciation(load_database(NAME), OXIDE_EQUATIONS["Tg_K"], SPECIES_EQUATIONS["Tg_K"])
    properties = {"Tg_K": equations["Tg_K"]}
    for energy in ("E_low", "E_high"):
        in_kJ_mol = equations[f"{energy}_kJ_mol"]
        properties[f"{energy}_J_mol"] = {term: 1e3 * coefficient for term, coefficient in in_kJ_mol.items()}
    return IsokomRegression(
        name,
        FittedRegion(OXIDES, paper_measurements().compositions.mole_fractions),
        {level: equations[column] for level, column in zip(PAPER_LEVELS, ISOKOM_COLUMNS, strict=True)},
        properties,
        speciation,
        # Its answers stay those of the first release, whatever becomes of the rule in use.
        ForeignRule.from_document(released_rules()[KIND]["foreign"]),
    )
