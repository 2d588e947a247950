"""What a header says. Each is classified once, and every later step reads the `Header`, not the text."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

from thermo_glass.curves import NAMED_LEVELS
from thermo_glass.glass_properties import PROPERTIES, GlassProperty
from thermo_glass.reading import vocabulary as words
from thermo_glass.reading.text import quoted, tidied
from thermo_glass.reading.vocabulary import FRACTION, LINEAR, LN, LOG10, PERCENT, take_unit

# No log10 viscosity is above this, and no temperature of a melt below it.
_HIGHEST_LEVEL = 20.0
_MAX_TOKENS_IN_FORMULA = 4
_HEADERS_SAMPLED = 300


class Kind(Enum):
    """What a column would be to a composition."""

    COMPONENT = "component"
    SUSPECT = "unknown oxide"
    ELEMENT = "element"
    GROUP = "group of oxides"
    AMOUNT = "amount of something else"
    TOTAL = "stated total"
    LOSS = "loss on ignition"
    MOISTURE = "moisture"
    METAL = "metallic iron"
    OTHER = "other"


class Measure(Enum):
    """What a column would be as a measurement, and what its `Measurand` then holds beside units."""

    NOTHING = auto()
    TEMPERATURE = auto()
    VISCOSITY = auto()
    ISOKOM = auto()  # `number` is the viscosity; `name` is that of a named point.
    VISCOSITY_AT = auto()  # `number` is the temperature.
    TG = auto()
    ENERGY = auto()  # `number` converts to J/mol.
    PROPERTY = auto()  # `number` converts to the record's unit: NaN if none is stated, 0 if it is unknown.
    BARE_POINT = auto()  # "Annealing (°C)": an isokom, or a step in making the glass.
    VFT_CONSTANT = auto()  # `name` is a, b, c or t.
    STRUCTURE = auto()  # `name` is Q3, N4 or the like.
    ACTIVITY = auto()  # `name` is the oxide.
    ION_RATIO = auto()  # `name` is Fe3+/Fe, Fe2+/Fe3+ or the like.
    OXYGEN = auto()
    PRESSURE = auto()  # `number` is 1 bar in the column's unit.


CURVE_MEASURES = (Measure.TEMPERATURE, Measure.VISCOSITY, Measure.ISOKOM, Measure.VISCOSITY_AT, Measure.TG)


@dataclass(frozen=True)
class Measurand:
    """The quantity that a header names, with None or NaN for what it does not state."""

    measure: Measure
    temperature_unit: str | None = None
    viscosity_unit: str | None = None
    scale: str | None = None
    number: float = math.nan
    name: str = ""
    could_be_anything: bool = False  # As a bare "A" could.


class OxygenUnit(NamedTuple):
    """How numbers give log10 fO2. `refusal` says why they cannot."""

    buffer: str | None = None
    scale: str | None = None
    is_negated: bool = False
    log10_bar: int = 0
    refusal: str = ""


@dataclass(frozen=True)
class Header:
    """A header has a `kind` and a `measurand`, since only the whole table shows which holds.

    "B" is an element or a VFT constant, "P" an element or a pressure. Most texts that are classified are
    only candidates in the search for the table, so all but the `kind` is worked out on first use.
    """

    text: str
    kind: Kind
    word: str = ""  # The header without its unit.
    component: str = ""
    basis: str | None = None
    scale: str | None = None
    repaired: bool = False  # Si02
    qualified: bool = False  # SiO2 XRF
    has_symbol: bool = False  # x(SiO2)
    rank: int = 1  # Of several columns for one component, the lowest is preferred.

    @property
    def is_component(self) -> bool:
        return self.kind is Kind.COMPONENT

    @property
    def is_amount_unit(self) -> bool:
        return not self.word and (self.basis or self.scale) is not None

    @cached_property
    def name_rank(self) -> int | None:
        """How surely this heads the glasses' names: 0 for "sample", 1 for "id", 2 for "no", else None."""
        return _name_rank(self.text)

    @property
    def names_glasses(self) -> bool:
        return self.name_rank in (0, 1)

    @cached_property
    def measurand(self) -> Measurand:
        recognisers = (
            _curve_quantity,
            _bare_point,
            _vft_constant,
            _structure_quantity,
            _condition,
            _glass_property,
        )
        found = (recognise(self) for recognise in recognisers)
        return next(filter(None, found), Measurand(Measure.NOTHING))

    @property
    def is_measured(self) -> bool:
        """Whether it belongs to a viscosity curve or names a property."""
        is_known = self.measurand.measure in (*CURVE_MEASURES, Measure.ENERGY, Measure.PROPERTY)
        return is_known or words.VFT_HINT.search(self.text) is not None

    @property
    def fictive_measurand(self) -> Measurand:
        """The measurand beside a structure, where "Tf" is a temperature too."""
        return read_header(words.FICTIVE.sub("T", self.text)).measurand

    @property
    def temperature_unit(self) -> str | None:
        """The unit, for a column that the user says holds temperatures, whatever it is called."""
        return words.split_units(self.text)[1]

    @cached_property
    def oxygen_unit(self) -> OxygenUnit:
        """The same for a column of oxygen pressures."""
        text = words.plain_english(self.text).lower()
        if buffer := next((name for word, name in words.BUFFER_OF.items() if word in text), None):
            return OxygenUnit(buffer)
        if words.OTHER_BUFFER.search(text):
            refusal = f"the column {quoted(text)} is relative to a buffer other than NNO, FMQ or IW"
            return OxygenUnit(refusal=refusal)
        scale = LN if re.search(r"\bln", text) else LOG10 if re.search("log|lg", text) else None
        gas_unit = words.GAS_UNIT.search(text)
        log10_bar = words.LOG10_BAR_PER[gas_unit[0]] if gas_unit else 0
        return OxygenUnit(None, scale, bool(re.match(r"- ?l", text)), log10_bar)


