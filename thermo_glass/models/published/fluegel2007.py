"""A. Fluegel, Glass Technol. 48 (2007) 13-30: three isokoms of silicate glass, and their VFT curve."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Floats, Integers
from thermo_glass.composition import Compositions, takes_compositions
from thermo_glass.curves import VFT, as_grid, curve_properties
from thermo_glass.models.polynomial import evaluate, variables
from thermo_glass.models.protocol import Prediction
from thermo_glass.models.published import read_tables
from thermo_glass.models.scope import MAX_IGNORED, Limit, Scope
from thermo_glass.units import ZERO_CELSIUS_K

LEVELS = (1.5, 6.6, 12.0)
# The paper itself reads the melting point, at level 1, from the curve.
VALID_LEVELS = (1.0, 12.0)

_NO_ZIRCONIA_TERM = (
    "the ZrO2 term of the 1.5 isokom is unconfirmed, so only the 6.6 and 12 isokoms (Tg) can be computed:"
    " no other isokom, viscosity at a temperature, activation energy or fragility"
)
_NO_CURVE = "no VFT curve passes through the model's 1.5, 6.6 and 12 isokoms, so only they are given"


@dataclass(frozen=True, eq=False)
class ThreeIsokoms:
    """The VFT curves through `isokoms_K` (glasses, 3). An isokom is given even where its curve is unknown."""

    vft: VFT
    isokoms_K: Floats

    def log10_viscosity_Pa_s(self, temperature_K: ArrayLike) -> Floats:
        return self.vft.log10_viscosity_Pa_s(temperature_K)

    def temperature_K(self, log10_viscosity_Pa_s: ArrayLike) -> Floats:
        levels = as_grid(log10_viscosity_Pa_s)
        temperature_K = self.vft.temperature_K(levels)
        for level, isokom_K in zip(LEVELS, self.isokoms_K.T, strict=True):
            temperature_K = np.where(np.abs(levels - level) < 1e-9, isokom_K[:, None], temperature_K)
        return temperature_K

    def take(self, rows: Integers) -> "ThreeIsokoms":
        return ThreeIsokoms(self.vft.take(rows), self.isokoms_K[rows])


def _limits(bounds_pct: Mapping[str, Sequence[float]], upper: bool) -> Iterator[Limit]:
    """One limit for each distinct bound of a component, saying which isokoms it holds for."""
    for component, bounds in bounds_pct.items():
        for bound in dict.fromkeys(bounds):
            levels = [f"{level:g}" for level, own in zip(LEVELS, bounds, strict=True) if own == bound]
            remark = "" if len(levels) == len(LEVELS) else f" at log Pa s {' and '.join(levels)}"
            low, high = (0.0, bound / 100) if upper else (bound / 100, 1.0)
            yield Limit(component, (component,), "mol", low, high, remark=remark)


class Fluegel2007:
    """Cubic polynomials in mol%. A component whose effect was insignificant has limits but no term."""

    def __init__(self, name: str) -> None:
        tables = read_tables("fluegel2007")
        self.name = name
        self._isokoms_C = [tables["isokom_C"][f"{level:g}"] for level in LEVELS]
        studied = tuple(tables["max_mol_pct"])
        limits = (
            *_limits(tables["min_mol_pct"], upper=False),
            *_limits(tables["max_mol_pct"], upper=True),
            Limit("the sum of components not in the paper", studied, "mol", 0.0, MAX_IGNORED, rest=True),
        )
        components = ("SiO2", *variables(term for terms in self._isokoms_C for term in terms))
        self.scope = Scope("mol", components, limits, "counted as SiO2", studied)

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        mol_pct = reading.amounts(self.scope.components, 100.0)
        isokoms_K = np.array([evaluate(terms, mol_pct) for terms in self._isokoms_C]) + ZERO_CELSIUS_K
        out_of_order = (np.diff(isokoms_K, axis=0) >= 0.0).any(axis=0)
        reading.refuse(out_of_order | (isokoms_K[-1] <= 0.0))
        isokoms_K = reading.blanked(isokoms_K).T
        curves = ThreeIsokoms(VFT.through(LEVELS, isokoms_K), isokoms_K)
        has_zirconia = mol_pct["ZrO2"] > 0.0
        reading.warn(has_zirconia, _NO_ZIRCONIA_TERM)
        reading.warn(np.isnan(curves.vft.B_K) & ~has_zirconia, _NO_CURVE)
        return reading.prediction(curves, curve_properties(curves), VALID_LEVELS)


load = Fluegel2007
