"""D. Giordano, J. K. Russell and D. B. Dingwell, Earth Planet. Sci. Lett. 271 (2008) 123-134: magmas."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermo_glass.arrays import Floats
from thermo_glass.composition import Compositions, molar_mass_g_mol, takes_compositions
from thermo_glass.curves import curve_properties
from thermo_glass.models.polynomial import evaluate
from thermo_glass.models.protocol import Prediction
from thermo_glass.models.published import read_tables
from thermo_glass.models.scope import Scope, with_ignored_limit

WATER = "H2O"
DRY = ("SiO2", "TiO2", "Al2O3", "FeO", "MnO", "MgO", "CaO", "Na2O", "K2O", "P2O5", "F2")
# Estimated: from a superheated basalt to just below the glass transition.
VALID_LEVELS = (-1.0, 13.5)
# Our judgement: amounts whose total is further from 100 are parts, and not an analysis.
MAX_TOTAL_ERROR_PCT = 10.0


def _analysed_water(compositions: Compositions) -> Floats:
    """The mass fraction of water before the analysis was normalised."""
    water, total_pct = compositions.columns([WATER], "wt")[:, 0], compositions.total_pct
    if total_pct is None or compositions.basis != "wt":
        return water
    is_analysis = np.abs(total_pct - 100.0) <= MAX_TOTAL_ERROR_PCT
    return np.where(is_analysis, water * total_pct / 100.0, water)


def _mol_pct(dry: Mapping[str, Floats], water_mass_fraction: Floats) -> dict[str, Floats]:
    """The authors' rule: water keeps its weight, and the other components are scaled to fill the glass."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = (1.0 - water_mass_fraction) / sum(dry.values())
        masses = {name: scale * values for name, values in dry.items()} | {WATER: water_mass_fraction}
        moles = {name: values / molar_mass_g_mol(name) for name, values in masses.items()}
        total = sum(moles.values())
        return {name: 100.0 * values / total for name, values in moles.items()}


def _terms(x: Mapping[str, Floats]) -> dict[str, Floats]:
    """What each coefficient of B and of C multiplies, from mol%."""
    tetravalent = x["SiO2"] + x["TiO2"]
    ferromagnesian = x["FeO"] + x["MnO"] + x["MgO"]
    alkalis = x["Na2O"] + x["K2O"]
    volatiles = x[WATER] + x["F2"]
    return {
        "b1": tetravalent,
        "b2": x["Al2O3"],
        "b3": x["FeO"] + x["MnO"] + x["P2O5"],
        "b4": x["MgO"],
        "b5": x["CaO"],
        "b6": x["Na2O"] + volatiles,
        "b7": volatiles + np.log1p(x[WATER]),
        "b11": tetravalent * ferromagnesian,
        "b12": (tetravalent + x["Al2O3"] + x["P2O5"]) * (alkalis + x[WATER]),
        "b13": x["Al2O3"] * alkalis,
        "c1": x["SiO2"],
        "c2": x["TiO2"] + x["Al2O3"],
        "c3": ferromagnesian,
        "c4": x["CaO"],
        "c5": alkalis,
        "c6": np.log1p(volatiles),
        "c11": (x["Al2O3"] + ferromagnesian + x["CaO"] - x["P2O5"]) * (alkalis + volatiles),
    }


class Giordano2008:
    """A VFT curve with a common A. All iron is counted as FeO, and fluorine as F2."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tables = read_tables("giordano2008")
        limits = with_ignored_limit(self._tables["limits_wt_pct"], "wt")
        estimated = tuple(replace(limit, remark=" (estimated)") for limit in limits)
        self.scope = Scope("wt", (*DRY, WATER), estimated, "left out")

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        terms = _terms(_mol_pct(reading.amounts(DRY), _analysed_water(compositions)))
        B_K, C_K = evaluate(self._tables["B_K"], terms), evaluate(self._tables["C_K"], terms)
        curves = reading.vft(self._tables["A_log10_Pa_s"], B_K, C_K)
        return reading.prediction(curves, curve_properties(curves), VALID_LEVELS)


load = Giordano2008
