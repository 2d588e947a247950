"""The valence of iron in a melt at 1 bar, from its oxygen pressure.

The equation is number 4 of Borisov et al. 2018, and the buffers are those of Frost 1991. The
coefficients were read in public implementations that agree (MagmaPandas, VolFe, gpvisc; PetroBuffer,
Thermobar), not in the papers.
"""

import numpy as np

from thermo_glass.arrays import Floats, Texts, add_text, blank_texts
from thermo_glass.composition import Compositions

BUFFERS = {
    "air": (0.0, -0.68),
    "NNO": (-24930.0, 9.36),
    "FMQ": (-25096.3, 8.735),
    "IW": (-27489.0, 6.702),
}
"""log10 (fO2 / bar) = A / T + B, as (A in K, B)."""

_LINEAR = {
    "SiO2": -0.445,
    "TiO2": -0.9,
    "MgO": 1.532,
    "CaO": 0.314,
    "Na2O": 2.03,
    "K2O": 3.355,
    "P2O5": -4.851,
}
_WITH_SILICA = {"Al2O3": -3.081, "MgO": -4.37}
_KNOWN = (*_LINEAR, "Al2O3", "FeO", "MnO")
VOLATILES = ("H2O", "CO2")
# Estimated: the equation was fitted to boron-free silicate melts, at furnace temperatures.
_MAX_OTHERS = 0.03
_MIN_SILICA = 0.3
_RANGE_K = (1373.0, 1973.0)


def buffer_log10_fO2(name: str, temperature_K: Floats) -> Floats:
    A_K, B = BUFFERS[name]
    return A_K / temperature_K + B


def borisov2018(melts: Compositions, log10_fO2: Floats, temperature_K: Floats) -> tuple[Floats, Texts]:
    """Fe3+ / total Fe, and where it is extrapolated. `melts` have all iron as FeO, and no `VOLATILES`.

    >>> melt = Compositions.from_mapping({"SiO2": 70, "Na2O": 15, "CaO": 14, "FeO": 1}, "mol")
    >>> borisov2018(melt, np.array([-0.68]), np.array([1723.0]))[0].round(2)
    array([0.84])
    """
    x = dict(zip(_KNOWN, melts.columns(_KNOWN, "mol").T, strict=True))
    log10_ratio = 0.207 * log10_fO2 + 4633.3 / temperature_K - 1.852
    log10_ratio += sum(factor * x[oxide] for oxide, factor in _LINEAR.items())
    log10_ratio += x["SiO2"] * sum(factor * x[oxide] for oxide, factor in _WITH_SILICA.items())
    others, doubts = 1.0 - sum(x.values(), np.zeros(len(melts))), blank_texts(len(melts))
    add_text(doubts, others > _MAX_OTHERS, lambda row: f"{100 * others[row]:.0f} mol% of other oxides")
    add_text(doubts, x["SiO2"] < _MIN_SILICA, f"under {100 * _MIN_SILICA:.0f} mol% of silica")
    is_beyond = (temperature_K < _RANGE_K[0]) | (temperature_K > _RANGE_K[1])
    add_text(doubts, is_beyond, lambda row: f"a temperature of {temperature_K[row]:.0f} K")
    is_reduced = log10_fO2 < buffer_log10_fO2("IW", temperature_K) - 1.0
    add_text(doubts, is_reduced, "so little oxygen that metal may form")
    add_text(doubts, log10_fO2 > 0.0, "more than 1 bar of oxygen")
    return 1.0 / (1.0 + 10.0 ** -np.clip(log10_ratio, -30.0, 30.0)), doubts
