"""What the page sends, checked and turned into the library's values.

The browser keeps its measured glasses as records, and sends them with each request. A record has a `name`,
a `basis`, `amounts`, `points` as [kelvin, log10 Pa s, is it Tg] and `properties`.

No text from a request is ever given to a function that would take it as the name of a file.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from thermo_glass.api.arguments import oxide_named
from thermo_glass.api.loading import anchor_notes, anchored_model
from thermo_glass.composition import OTHERS, Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.measurements import MeasuredProperties, Measurements
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import load_model
from thermo_glass.reading.amounts import ANY_TOTAL_HINT
from thermo_glass.reading.conversion import PLAUSIBLE_K, PLAUSIBLE_LEVELS
from thermo_glass.reading.glasses import GlassTable, read_glasses, stacked
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_data import Anchors, read_measurements
from thermo_glass.reading.text import quoted
from thermo_glass.reading.vocabulary import find_component
from thermo_glass.reporting.summary import Remark
from thermo_glass.units import parse_temperature_K, temperatures_K
from thermo_glass.writing.columns import WARNING, Units

MAX_REQUEST_BYTES = 1_000_000
MAX_UPLOAD_BYTES = 5_000_000
MAX_UPLOADED_GLASSES = 20_000
MAX_MEASURED_GLASSES = 500
MAX_MEASURED_POINTS = 10_000
MAX_EDITED_GLASSES = 2
MAX_MODELS = 4
MAX_ITEMS = 100
MAX_CHARACTERS = 200
_BARE_NUMBER = re.compile(r"[-+]?[\d.,]+")
# The library's messages name command-line options; on the page they must name its controls.
_CONTROLS = {
    "--basis wt or --basis mol": "wt% or mol%, under “Amounts are in”",
    "--basis": "the choice",
    "--sheet": "“Worksheet”",
    "--encoding": "“Encoding”",
    "--decimal": "“Decimal mark”",
    "--ferric-fraction": "“Fe³⁺ / total Fe”",
    "--oxygen": "“Oxygen”",
    "--melting-temperature": "“Melted at”",
    "--data-temperature-unit": "“Measured temperatures”",
    "--data-viscosity-unit": "“Measured viscosities”",
    "--ignore": "“Columns to ignore”",
    "; --every-row gives a result for each row": "",
    "; --caution 0 lets it go beyond": "",
    "name some with --limit or --free": "set some to “free”",
    "the window liquidus<=working": "“Liquidus below the working point”",
    ": ask for a finite change (--by)": "",
}
_OPTION = re.compile("|".join(map(re.escape, _CONTROLS)))

Value = TypeVar("Value")
Answer = dict[str, Any]
Offered = Mapping[str, "str | Model"]
"""The models that the page may ask for, by name."""


def page_wording(message: str, for_total: str = "“Accept any total” takes it as it is") -> str:
    """A message in the words of the page. `for_total` is the advice for a total far from 100.

    >>> page_wording("two sheets hold oxides: choose with --sheet")
    'two sheets hold oxides: choose with “Worksheet”'
    """
    reworded = message.replace(ANY_TOTAL_HINT, for_total)
    return _OPTION.sub(lambda option: _CONTROLS[option[0]], reworded)


def _checked(value: Any, kind: type[Value], name: str) -> Value:
    if not isinstance(value, kind):
        raise InputError(f"the request has no usable {name!r}")
    most = MAX_CHARACTERS if isinstance(value, str) else MAX_ITEMS
    if isinstance(value, str | list) and len(value) > most:
        raise InputError(f"{name!r} is too long: the most is {most}")
    return value


@dataclass(frozen=True)
class Request:
    """The JSON body or the query of a request."""

    fields: Mapping[str, Any]

    def text(self, name: str, default: str = "") -> str:
        return _checked(self.fields.get(name, default), str, name).strip()

    def items(self, name: str, kind: type[Value], least: int = 0, most: int = MAX_ITEMS) -> list[Value]:
        values = _checked(self.fields.get(name, []), list, name)
        if not least <= len(values) <= most:
            raise InputError(f"the request needs from {least} to {most} {name}")
        return [_checked(value, kind, name) for value in values]

    def flag(self, name: str) -> bool:
        return self.fields.get(name) is True

    def number(self, name: str, title: str) -> float | None:
        text = self.text(name)
        try:
            return float(text.replace(",", ".")) if text else None
        except ValueError:
            raise InputError(f"{title} must be a number, not {quoted(text)}") from None

    @property
    def units(self) -> Units:
        return Units(self.text("temperature_unit", "C"), self.text("viscosity_unit", "Pas"))

    def temperature_K(self, text: str) -> float:
        """A number in the page's unit, unless it has its own."""
        bare = _BARE_NUMBER.fullmatch(text)
        return parse_temperature_K(text.replace(",", ".") + (self.units.temperature if bare else ""))

    @property
    def at_K(self) -> list[float]:
        """Temperatures, and sweeps such as 800:1400:100."""
        found: list[float] = []
        for text in self.items("at", str):
            first, *rest = text.split(":")
            if len(rest) == 2:
                last, step = rest
                found += temperatures_K(f"{self.temperature_K(first)}K:{self.temperature_K(last)}K:{step}")
            else:
                found += temperatures_K(text) if rest else [self.temperature_K(text)]
        if len(found) > MAX_ITEMS:
            raise InputError(f"the page gives the viscosity at {MAX_ITEMS} temperatures at most")
        return found

    def models(self, offered: Offered) -> dict[str, Model]:
        names = [self.text("model")] if "model" in self.fields else self.items("models", str, 1, MAX_MODELS)
        if unknown := [name for name in names if name not in offered]:
            raise InputError(f"there is no model {quoted(unknown[0])}")
        return {name: load_model(offered[name]) for name in names}

    def anchored_models(self, offered: Offered) -> tuple[dict[str, Model], list[Remark]]:
        """The models asked for, by labels that say which are anchored; and the remarks on the anchors."""
        measured = self.anchoring
        models: dict[str, Model] = {}
        remarks = []
        for label, model in self.models(offered).items():
            anchored, own_remarks = measured.anchored(model)
            if anchored is not model:
                label = f"anchored {label}".replace("anchored anchored", "re-anchored")
            models[f"{label} ({len(models) + 1})" if label in models else label] = anchored
            remarks += own_remarks
        return models, list(dict.fromkeys(remarks))

    @cached_property
    def measured(self) -> "KeptMeasurements":
        records = self.fields.get("measured")
        return _read_records(json.dumps(records)) if records else KeptMeasurements(None)

    @property
    def anchoring(self) -> "KeptMeasurements":
        """The measurements, if the request asks to anchor on them."""
        return self.measured if self.flag("anchored") else KeptMeasurements(None)

    def edited_glasses(self) -> list[GlassTable]:
        """A table for each glass of the editor, as they may differ in basis."""
        glasses = self.items("glasses", dict, 1, MAX_EDITED_GLASSES)
        return [_edited_glass(Request(glass), number) for number, glass in enumerate(glasses, start=1)]

    @property
    def basis(self) -> Basis | None:
        return cast(Basis, self.text("basis")) or None

    @property
    def reading(self) -> Reading:
        return Reading(
            sheet=self.text("sheet") or None,
            encoding=self.text("encoding") or None,
            decimal=self.text("decimal") or None,
            ferric_fraction=self.number("ferric_fraction", "the ferric fraction"),
            oxygen=self.text("oxygen") or None,
            melting_temperature=self._melting_temperature(),
            ignore=[header.strip() for header in self.text("ignore").split(",") if header.strip()],
            normalise=bool(self.text("normalise")),
        )

    def _melting_temperature(self) -> str | None:
        text = self.text("melting_temperature")
        return f"{self.temperature_K(text)}K" if _BARE_NUMBER.fullmatch(text) else text or None

    def uploaded_glasses(self, content: bytes) -> GlassTable:
        table = read_glasses(content, self.basis, **self.reading)
        if len(table) > MAX_UPLOADED_GLASSES:
            most = f"the page takes {MAX_UPLOADED_GLASSES:,} glasses, and the file has {len(table):,}"
            raise InputError(f"{most}: use 'thermo-glass predict' for it")
        return table


