"""Predictions rounded and labelled for a reader, as the report and the page both show them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress

import numpy as np
import pandas as pd

from species_db import Database
from thermo_glass.arrays import Floats, Texts, add_text, blank_texts
from thermo_glass.curves import NAMED_LEVELS, default_levels
from thermo_glass.glass_properties import LIQUIDUS_VISCOSITY
from thermo_glass.models.foreign import on_oxides
from thermo_glass.models.properties import available_properties, borrowing_notes, predict_properties
from thermo_glass.models.protocol import Model
from thermo_glass.plots.style import STRUCTURE_LABELS, typeset_heading
from thermo_glass.reading.glasses import GlassTable
from thermo_glass.speciation import OXIDE_OF_SHARE, SHARES
from thermo_glass.writing.columns import (
    ERROR,
    INTERVAL_ENDINGS,
    NOTE,
    OK,
    WARNING,
    WORKING_RANGE_COLUMN,
    ShownColumn,
    Units,
    rounded,
    with_interval,
)
from thermo_glass.writing.results import (
    Results,
    by_glass_and_model,
    prediction_results,
    property_results,
    result_frame,
)

Remark = tuple[str, str]
"""A kind (error, warning or note) and a text."""

_ELEMENTS = {"Qn": "Silicon", "N4": "Boron", "P_Qn": "Phosphorus", "Al4": "Aluminium"}
# With less than this of its oxide, the state of the element says little about the network.
_MIN_MOLE_FRACTIONS = {"P_Qn": 0.02, "Al4": 0.02}


class Summary:
    """The viscosity of a table's glasses by each of `models`, which are keyed by their labels.

    `frame` has the rows of `predict`, by glass and `model`, and `remarks` has those on each of its rows.
    """

    def __init__(
        self, table: GlassTable, models: Mapping[str, Model], units: Units, at_K: Sequence[float]
    ) -> None:
        self.table, self.units = table, units
        self.predictions = {label: model.predict(table.compositions) for label, model in models.items()}
        first = next(iter(models))
        self.first_model, self.first_prediction = models[first], self.predictions[first]
        self.frame, self.result_columns = self.viscosity_frame(at_K)
        self.remarks = frame_remarks(self.frame)

    def viscosity_frame(self, at_K: Sequence[float]) -> tuple[pd.DataFrame, list[str]]:
        """The rows, and the names of their results with the isokoms first."""
        frames, units = {}, self.units
        for label, prediction in self.predictions.items():
            results = prediction_results(prediction, None, at_K, vft=None, units=units, working_range=None)
            frames[label] = _noted_frame(self.table, results)
        frame = by_glass_and_model(frames).reset_index(drop=True)
        names = take_result_names(frame)
        levels = {level for one in self.predictions.values() for level in default_levels(one.valid_levels)}
        first = list(map(units.isokom_column, sorted(levels)))
        if WORKING_RANGE_COLUMN in names:
            first.append(WORKING_RANGE_COLUMN)
        return frame, list(dict.fromkeys([*first, *map(units.viscosity_column, at_K), *names]))

    def properties(self, table: GlassTable) -> tuple[pd.DataFrame, list[ShownColumn], list[Remark]]:
        """The first model's `properties`: the rows, their columns as text, and the notes on the model.

        `table` has the same valid glasses as this summary. One that is liable to crystallise gets a note.
        """
        model, names = self.first_model, available_properties(self.first_model)
        found = predict_properties(model, table.compositions, names, self.first_prediction)
        notes = blank_texts(len(found.errors)) if found.notes is None else found.notes.copy()
        if LIQUIDUS_VISCOSITY in found.estimates:
            above = found.estimates[LIQUIDUS_VISCOSITY].value < NAMED_LEVELS["working"]
            add_text(
                notes, above, "the liquidus is put above the working point: it may crystallise in forming"
            )
        frame = _noted_frame(table, property_results(replace(found, notes=notes), self.units))
        columns = shown_columns(frame, take_result_names(frame))
        return frame, columns, [(NOTE, note) for note in borrowing_notes(model, names)]

    def further_remarks(self, found: Iterable[list[Remark]]) -> list[list[Remark]]:
        """Of the remarks on each valid glass, those that no model has made of its viscosity."""
        count = len(self.predictions)
        starts = compress(range(0, len(self.remarks), count), self.table.valid)
        made = (chain(*self.remarks[start : start + count]) for start in starts)
        return list(map(new_remarks, found, made))


def _noted_frame(table: GlassTable, results: Results) -> pd.DataFrame:
    """With the notes in a column of their own, and without the user's, which could pass for results."""
    frame = result_frame(replace(table, extras=table.extras.iloc[:, :0]), results)
    frame[NOTE] = _by_row(table, results.notes)
    return frame


