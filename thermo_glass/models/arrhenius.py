"""Hrma and Han's models, published or fitted: ln(viscosity / Pa s) = A + B(mass fractions) / T."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from thermo_glass.arrays import Flags
from thermo_glass.composition import OTHERS, Compositions, molar_mass_g_mol, takes_compositions
from thermo_glass.models.files import read_names, read_number
from thermo_glass.models.fitted_region import FittedRegion
from thermo_glass.models.polynomial import evaluate, factors, variables
from thermo_glass.models.protocol import LinearIsokom, Prediction, RefitMixin
from thermo_glass.models.scope import Scope, limits_from_table
from thermo_glass.units import GAS_CONSTANT_J_MOL_K, LN10

KIND = "arrhenius"
_MAX_COMPONENTS = 200
# Section 2.1 of the paper, with the halogens as the paper's tables write them.
SINGLE_VALENCE = (
    *("As2O3", "Ce2O3", "CoO", "Fe2O3", "MnO", "MoO3", "PbO", "Pr2O3", "Re2O7", "Rh2O3", "Sb2O3", "SnO"),
    *("Tc2O7", "Tl2O", "UO2", "F", "Cl", "Br", "I"),
)
# From the least viscosity in the paper's data to the end of the Arrhenius range, 1000 Pa s.
VALID_LEVELS = (-0.85, 3.0)


@dataclass(frozen=True, eq=False)
class Arrhenius(RefitMixin):
    """`B_K` has a coefficient for `Others`, each named component and each pair such as `SiO2*Na2O`.

    `limits_wt_pct` may keep components apart that `B_K` adds to Others. `caveat` is said of every glass.
    """

    name: str
    A_ln_Pa_s: float
    B_K: Mapping[str, float]
    limits_wt_pct: Mapping[str, Sequence[float]]
    valid_levels: tuple[float, float] = VALID_LEVELS
    caveat: str = ""
    fitted: FittedRegion | None = None
    valence_forms: tuple[str, ...] = SINGLE_VALENCE

    @cached_property
    def scope(self) -> Scope:
        components = variables(self.B_K)
        same_others = set(self.limits_wt_pct) <= set(components)
        limits = limits_from_table(
            self.limits_wt_pct,
            "wt",
            OTHERS if same_others else "the sum of components with no limit of their own",
        )
        return Scope("wt", components, limits, "counted as Others", self.valence_forms)

    @property
    def parameter_count(self) -> int:
        return len(self.B_K) + 1

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        reading = self.scope.read(compositions)
        B_K = evaluate(self.B_K, reading.amounts(self.scope.components))
        curves = reading.vft(self.A_ln_Pa_s / LN10, B_K / LN10, 0.0)
        if self.caveat:
            reading.warn(reading.errors == "", self.caveat)
        properties = {"E_high_J_mol": GAS_CONSTANT_J_MOL_K * reading.blanked(B_K)}
        return reading.prediction(curves, properties, self.valid_levels)

    def linear_isokom(self, level: float, components: Sequence[str]) -> LinearIsokom | None:
        span = LN10 * level - self.A_ln_Pa_s
        present = set(map(self.scope.counted_as, components))
        if span <= 0.0 or any(len(factors(term)) > 1 and set(factors(term)) <= present for term in self.B_K):
            return None
        return self.scope.linear_isokom(components, 0.0, lambda name: self.B_K.get(name, 0.0) / span)

    def fitted_on(self, compositions: Compositions) -> Flags | None:
        """Whether each glass is among those behind the model; None where they are not public."""
        if self.fitted is None:
            return None
        return self.fitted.holds(self.scope.restated(compositions).columns(self.fitted.oxides, "mol"))

    def to_document(self) -> dict[str, Any]:
        document = {
            "kind": KIND,
            "name": self.name,
            "A_ln_Pa_s": self.A_ln_Pa_s,
            "B_K": dict(self.B_K),
            "limits_wt_pct": {name: list(bounds) for name, bounds in self.limits_wt_pct.items()},
            "valid_levels": list(self.valid_levels),
            "caveat": self.caveat,
            "rules": {"valence_forms": list(self.valence_forms)},
        }
        if self.fitted is not None:
            document["fitted_components"] = list(self.fitted.oxides)
            document["fitted_mole_fractions"] = self.fitted.mole_fractions.round(5).tolist()
        return document


def _range(pair: Any, meaning: str) -> tuple[float, float]:
    if isinstance(pair, list) and len(pair) == 2:
        low, high = (read_number(bound, meaning) for bound in pair)
        if low <= high:
            return low, high
    raise ValueError(f"{meaning} is not a pair of a lower and an upper bound")


def from_document(document: Mapping[str, Any]) -> Arrhenius:
    name, caveat = document["name"], document["caveat"]
    if not all(isinstance(text, str) and text.isprintable() for text in (name, caveat)):
        raise ValueError("its name or caveat is not one line of text")
    terms, bounds = document["B_K"], document["limits_wt_pct"]
    if OTHERS not in terms or any(len(factors(term)) not in (1, 2) for term in terms):
        raise ValueError("its terms must be Others, components, and pairs of components")
    if any(OTHERS in factors(term) for term in terms if term != OTHERS):
        raise ValueError("Others cannot be one of a pair")
    components = {*variables(terms), *bounds} - {OTHERS}
    if len(components) > _MAX_COMPONENTS:
        raise ValueError(f"it has more than {_MAX_COMPONENTS} components")
    valence_forms = read_names(document["rules"]["valence_forms"], "valence_forms")
    for component in (*components, *valence_forms):
        molar_mass_g_mol(component)
    region = None
    if "fitted_components" in document:
        glasses = Compositions.from_amounts(
            document["fitted_components"], document["fitted_mole_fractions"], "mol"
        )
        region = FittedRegion(glasses.components, glasses.fractions)
    return Arrhenius(
        name,
        read_number(document["A_ln_Pa_s"], "A"),
        {term: read_number(value, f"the coefficient of {term}") for term, value in terms.items()},
        {component: _range(pair, f"the limit of {component}") for component, pair in bounds.items()},
        _range(document["valid_levels"], "valid_levels"),
        caveat,
        region,
        valence_forms,
    )