@lru_cache(maxsize=65_536)
def read_header(text: str) -> Header:
    """
    >>> header = read_header(" SiO₂ (wt.%)")
    >>> header.component, header.basis, header.scale
    ('SiO2', 'wt', 'percent')
    >>> isokom = read_header("T at 10^7.6 dPa·s (°C)").measurand
    >>> isokom.measure.name, isokom.number, isokom.scale, isokom.viscosity_unit, isokom.temperature_unit
    ('ISOKOM', 7.6, 'log10', 'dPa s', 'C')
    """
    plain = words.plain_english(text)
    if words.PER_MOLE.search(plain) and not words.SCALES[PERCENT].search(plain):
        return Header(text, Kind.OTHER, plain)
    rest, basis = take_unit(plain, words.BASES)
    rest, scale = take_unit(rest, words.SCALES)
    symbol = words.FRACTION_SYMBOL.match(rest)
    if symbol:
        rest, basis = rest[symbol.end() :], basis or ("mol" if any(symbol.groups()) else "wt")
    header = _classify(rest, has_unit=basis in ("wt", "mol") and scale in (PERCENT, FRACTION))
    return replace(header, text=text, basis=basis, scale=scale, has_symbol=bool(symbol))


def is_unit(cell: str) -> bool:
    return read_header(cell).is_amount_unit or words.is_measured_unit(cell)


def _headers_among(cells: Iterable[Any]) -> list[Header]:
    return [read_header(cell) for cell in islice(cells, _HEADERS_SAMPLED) if isinstance(cell, str)]


def names_points(cells: Iterable[Any]) -> bool:
    """Whether cells are the headers of a temperature and a viscosity."""
    measures = {header.measurand.measure for header in _headers_among(cells)}
    return {Measure.TEMPERATURE, Measure.VISCOSITY} <= measures


def names_measurements(cells: Iterable[Any]) -> bool:
    """Whether cells are the headers of points, or of the names of glasses and anything measured."""
    headers = _headers_among(cells)
    has_names = any(header.name_rank == 0 for header in headers)
    return names_points(cells) or (has_names and any(header.is_measured for header in headers))


# --- The kind


def _name_rank(text: str) -> int | None:
    word = re.sub(r"[\W_]", "", words.plain_english(text).lower())
    return next((rank for rank, pattern in enumerate(words.NAMES) if pattern.fullmatch(word)), None)