def _by_row(table: GlassTable, notes: Texts | None) -> Texts:
    """The notes on the valid glasses, at their rows of the table."""
    column = blank_texts(len(table))
    column[table.valid] = "" if notes is None else notes
    return column


def take_result_names(frame: pd.DataFrame) -> list[str]:
    """Those in `attrs`, which is left empty: pandas copies it at every step, and so would slow the page."""
    names: list[str] = frame.attrs["results"]
    frame.attrs = {}
    return names


def number_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    """Taken all at once, because pandas copies a frame's `attrs` for each column that is asked for."""
    numbers = frame.select_dtypes(float)
    return dict(zip(numbers.columns, numbers.to_numpy().T, strict=True))


def structure_label(column: str) -> str | None:
    """The name of a structural unit under the heading of its element, or None for any other column."""
    return {**STRUCTURE_LABELS, "Al4": "Al₄"}.get(column.removeprefix("P_"))


def shown_columns(frame: pd.DataFrame, columns: Iterable[str]) -> list[ShownColumn]:
    """Those of `columns` that hold any number, each with its interval and any verdict of its own."""
    numbers, unknown = number_columns(frame), np.full(len(frame), np.nan)
    shown = []
    for name in columns:
        if name.endswith(INTERVAL_ENDINGS) or np.isnan(numbers.get(name, unknown)).all():
            continue
        title = typeset_heading(name)
        decimals = 3 if title.decimals is None else title.decimals
        texts = [rounded(numbers.get(one, unknown) * title.scale, decimals) for one in with_interval(name)]
        verdicts = frame[f"{name}_domain"].fillna("").tolist() if f"{name}_domain" in frame else []
        label = structure_label(name) or title.name
        detail = "at the liquidus" if title.detail == "liquidus" else title.detail
        shown.append(replace(title.over(*texts), name=label, detail=detail, verdicts=verdicts))
    return shown


def structure_groups(frame: pd.DataFrame, table: GlassTable) -> list[tuple[str, Sequence[str], list[str]]]:
    """For each element worth showing of a `structure` frame: its name, its columns and the verdicts."""
    groups: list[tuple[str, Sequence[str], list[str]]] = []
    for quantity, columns in SHARES.items():
        fractions = table.compositions.columns([OXIDE_OF_SHARE[quantity]], "mol")[:, 0]
        enough = np.zeros(len(table), dtype=bool)
        enough[table.valid] = fractions >= _MIN_MOLE_FRACTIONS.get(quantity, 0.0)
        verdicts = frame[f"{quantity}_domain"].where(enough, "").tolist()
        if any(verdicts):
            groups.append((_ELEMENTS[quantity], columns, verdicts))
    return groups


def remarks(status: str, message: str, notes: str = "") -> list[Remark]:
    """A row's message, with those parts that are among its `notes` apart from the warnings.

    >>> remarks("warning", "too much CaO; Cl is left out", "Cl is left out")
    [('warning', 'too much CaO'), ('note', 'Cl is left out')]
    """
    if status != WARNING or not message:
        return [(NOTE if status == OK else ERROR, message)] if message else []
    parts, noted = message.split("; "), notes.split("; ")
    warned = "; ".join(part for part in parts if part not in noted)
    only_noted = "; ".join(part for part in parts if part in noted)
    return [(kind, text) for kind, text in ((WARNING, warned), (NOTE, only_noted)) if text]


def frame_remarks(frame: pd.DataFrame) -> list[list[Remark]]:
    """Those of each row. A frame without a `note` column has notes only where it has no warning."""
    columns = [name for name in ("status", "message", NOTE) if name in frame]
    return [remarks(*row) for row in frame[columns].to_numpy()]


def speciation_remarks(frame: pd.DataFrame, table: GlassTable, database: Database) -> list[list[Remark]]:
    """Those of each row of a frame of species or structure."""
    notes = _by_row(table, on_oxides(table.compositions, database.oxides).notes)
    return list(map(remarks, frame["status"], frame["message"], notes))


def new_remarks(found: Iterable[Remark], made: Iterable[Remark]) -> list[Remark]:
    """The errors among `found`, and the other parts that give a reason which is not among those `made`."""
    known, new = {part for _, text in made for part in text.split("; ")}, []
    for kind, text in found:
        # A part may name its subject first, as in "density: too much CaO".
        parts = [part for part in text.split("; ") if not known & {part, part.partition(": ")[2]}]
        if kind == ERROR or parts:
            new.append((kind, text if kind == ERROR else "; ".join(parts)))
    return new
