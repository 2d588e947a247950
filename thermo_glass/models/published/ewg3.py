"""EWG3.0, the viscosity model for Hanford waste glass of report PNNL-38953 Rev. 0 (2026)."""

from collections.abc import Sequence

from thermo_glass.composition import LANTHANIDES, Compositions, takes_compositions
from thermo_glass.curves import E_HIGH_LEVELS, activation_energy_J_mol
from thermo_glass.models.arrhenius import VALID_LEVELS
from thermo_glass.models.polynomial import evaluate
from thermo_glass.models.protocol import LinearIsokom, Prediction
from thermo_glass.models.published import read_tables
from thermo_glass.models.scope import Scope, limits_from_table

_RARE_EARTHS = ("Y", "La", "Ce", "Pr", "Nd", "Pm", "Sm", "Eu", "Gd", "Tb", "Dy", "Ho", "Er", "Tm", "Yb", "Lu")


class EWG3:
    """A VFT curve with fixed A and T0, and B linear in mass fractions."""

    def __init__(self, name: str) -> None:
        tables = read_tables("ewg3")
        self.name = name
        self._A_log10_Pa_s, self._B_K, self._T0_K = tables["A_log10_Pa_s"], tables["B_K"], tables["T0_K"]
        lumps = {f"{element}2O3": LANTHANIDES for element in _RARE_EARTHS}
        limits = limits_from_table(tables["limits_wt_pct"], "wt")
        self.scope = Scope("wt", tuple(self._B_K), limits, "counted as Others", tuple(lumps), lumps)

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        B_K = evaluate(self._B_K, reading.amounts(self.scope.components))
        curves = reading.vft(self._A_log10_Pa_s, B_K, self._T0_K)
        properties = {"E_high_J_mol": activation_energy_J_mol(curves, E_HIGH_LEVELS)}
        # The report's own range of viscosity was not seen; Hrma and Han's is that of the same kind of data.
        return reading.prediction(curves, properties, VALID_LEVELS)

    def linear_isokom(self, level: float, components: Sequence[str]) -> LinearIsokom | None:
        span = level - self._A_log10_Pa_s
        if span <= 0.0:
            return None
        return self.scope.linear_isokom(components, self._T0_K, lambda name: self._B_K[name] / span)


load = EWG3