def _edited_glass(glass: Request, number: int) -> GlassTable:
    name, basis = glass.text("name") or f"Glass {number}", cast(Basis, glass.text("basis"))
    pairs = glass.items("amounts", list)
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("the request has no usable 'amounts'")
    silica = GlassTable.of(Compositions.from_mapping({"SiO2": 1.0}, basis))
    try:
        if not pairs:
            raise InputError("add an oxide")
        # The reader would take an unknown name for an extra column; here it can only be meant as an oxide.
        oxides = [oxide_named(_checked(oxide, str, "oxide")) for oxide, _ in pairs]
        amounts = [_checked(amount, str, "amount").strip().replace(",", ".") or "0" for _, amount in pairs]
        table = read_glasses(pd.DataFrame([amounts], columns=[f"{oxide} (%)" for oxide in oxides]), basis)
    except InputError as error:
        failed = np.array([str(error)], dtype=object)
        table = replace(silica, compositions=silica.compositions.take(slice(0)), errors=failed)
    return replace(table, names=np.array([name], dtype=object))


def editable(glass: Compositions, basis: Basis) -> Answer:
    """One glass as the editor takes it."""
    amounts = zip(glass.components, (100.0 * glass.in_basis(basis)[0]).tolist(), strict=True)
    return {"basis": basis, "amounts": [[oxide, pct] for oxide, pct in amounts if pct > 0.0]}


def as_one_table(tables: list[GlassTable]) -> GlassTable:
    """The editor's glasses, numbered from 0."""
    index = pd.RangeIndex(len(tables))
    return replace(stacked(tables), index=index, extras=pd.DataFrame(index=index))


