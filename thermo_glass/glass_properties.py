"""The properties beside viscosity, one record each. The corpus's column has the record's name."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class GlassProperty:
    """`plausible` is our own wide range for an oxide glass: a value beyond it has a wrong unit.

    A model regresses the logarithm of the value less `floor`, in units of `typical_error`, a setting. With
    `per_volume`, that is first divided by the mass per atom, which leaves a nearly additive packing.

    Users may call it by its name, its label or one of `aliases`. `tolerance` is our judgement of a difference
    that hardly matters. People are shown it in units of 10^`power`, with `decimals` decimals.

    A file's column is read if its header begins with the label or an alias, or is the name, and is in `unit`.
    For more, `header_words` is a regular expression that takes the place of the label and the aliases, and
    `unit_factors` pairs one for each further unit with what one of it is in `unit`. A unit is matched in
    lower case, by its letters and digits alone. A property in K is read as a temperature, in any of its
    units; one with a `power` may have a power of ten before its unit.
    """

    name: str
    label: str
    unit: str
    plausible: tuple[float, float]
    typical_error: float
    floor: float = 0.0
    per_volume: bool = False
    aliases: tuple[str, ...] = ()
    tolerance: float = 1.0
    decimals: int = 1
    power: int = 0
    header_words: str = ""
    unit_factors: tuple[tuple[str, float], ...] = ()

    @property
    def header_pattern(self) -> str:
        """A regular expression for the start of a header, in which underscores have become spaces."""
        longest_first = sorted((self.label, *self.aliases), key=len, reverse=True)
        return self.header_words or "|".join(
            rf"{re.escape(name.replace('_', ' '))}\b" for name in longest_first
        )

    def factor_of(self, letters: str) -> float:
        """What one of a unit, given by its letters and digits, is in `unit`; zero if it is unknown."""
        own = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", self.unit).lower())
        # "1/K" is also written "/K".
        units = ((own, 1.0), (own.removeprefix("1"), 1.0), *self.unit_factors)
        return next((factor for pattern, factor in units if re.fullmatch(pattern, letters)), 0.0)

    @property
    def unit_after_power(self) -> str:
        return self.unit.removeprefix("1") if self.unit.startswith("1/") else f" {self.unit}".rstrip()

    @property
    def shown_unit(self) -> str:
        return f"10^{self.power}{self.unit_after_power}" if self.power else self.unit

    @property
    def short_name(self) -> str:
        return self.aliases[0] if self.aliases else self.name


PROPERTIES = {
    record.name: record
    for record in (
        GlassProperty(
            "density_g_cm3",
            "density",
            "g/cm³",
            (1.0, 12.0),
            0.02,
            per_volume=True,
            aliases=("density",),
            tolerance=0.02,
            decimals=3,
            header_words=r"densi(?:ty|té|dad|tà)|dens\b|dichte|hustota|плотность|密度|rho|ρ|specific gravity"
            r"|d(?=\W+k?g)",
            unit_factors=((r"g(?:cc|ml)|kg(?:dm3|l)|[tm]g?m3|gсм3", 1.0), (r"kgm3|кгм3", 1e-3)),
        ),
        GlassProperty(
            "expansion_per_K",
            "expansion",
            "1/K",
            (1e-8, 1e-4),
            0.07,
            aliases=("expansion", "CTE"),
            tolerance=2e-7,
            decimals=2,
            power=-6,
            header_words=r"(?:coeff\w* (?:of )?)?(?:linear )?(?:thermal )?expansion(?: coeff\w*)?|cte|tec|wak"
            r"|alpha|α|(?:wärme)?ausdehnung\w*|тклр|[热熱]?膨[胀張]系?係?数",
            unit_factors=((r"1?(?:deg)?[kcкс]?1?", 1.0), (r"1?(?:deg)?f1?", 1.8)),
        ),
        GlassProperty(
            "liquidus_K",
            "liquidus",
            "K",
            (300.0, 3500.0),
            0.04,
            aliases=("liquidus",),
            tolerance=10.0,
            decimals=0,
            header_words=r"(?:t ?)?liq(?:uidus)?(?: ?temp\w*)?|(?!(?-i:Tl)$)t ?l\b",
        ),
        GlassProperty(
            "young_GPa",
            "Young's modulus",
            "GPa",
            (2.0, 300.0),
            0.05,
            aliases=("young", "modulus"),
            header_words=r"young(?:'?s)?(?: mod\w*)?|elastic mod\w*|modulus of elasticity|e-? ?modul\w*"
            r"|elastizitätsmodul|модуль юнга|[杨弹][氏性]模量|e(?=\W+[gm]pa)",
            unit_factors=((r"knmm2|103nmm2|гпа", 1.0), (r"mpa|nmm2", 1e-3), (r"kbar", 0.1)),
        ),
        GlassProperty(
            "refractive_index",
            "refractive index",
            "",
            (1.2, 3.5),
            0.018,
            floor=1.0,
            aliases=("index", "nd"),
            tolerance=0.003,
            decimals=3,
            header_words=r"(?:refractive index|index of refraction|ri\b|brechzahl|brechungsindex|折射率)"
            r"(?:\W*n ?d)?|(?-i:n) ?d",
        ),
        GlassProperty(
            "abbe",
            "Abbe number",
            "",
            (5.0, 130.0),
            0.025,
            aliases=("abbe", "vd"),
            tolerance=0.5,
            header_words=r"abb[eé](?:\W*(?:number|no|value|zahl))?(?:\W*[vν] ?d)?|阿贝数|[vν] ?d|nu ?d",
        ),
    )
}

LIQUIDUS = "liquidus_K"
LIQUIDUS_VISCOSITY = "logPas_at_liquidus"
"""Not a record: it is read off the viscosity curve."""


def _letters(name: str) -> str:
    return re.sub(r"[\s_'’]", "", name.lower())


def property_named(name: str) -> GlassProperty | None:
    """
    >>> property_named("cte").name, property_named("Youngs_modulus").name, property_named("colour")
    ('expansion_per_K', 'young_GPa', None)
    """
    for record in PROPERTIES.values():
        if _letters(name) in map(_letters, (record.name, record.label, *record.aliases)):
            return record
    return None