def _components_among(tokens: list[str]) -> list[tuple[str, bool, bool]]:
    """Runs of tokens that spell a component, as (component, repaired, qualified)."""
    found, start = [], 0
    while start < len(tokens):
        for stop in range(min(start + _MAX_TOKENS_IN_FORMULA, len(tokens)), start, -1):
            component, repaired = words.find_component("".join(tokens[start:stop])) or ("", False)
            qualified = stop - start < len(tokens)
            # Among other words, a lone F, S or "lime" is seldom a component.
            if component and (not qualified or ("O" in component[1:] and not repaired)):
                found.append((component, repaired, qualified))
                start = stop - 1
                break
        start += 1
    return found


def _classify(text: str, has_unit: bool) -> Header:
    """A header from which its unit was taken. The first rule that applies decides."""
    tokens = re.findall(r"[^\W_]+|[*∑]", text)
    tokens = [token for token in tokens if token.lower() not in words.AMOUNT_FILLERS or token == "C"]
    if not words.find_component("".join(tokens)):
        tokens = [token for token in tokens if token != "*"]
    word = "".join(tokens)
    header = partial(Header, text, word=word)
    if water := words.WATER.fullmatch(text.strip(" _").lower()):
        if water["moisture"]:
            return header(Kind.MOISTURE)
        return header(Kind.COMPONENT, component="H2O", rank=0 if water["bound"] else 2)
    if (words.is_statistic(text) and word.lower() != "se") or words.DERIVED.search(text):
        return header(Kind.OTHER)
    if words.METAL.fullmatch(word.lower()):
        return header(Kind.METAL)
    candidates = words.candidate_oxides(text.strip(" ()[],._"))
    if candidates is not None:
        if len(candidates) == 1:
            return header(Kind.COMPONENT, component=candidates[0], repaired=True)
        return header(Kind.SUSPECT)
    found = _components_among(tokens)
    is_sum = len(found) > 1 and "+" in text and "/" not in text
    if is_sum or (words.is_group(word) and not words.is_element(word)):
        return header(Kind.GROUP)
    is_expression = re.search(r"[\w+)]\s*[/+=]\s*\(?[\w∑]", text)
    if len(found) > 1 or is_expression:
        return header(Kind.OTHER)
    if found:
        component, repaired, qualified = found[0]
        return header(Kind.COMPONENT, component=component, repaired=repaired, qualified=qualified)
    if words.TOTAL.fullmatch(word.lower()):
        return header(Kind.TOTAL)
    if words.LOSS.match(word.lower()):
        return header(Kind.LOSS)
    if words.is_element(word):
        return header(Kind.ELEMENT)
    if not word or (_name_rank(text) is not None and word.lower() != "sno"):
        return header(Kind.OTHER)
    is_derived = any(words.is_group(token) or words.TOTAL.fullmatch(token.lower()) for token in tokens)
    is_of_element = len(tokens) > 1 and words.is_element(tokens[0]) and not words.resembles_component(word)
    if is_derived or is_of_element or words.is_isotope(tokens[0]):
        return header(Kind.OTHER)
    if words.resembles_component(word) or words.resembles_component(tokens[0]):
        return header(Kind.SUSPECT)
    return header(Kind.AMOUNT if has_unit else Kind.OTHER)


# --- The measurand


def _scale_and_numbers(text: str) -> tuple[str, str | None, list[float]]:
    """The text without them, whether it names a logarithm or a power of ten, and its numbers."""
    is_decimal = re.search(r"log|\blg|10 ?(?:\^|\*\*)", text)
    scale = LN if re.search(r"\bln\b", text) else LOG10 if is_decimal else None
    rest = re.sub(r"10 ?(?:\^|\*\*)", " ", text)
    # In "T log10" the 10 is the level; in "log10 viscosity" and "T log10 6.6" it is the base.
    if not re.fullmatch(rf"\W*(?:{words.TEMPERATURE_WORD})\b\D*(?:log|lg) ?10\D*", rest):
        base = r"(?:log|lg) ?10(?![\d.,])(?=.*\d)|(?:log|lg)10(?![\d.,])|log 10(?= *\(? *(?:vis|eta))"
        rest = re.sub(base, " ", rest)
    numbers = [float(number.replace(",", ".")) for number in words.NUMBER.findall(rest)]
    return re.sub(r"log|\blg|\bln\b", " ", words.NUMBER.sub(" ", rest)), scale, numbers