@dataclass(frozen=True, eq=False)
class KeptMeasurements:
    """The page's measurements, and the models anchored on them so far. `anchors` is None without any."""

    anchors: Anchors | None
    _anchored: dict[int, tuple[Model, Model, list[Remark]]] = field(default_factory=dict)

    @property
    def points(self) -> Measurements | None:
        return self.anchors.viscosities if self.anchors else None

    def anchored(self, model: Model) -> tuple[Model, list[Remark]]:
        """The model on these anchors, or as it is if it can use none of them; and the remarks."""
        if id(model) not in self._anchored:
            try:
                anchored = anchored_model(model, self.anchors)
                remarks = [(WARNING, page_wording(note)) for note in anchor_notes(anchored)]
            except InputError as error:
                anchored, remarks = model, [(WARNING, f"{model.name} is not anchored: {error}")]
            # Holding the model keeps its id from passing to another.
            self._anchored[id(model)] = model, anchored, remarks
        return self._anchored[id(model)][1:]


# An edit sends the same measurements again, and anchoring on hundreds of them takes seconds.
@lru_cache(maxsize=2)
def _read_records(text: str) -> KeptMeasurements:
    try:
        anchors = _anchors(json.loads(text))
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError("the request has no usable 'measured'") from error
    return KeptMeasurements(anchors if anchors.viscosities or anchors.properties else None)


def _anchors(records: list[Mapping[str, Any]]) -> Anchors:
    _check_size(len(records), sum(len(record["points"]) for record in records))
    records = _merged(records)
    names = tuple(str(record["name"])[:MAX_CHARACTERS] for record in records)
    glasses = Compositions.stack(list(map(_composition, records)))
    points = [
        (
            row,
            plausible(float(temperature_K), PLAUSIBLE_K, "temperature"),
            plausible(float(level), PLAUSIBLE_LEVELS, "viscosity"),
            bool(is_Tg),
        )
        for row, record in enumerate(records)
        for temperature_K, level, is_Tg in record["points"]
    ]
    viscosities = None
    if points:
        index, *columns = map(np.array, zip(*points, strict=True))
        viscosities = read_measurements(Measurements(names, glasses, index, *columns).take(np.unique(index)))
    values: dict[str, Any] = {}
    for row, record in enumerate(records):
        for name, value in record["properties"].items():
            checked = plausible(float(value), PROPERTIES[name].plausible, PROPERTIES[name].label)
            values.setdefault(name, np.full(len(records), np.nan))[row] = checked
    return Anchors(viscosities, MeasuredProperties(names, glasses, values) if values else None)


def _merged(records: list[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """What was typed in and what came from a file may be of one glass."""
    glasses: dict[str, Mapping[str, Any]] = {}
    for record in records:
        key = repr([record["name"], record["basis"], [(one, f"{pct:.2f}") for one, pct in record["amounts"]]])
        earlier = glasses.get(key, {"points": [], "properties": {}})
        points = earlier["points"] + record["points"]
        properties = record["properties"] | earlier["properties"]
        glasses[key] = {**record, "points": points, "properties": properties}
    return list(glasses.values())


def _composition(record: Mapping[str, Any]) -> Compositions:
    amounts = {oxide: float(pct) for oxide, pct in record["amounts"]}
    if not all(oxide == OTHERS or find_component(oxide) for oxide in amounts):
        raise InputError("a measured glass has an unknown oxide")
    return Compositions.from_mapping(amounts, record["basis"])


def _check_size(glasses: int, points: int) -> None:
    if glasses > MAX_MEASURED_GLASSES or points > MAX_MEASURED_POINTS:
        raise InputError(
            f"the page takes {MAX_MEASURED_GLASSES} measured glasses and {MAX_MEASURED_POINTS:,} points, not "
            f"{glasses:,} and {points:,}: use 'thermo-glass predict' with an anchor file"
        )


def plausible(value: float, ends: tuple[float, float], what: str) -> float:
    if not ends[0] <= value <= ends[1]:
        raise InputError(f"no glass has such a {what}: check the value and its unit")
    return value


def blank_record(name: str, glass: Compositions) -> Answer:
    return {"name": name, **editable(glass, glass.basis), "points": [], "properties": {}}


def measured_records(anchors: Anchors) -> list[Answer]:
    """One record a glass, for its points and its properties together."""
    points, properties = anchors.viscosities, anchors.properties
    glasses = max(len(part.names) for part in (points, properties) if part is not None)
    _check_size(glasses, 0 if points is None else len(points.glass_index))
    records: dict[tuple[str, bytes], Answer] = {}

    def record(part: Measurements | MeasuredProperties, row: int) -> Answer:
        glass, name = part.compositions.take([row]), part.names[row]
        return records.setdefault((name, glass.fractions.tobytes()), blank_record(name, glass))

    if points is not None:
        of_glass = [record(points, row)["points"] for row in range(len(points))]
        columns = (points.temperature_K.round(3), points.log10_viscosity_Pa_s.round(5), points.Tg_points)
        for row, *point in zip(points.glass_index, *(column.tolist() for column in columns), strict=True):
            of_glass[row].append(point)
    if properties is not None:
        for row in range(len(properties.names)):
            values = {name: float(column[row]) for name, column in properties.values.items()}
            record(properties, row)["properties"] |= {name: x for name, x in values.items() if np.isfinite(x)}
    return list(records.values())
