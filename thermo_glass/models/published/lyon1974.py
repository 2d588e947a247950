"""K. C. Lyon, J. Res. NBS 78A (1974) 497: soda-lime glass at every 100 degC from 600 to 1300."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Floats, Integers
from thermo_glass.composition import Compositions, molar_mass_g_mol, takes_compositions
from thermo_glass.curves import VFT, as_grid, curve_properties
from thermo_glass.models.polynomial import evaluate
from thermo_glass.models.protocol import Prediction
from thermo_glass.models.published import read_tables
from thermo_glass.models.scope import Scope, with_ignored_limit
from thermo_glass.units import LOG10_POISE_PER_PA_S, ZERO_CELSIUS_K

COMPONENTS = ("SiO2", "Na2O", "K2O", "CaO", "MgO", "Al2O3", "BaO", "Li2O", "B2O3", "F2")
# Appendix B draws the Fulcher curve through these.
FULCHER_TEMPERATURES_C = (700, 900, 1300)
# Section 4: the Fulcher equation holds from 10^2 to 10^12 poise.
VALID_LEVELS = (1.0, 11.0)


def _interpolated(values: Floats, knots: Floats, images: Floats) -> Floats:
    """Map `values` piecewise linearly from falling `knots` (glasses, k) to `images`; beyond them, shift."""
    offsets = images - knots
    mapped = values + offsets[:, :1]
    for k in range(knots.shape[1] - 1):
        upper, lower = knots[:, k, None], knots[:, k + 1, None]
        passed = np.clip((upper - values) / (upper - lower), 0.0, 1.0)
        mapped = mapped + passed * (offsets[:, k + 1, None] - offsets[:, k, None])
    return mapped


@dataclass(frozen=True, eq=False)
class TabulatedFulcher:
    """Fulcher curves, bent to pass through the factors' `levels` where they would give `fulcher_levels`."""

    fulcher: VFT
    fulcher_levels: Floats
    levels: Floats

    def log10_viscosity_Pa_s(self, temperature_K: ArrayLike) -> Floats:
        on_fulcher = self.fulcher.log10_viscosity_Pa_s(temperature_K)
        return _interpolated(on_fulcher, self.fulcher_levels, self.levels)

    def temperature_K(self, log10_viscosity_Pa_s: ArrayLike) -> Floats:
        on_fulcher = _interpolated(as_grid(log10_viscosity_Pa_s), self.levels, self.fulcher_levels)
        return self.fulcher.temperature_K(on_fulcher)

    def take(self, rows: Integers) -> "TabulatedFulcher":
        return TabulatedFulcher(self.fulcher.take(rows), self.fulcher_levels[rows], self.levels[rows])


def _variables(tenths: Mapping[str, Floats]) -> dict[str, Floats]:
    """What the factors multiply: the components in tens of wt%, and three terms made of them."""
    soda_g_mol, potash_g_mol = molar_mass_g_mol("Na2O"), molar_mass_g_mol("K2O")
    paired_mol = np.minimum(tenths["Na2O"] / soda_g_mol, tenths["K2O"] / potash_g_mol)
    earths = tenths["CaO"] + tenths["MgO"]
    mixed_alkali = np.sqrt(paired_mol * (soda_g_mol + potash_g_mol))
    return {**tenths, "mixed_alkali": mixed_alkali, "RO": earths, "RO_Ba": earths + tenths["BaO"]}


class Lyon1974:
    """Factors for each 10 wt% of a component that replaces silica."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tables = read_tables("lyon1974")
        temperatures_C = self._tables["temperatures_C"]
        self._temperatures_K = np.array(temperatures_C) + ZERO_CELSIUS_K
        self._fulcher_columns = [temperatures_C.index(T_C) for T_C in FULCHER_TEMPERATURES_C]
        limits = with_ignored_limit(self._tables["limits_wt_pct"], "wt")
        self.scope = Scope("wt", COMPONENTS, limits, "counted as SiO2")

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        variables = _variables(reading.amounts(COMPONENTS, 10.0))
        major = self._summed(self._tables["major"], variables) - LOG10_POISE_PER_PA_S
        levels = major + self._summed(self._tables["minor"], variables)
        fulcher = self._fulcher(levels)
        fulcher_levels = fulcher.log10_viscosity_Pa_s(self._temperatures_K)
        # The minor components have no factors at 600 degC: their effect there is that on the Fulcher curve.
        without_minor = self._fulcher(major).log10_viscosity_Pa_s(self._temperatures_K[0])[:, 0]
        levels[:, 0] = major[:, 0] + fulcher_levels[:, 0] - without_minor
        falls_on_heating = np.diff(levels, axis=1).max(axis=1) < 0.0
        reading.refuse(~falls_on_heating)
        fulcher = reading.vft(fulcher.A_log10_Pa_s, fulcher.B_K, fulcher.T0_K)
        curves = TabulatedFulcher(fulcher, reading.blanked(fulcher_levels.T).T, reading.blanked(levels.T).T)
        prediction = reading.prediction(curves, curve_properties(curves), VALID_LEVELS)
        return replace(prediction, valid_temperatures_K=(self._temperatures_K[0], self._temperatures_K[-1]))

    def _summed(self, factors: Mapping[str, Sequence[float]], variables: Mapping[str, Floats]) -> Floats:
        """(glasses, temperatures): the sum of factor times variable, in log10 poise."""
        by_temperature = (
            dict(zip(factors, column, strict=True)) for column in zip(*factors.values(), strict=True)
        )
        return np.column_stack([evaluate(terms, variables) for terms in by_temperature])

    def _fulcher(self, levels: Floats) -> VFT:
        return VFT.through(levels[:, self._fulcher_columns], self._temperatures_K[self._fulcher_columns])


load = Lyon1974