def _curve_quantity(header: Header) -> Measurand | None:
    """A temperature, a viscosity, one at a stated value of the other, Tg or an activation energy."""
    text = words.HEATING_RATE.sub(" ", words.spaced_words(header.text).removeprefix("input "))
    if header.is_component or words.is_statistic(text):
        return None
    if energy := words.ENERGY.match(text):
        factor = 1e3 if "kj" in text else 1.0 if re.search(r"\bj\b", text) else math.nan
        return Measurand(Measure.ENERGY, number=factor, name=f"E_{energy[1]}_J_mol")
    if re.search(r"\d ?[/÷] ?t\b", text):
        return None  # A reciprocal temperature.
    is_spelt = words.SPELT_UNIT.search(text) is not None
    text, viscosity_unit = take_unit(re.sub(r"^t(?=[ck]$|log|lg)", "t ", text), words.VISCOSITY_UNITS)
    text, temperature_unit = take_unit(text, words.TEMPERATURE_UNITS)
    rest, scale, numbers = _scale_and_numbers(text)
    if len(numbers) > 1:
        return None
    number = numbers[0] if numbers else math.nan
    could_be_level = number <= _HIGHEST_LEVEL
    terms = re.findall(r"[^\W\d]+", rest)
    name = " ".join(term for term in terms if not re.fullmatch(words.MEASURED_FILLERS, term))

    def stated(measure: Measure, scale: str | None = scale) -> Measurand:
        return Measurand(measure, temperature_unit, viscosity_unit, scale, number)

    if words.TG.fullmatch(name) and not numbers:
        return Measurand(Measure.TG, temperature_unit)
    for point, pattern in words.NAMED_POINTS.items():
        if re.fullmatch(pattern, name):
            if viscosity_unit and could_be_level:
                return stated(Measure.ISOKOM, LOG10)  # "Softening point (10^7.6 dPa s)" states its own level.
            if not numbers:
                return Measurand(Measure.ISOKOM, temperature_unit, "Pa s", LOG10, NAMED_LEVELS[point], point)
    known = re.fullmatch(rf"(?:({words.TEMPERATURE_WORD})\b ?)*(?:({words.VISCOSITY_WORD})\b ?)*t?", name)
    if known is None:
        return None
    is_temperature, is_viscosity = bool(known[1]), bool(known[2] or viscosity_unit or scale)
    if not (is_temperature or known[2] or is_spelt or (scale and numbers and not viscosity_unit)):
        return None
    if not numbers:
        if is_temperature == is_viscosity:
            return None
        return stated(Measure.TEMPERATURE if is_temperature else Measure.VISCOSITY)
    if scale and (is_temperature or could_be_level):
        return stated(Measure.ISOKOM)
    if is_temperature:
        if number == 0.0 or not (could_be_level or is_viscosity):
            return None  # T0 of the VFT equation, or a label such as T500.
        is_value = viscosity_unit == "kP" or (viscosity_unit and re.search(r"\bat\b|=|@", text))
        return stated(Measure.ISOKOM, LOG10 if could_be_level and not is_value else LINEAR)
    if could_be_level:  # "viscosity 2" counts the points.
        return replace(stated(Measure.VISCOSITY), temperature_unit=None)
    return stated(Measure.VISCOSITY_AT)


def _bare_point(header: Header) -> Measurand | None:
    match = words.BARE_POINT.fullmatch(header.text[:40])
    point = _curve_quantity(read_header(f"{match[1]} point {match[2]}")) if match else None
    return point and replace(point, measure=Measure.BARE_POINT)


