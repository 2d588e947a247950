"""Names of result columns, the units they carry, and how they are headed and rounded for people."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Floats
from thermo_glass.composition import Basis
from thermo_glass.curves import CURVE_PROPERTIES, NAMED_LEVELS
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import LIQUIDUS_VISCOSITY, PROPERTIES
from thermo_glass.units import LOG10_POISE_PER_PA_S, ZERO_CELSIUS_K, short_number

OK, WARNING, ERROR = "ok", "warning", "error"
NOTE = "note"
"""Not a status: a message that casts no doubt on the result."""

LEADING_COLUMNS = ("glass", "status", "message")
TOTAL_COLUMN = "total_pct"
WORKING_RANGE_COLUMN = "working_range_K"
INTERVAL_ENDINGS = ("_lo", "_hi")
MIN_SHOWN_MOL = 5e-4
"""A smaller amount of a species would be shown as 0.000."""

_TEMPERATURE_UNITS = {"k": "K", "c": "C", "°c": "C"}
_VISCOSITY_UNITS = {"pas": "Pas", "dpas": "dPas", "poise": "dPas", "p": "dPas"}
_UNIT_LABELS = {"K": "K", "C": "°C", "Pas": "Pa s", "dPas": "dPa s"}
_LARGEST_LEVEL = 30.0


@dataclass(frozen=True)
class Units:
    """The units results are shown in: "K" or "C", and "Pas" or "dPas" (which is poise).

    A level is a log10 viscosity.

    >>> Units().isokom_column(6.6), Units("C", "poise").isokom_column(6.6)
    ('T_logPas_6.6_K', 'T_logdPas_7.6_C')
    """

    temperature: str = "K"
    viscosity: str = "Pas"

    def __post_init__(self) -> None:
        temperature = _TEMPERATURE_UNITS.get(str(self.temperature).lower())
        viscosity = _VISCOSITY_UNITS.get(re.sub(r"[\s.·_]", "", str(self.viscosity).lower()))
        if temperature is None:
            raise InputError(f"the temperature unit must be 'K' or 'C', not {self.temperature!r}")
        if viscosity is None:
            raise InputError(f"the viscosity unit must be 'Pas', 'dPas' or 'poise', not {self.viscosity!r}")
        object.__setattr__(self, "temperature", temperature)
        object.__setattr__(self, "viscosity", viscosity)

    @property
    def temperature_label(self) -> str:
        return _UNIT_LABELS[self.temperature]

    @property
    def viscosity_label(self) -> str:
        return _UNIT_LABELS[self.viscosity]

    @property
    def temperature_offset(self) -> float:
        """What is added to kelvin."""
        return -ZERO_CELSIUS_K if self.temperature == "C" else 0.0

    @property
    def level_offset(self) -> float:
        """What is added to log10 Pa s."""
        return LOG10_POISE_PER_PA_S if self.viscosity == "dPas" else 0.0

    def shown_temperature(self, temperature_K: ArrayLike) -> Floats:
        return np.asarray(temperature_K, dtype=float) + self.temperature_offset

    def shown_level(self, log10_viscosity_Pa_s: ArrayLike) -> Floats:
        return np.asarray(log10_viscosity_Pa_s, dtype=float) + self.level_offset

    def levels_Pa_s(self, levels: Iterable[float | str]) -> tuple[float, ...]:
        """Levels given in this unit, or by the name of their point, as log10 Pa s."""
        return tuple(
            NAMED_LEVELS[level] if isinstance(level, str) else round(level - self.level_offset, 9)
            for level in map(parse_level, levels)
        )

    def isokom_column(self, log10_viscosity_Pa_s: float) -> str:
        level = short_number(log10_viscosity_Pa_s + self.level_offset)
        return f"T_log{self.viscosity}_{level}_{self.temperature}"

    def viscosity_column(self, temperature_K: float) -> str:
        temperature = short_number(float(temperature_K) + self.temperature_offset)
        return f"log{self.viscosity}_at_{temperature}{self.temperature}"

    def property_column(self, name: str) -> tuple[str, float]:
        """The column of a property of the glass or of its curve, and what the unit shown adds to it.

        >>> Units("C").property_column("liquidus_K"), Units("C").property_column("expansion_per_K")
        (('liquidus_C', -273.15), ('expansion_per_K', 0.0))
        """
        if name == LIQUIDUS_VISCOSITY:
            return name.replace("Pas", self.viscosity), self.level_offset
        if name in CURVE_PROPERTIES and name != "Tg_K":
            return CURVE_PROPERTIES[name].column, 0.0
        if name == "Tg_K" or PROPERTIES[name].unit == "K":
            return name.removesuffix("K") + self.temperature, self.temperature_offset
        return name, 0.0


CELSIUS = Units("C")


def parse_level(level: float | str) -> float | str:
    """A log10 viscosity as a number, or the name of a point."""
    if isinstance(level, str) and level.strip().lower() in NAMED_LEVELS:
        return level.strip().lower()
    try:
        value = float(level)
    except (TypeError, ValueError):
        value = np.nan
    if not abs(value) <= _LARGEST_LEVEL:
        raise InputError(
            f"cannot use the isokom {level!r}: give a log10 viscosity such as 6.6, "
            f"or one of {', '.join(NAMED_LEVELS)}"
        )
    return value


def with_interval(column: str) -> list[str]:
    """The name of a column, and those of the two ends of its interval."""
    return [column + ending for ending in ("", *INTERVAL_ENDINGS)]


def effect_column(quantity: str, basis: Basis, order: int) -> str:
    """The name of a finite change (order 0), a slope or a second derivative.

    >>> [effect_column("Tg_K", "wt", order) for order in range(3)]
    ['delta_Tg_K', 'd_Tg_K_per_wt_pct', 'd2_Tg_K_per_wt_pct2']
    """
    return (f"delta_{quantity}", f"d_{quantity}_per_{basis}_pct", f"d2_{quantity}_per_{basis}_pct2")[order]


@dataclass(frozen=True)
class ShownColumn:
    """A column as text, with an entry for each row; an unknown value is empty.

    `verdicts` are its own `domain`, where it has one.
    """

    name: str
    values: Sequence[str]
    detail: str = ""
    unit: str = ""
    intervals: Sequence[str] = ()
    verdicts: Sequence[str] = ()


@dataclass(frozen=True)
class Heading:
    """How a column is shown: `name`, a `detail` such as the viscosity, the `unit`, and the decimals kept.

    The column's values times `scale` are in `unit`.
    """

    name: str
    detail: str = ""
    unit: str = ""
    decimals: int | None = None
    scale: float = 1.0

    @property
    def difference_unit(self) -> str:
        return "K" if self.unit == "°C" else self.unit

    def over(self, values: Sequence[str], lows: Sequence[str] = (), highs: Sequence[str] = ()) -> ShownColumn:
        """The column of these rounded values, and of the rounded ends of their intervals."""
        ends = zip(lows, highs, strict=True)
        intervals = [f"{low} to {high}" if low and high else "" for low, high in ends]
        return ShownColumn(self.name, values, self.detail, self.unit, intervals)


_EFFECT = re.compile(r"d(2?)_(.+)_per_(mol|wt)_pct2?")
_ISOKOM = re.compile(r"T_log(d?Pas)_(-?[\d.]+)_([KC])")
_VISCOSITY = re.compile(r"log(d?Pas)_at_(?:(T|liquidus)|(-?[\d.]+)([KC]))")
_STRUCTURAL_UNIT = re.compile(r"(P_)?Q[0-4]|N4|NBO_per_T|Al_compensated|Al4")
# With the decimals that are kept.
_UNIT_OF_ENDING = {
    "_kJ_mol": ("kJ/mol", 0),
    "_J_mol": ("J/mol", 0),
    "_J_mol_K": ("J/(mol K)", 2),
    "_wt_pct": ("wt%", 2),
    "_mol_pct": ("mol%", 2),
    "_pct": ("%", 1),
    "_logPas": ("log Pa s", 2),
    "_logdPas": ("log dPa s", 2),
    "_K": ("K", 0),
    "_C": ("°C", 0),
}


def heading(column: str) -> Heading:
    """What a column's name says of it. A column that is not one of ours gets no `decimals`."""
    prefix, _, quantity = column.partition("_")
    if prefix in ("delta", "reference") and (title := heading(quantity)).decimals is not None:
        if prefix == "reference":
            return replace(title, name=f"reference {title.name}")
        name = f"change of {title.name}"
        return replace(title, name=name, unit=title.difference_unit, decimals=title.decimals or 1)
    if match := _EFFECT.fullmatch(column):
        title = heading(match[2])
        word, order, per = ("curvature", 2, f"{match[3]}%²") if match[1] else ("slope", 1, f"{match[3]}%")
        unit, decimals = f"{title.difference_unit} per {per}".strip(), (title.decimals or 0) + order
        return replace(title, name=f"{word} of {title.name}", unit=unit, decimals=decimals)
    if match := _ISOKOM.fullmatch(column):
        (level,) = Units(viscosity=match[1]).levels_Pa_s([match[2]])
        name = next((name for name, named in NAMED_LEVELS.items() if named == level), "isokom")
        return Heading(name, f"10^{match[2]} {_UNIT_LABELS[match[1]]}", _UNIT_LABELS[match[3]], 0)
    if match := _VISCOSITY.fullmatch(column):
        where = match[2] or f"{match[3]} {_UNIT_LABELS[match[4]]}"
        return Heading("viscosity", where, f"log {_UNIT_LABELS[match[1]]}", 2)
    for record in PROPERTIES.values():
        if column in (record.name, CELSIUS.property_column(record.name)[0]):
            unit = record.shown_unit if column == record.name else CELSIUS.temperature_label
            return Heading(record.label, "", unit, record.decimals, 10.0**-record.power)
    if column == WORKING_RANGE_COLUMN:
        return Heading("working range", unit="K", decimals=0)
    if column == "fragility":
        return Heading(column, decimals=1)
    if _STRUCTURAL_UNIT.fullmatch(column):
        return Heading(column, decimals=3)
    for ending, (unit, decimals) in _UNIT_OF_ENDING.items():
        if column.endswith(ending):
            return Heading(column.removesuffix(ending), unit=unit, decimals=decimals)
    return Heading(column)


def label(column: str) -> str:
    """A result column's name for people.

    >>> label("T_logPas_6.6_C"), label("E_low_kJ_mol")
    ('softening at 10^6.6 Pa s (°C)', 'E_low (kJ/mol)')
    >>> label("d_expansion_per_K_per_wt_pct"), label("reference_expansion_per_K")
    ('slope of expansion (10^-6/K per wt%)', 'reference expansion (10^-6/K)')
    """
    title = heading(column)
    detail = f" at {title.detail}" if title.detail else ""
    return f"{title.name}{detail} ({title.unit})" if title.unit else title.name


def rounded(values: ArrayLike, decimals: int, sign: str = "") -> list[str]:
    """Numbers as text, which is empty for an unknown one. A `sign` of "+" marks the positive ones too."""
    numbers = np.asarray(values).tolist()
    return [f"{number:{sign}z.{decimals}f}" if np.isfinite(number) else "" for number in numbers]


def shortened(name: str, most: int) -> str:
    """A long name without its middle, since names in a series tend to differ at their ends."""
    half = most // 2
    return name if len(name) <= most else f"{name[: half - 1]}…{name[-half:]}"
