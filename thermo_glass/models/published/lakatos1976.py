"""T. Lakatos, Glasteknisk Tidskrift 31 (1976) 51-54: the Fulcher constants of soda-lime glass."""

import numpy as np

from thermo_glass.composition import Compositions, takes_compositions
from thermo_glass.curves import curve_properties
from thermo_glass.models.polynomial import evaluate
from thermo_glass.models.protocol import Prediction
from thermo_glass.models.published import read_tables
from thermo_glass.models.scope import Scope, with_ignored_limit
from thermo_glass.units import LOG10_POISE_PER_PA_S, ZERO_CELSIUS_K

# Lakatos, Johansson and Simmingsköld (1972) measured from 10^2 to 10^13 poise.
VALID_LEVELS = (1.0, 12.0)


class Lakatos1976:
    """Each constant is linear in parts by weight per 100 parts SiO2, with a square for B2O3."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tables = read_tables("lakatos1976")
        bounds = self._tables["limits_wt_pct"]
        self.scope = Scope("wt", tuple(bounds), with_ignored_limit(bounds, "wt"), "left out")

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        amounts = reading.amounts(self.scope.components)
        has_silica = amounts["SiO2"] > 1e-9
        reading.refuse(~has_silica, "the model counts oxides per 100 parts SiO2, and this glass has none")
        scale = 100.0 / np.where(has_silica, amounts["SiO2"], 1.0)
        parts = {name: scale * values for name, values in amounts.items()}
        A, B_K, T0_C = (evaluate(self._tables[name], parts) for name in ("A_log10_poise", "B_K", "T0_C"))
        # The paper's A is added to the logarithm, so it is the negative of ours.
        curves = reading.vft(-A - LOG10_POISE_PER_PA_S, B_K, T0_C + ZERO_CELSIUS_K)
        return reading.prediction(curves, curve_properties(curves), VALID_LEVELS)


load = Lakatos1976