def _vft_constant(header: Header) -> Measurand | None:
    match = words.VFT_CONSTANT.fullmatch(header.text[:60].lower().replace("_", " ").replace("₀", "0").strip())
    if match is None:
        return None
    rest, temperature_unit, viscosity_unit, scale = words.split_units(match["unit"])
    letter = match["constant"][0]
    is_bare = not (match["before"] or match["after"] or letter == "t")
    constant = Measurand(Measure.VFT_CONSTANT, temperature_unit, viscosity_unit, scale, name=letter)
    return None if rest else replace(constant, could_be_anything=is_bare)


def _structure_quantity(header: Header) -> Measurand | None:
    text = header.text.strip()
    if match := words.PHOSPHORUS_QN.fullmatch(text):
        return Measurand(Measure.STRUCTURE, name=f"P_Q{match[1] or match[2]}")
    if match := words.ACTIVITY.fullmatch(text):
        scale = LOG10 if text.lower().startswith(("log", "lg")) else LINEAR
        return Measurand(Measure.ACTIVITY, scale=scale, name=match[1])
    if words.AL4.fullmatch(text):
        return Measurand(Measure.STRUCTURE, name="Al4")
    if match := words.QN_OR_N4.fullmatch(header.word.lower()):
        return Measurand(Measure.STRUCTURE, name=match[1].upper() if match[1].startswith("q") else "N4")
    return None


def _condition(header: Header) -> Measurand | None:
    """The valence of the iron, the oxygen pressure or the total pressure."""
    text = words.plain_english(header.text).lower()
    ratio = words.ION_RATIO.fullmatch(re.sub(r"[^\w∑]|_", "", text))
    if ratio and not words.is_statistic(header.text.lower().replace("ratio", "")):
        ion, other = ("Fe3+", "Fe2+") if ratio[1] else ("Fe2+", "Fe3+")
        return Measurand(Measure.ION_RATIO, name=f"{ion}/{'Fe' if ratio[2] else other}")
    if words.OXYGEN.search(text) and not re.search(r"sd|err|±|σ", text):
        return Measurand(Measure.OXYGEN)
    if pressure := words.PRESSURE.fullmatch(tidied(header.text[:40]).lower()):
        return Measurand(Measure.PRESSURE, number=words.ONE_BAR_IN.get(pressure[1], math.nan))
    return None


def _glass_property(header: Header) -> Measurand | None:
    text = words.plain_english(header.text).replace("_", " ")
    for record in PROPERTIES.values():
        if header.text == record.name:
            unit = tidied(record.unit)
        elif match := re.fullmatch(rf"(?:measured )?(?:{record.header_pattern})(?P<unit>.*)", text, re.I):
            unit = match["unit"]
        else:
            continue
        unit = words.PROPERTY_FILLERS.sub(" ", unit.lower())
        if record.unit != "K":
            return Measurand(Measure.PROPERTY, number=_unit_factor(record, unit), name=record.name)
        rest, temperature_unit, *others = words.split_units(unit)
        factor = 0.0 if rest or any(others) else 1.0
        return Measurand(Measure.PROPERTY, temperature_unit, number=factor, name=record.name)
    return None


def _unit_factor(record: GlassProperty, unit: str) -> float:
    """What one `unit` is in the unit of the record; NaN if it is empty, and 0 if it is none of its units."""
    if not record.power:
        letters = re.sub(r"[\W_]", "", unit)
        return record.factor_of(letters) if letters else math.nan
    # Both "10^-7/K" and "x 10^7" mean units of 10^-7. Only a power near the usual one is taken for one.
    usual = abs(record.power)
    pattern = words.POWER_OF_TEN.format(exponents="|".join(map(str, range(usual - 1, usual + 3))))
    exponent = re.search(pattern, unit)
    letters = re.sub(r"[\W_]", "", words.TEMPERATURE_RANGE.sub("", re.sub(pattern, "", unit)))
    prefix = words.MILLIONTHS.match(letters)
    assert prefix is not None
    multiple = 1e-6 if prefix[1] else 1.0
    if exponent:
        multiple = 10.0 ** math.copysign(int(exponent[1]), record.power)
    rest = letters[prefix.end() :]
    return multiple * (record.factor_of(rest) if rest else 1.0)
