"""Reading glasses with measured viscosities and properties. Unusable rows are named and left out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, capped
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.measurements import MeasuredProperties, Measurements
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, Source, glasses_in_table, no_such_column, same_glasses
from thermo_glass.reading.headers import Measure
from thermo_glass.reading.iron import leaves_iron_open
from thermo_glass.reading.keywords import Reading, of_any_file, warn_of_reading
from thermo_glass.reading.layout import join_by_name
from thermo_glass.reading.roles import assign_roles, carry_down, check_basis
from thermo_glass.reading.table import Column, Table, all_of, cell_text, without
from thermo_glass.reading.text import listed, quoted, tidied
from thermo_glass.reading.viscosities import PointColumns, find_measurands, read_points
from thermo_glass.units import GAS_CONSTANT_J_MOL_K, LN10

# An estimate, used only to prompt a second look: silicate melts have activation energies well above it.
_MIN_ENERGY_J_MOL = 70e3
# Linear viscosities that all lie under this level are as small as logarithms; no melt this cold has them.
_LEVEL_LIKE_LOGARITHM, _COLD_K = 1.3, 1100.0


class NoMeasurementsError(InputError):
    """The table has compositions, but no column of the measurements asked for."""


class OwnPredictionsError(InputError):
    """The table holds our own results, and nothing measured."""


@dataclass(frozen=True, eq=False)
class MeasuredGlasses(Measurements):
    """Measurements as read. `properties` and `extras` run over glasses; `failures` names what was left out.

    `rows` is the source row by row, for showing how it was understood.
    """

    properties: Mapping[str, Floats] = field(default_factory=dict)
    extras: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    rows: GlassTable | None = None

    def column(self, header: str) -> Texts:
        """An extra column as text, for grouping the glasses; its header is matched in any case."""
        for name, values in self.extras.items():
            if tidied(name).lower() == tidied(header).lower():
                return np.array(list(map(cell_text, values.tolist())), dtype=object)
        raise no_such_column(header, self.extras)


class Anchors(NamedTuple):
    """One of the first two may be None. `notes` are for the user; `failures` names what was left out."""

    viscosities: MeasuredGlasses | None
    properties: MeasuredProperties | None
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()


def read_measurements(
    source: Source | Measurements,
    basis: Basis | None = None,
    *,
    temperature_unit: str | None = None,
    viscosity_unit: str | None = None,
    glasses: GlassTable | None = None,
    **reading: Unpack[Reading],
) -> MeasuredGlasses:
    """Read compositions with viscosities: points, isokoms, named points, Tg or VFT constants.

    Parameters
    ----------
    source : str, path, bytes, file, DataFrame, dict, list or Measurements
        As for `read_glasses`, with columns such as "T (°C)" and "log viscosity (Pa s)".
    basis : {"wt", "mol"}, optional
        Whether amounts are by weight or by mole. Needed unless the source states it.
    temperature_unit : {"C", "K"}, optional
        The unit of temperatures whose column states none.
    viscosity_unit : str, optional
        The same for viscosities: "Pas", "dPas" or "poise", after "log" for logarithms.
    glasses : GlassTable, optional
        A source without compositions takes them from these, by name.
    **reading
        As for `read_glasses`: `sheet`, `encoding`, `decimal`, `ferric_fraction`, `oxygen`,
        `melting_temperature`, `ignore`, `normalise` and `every_row`.

    Returns
    -------
    MeasuredGlasses
        The `names` and `compositions` of the glasses; each point's `glass_index`, `temperature_K` and
        `log10_viscosity_Pa_s`; and the `failures` of rows that were left out.

    Raises
    ------
    InputError
        If the source has no usable viscosity, or a unit is stated nowhere.

    Examples
    --------
    >>> text = b"glass,SiO2,Na2O,T (C),log viscosity (poise)\\na,75,25,1200,3.1\\n,,,1000,4.2"
    >>> read_measurements(text, "wt").log10_viscosity_Pa_s
    array([2.1, 3.2])
    """
    if isinstance(source, MeasuredGlasses):
        return source
    if isinstance(source, Measurements):
        return MeasuredGlasses(*(getattr(source, part.name) for part in fields(Measurements)))
    check_basis(basis)
    with source_named_in_errors(source):
        table = _open_measured(source, glasses, reading)
        return measured_glasses(Converter(table, temperature_unit, viscosity_unit), basis, reading)


def measured_glasses(
    converter: Converter, basis: Basis | None, reading: Reading, predictions: bool = True
) -> MeasuredGlasses:
    """The viscosities in the converter's table.

    If it has none but our own results, and `predictions` allows it, those serve, with a warning.
    """
    table, notes = converter.table, converter.notes
    columns, predicted = table.columns_except(reading.get("ignore")), table.predicted_columns
    try:
        points = read_points(converter, without(columns, predicted))
    except InputError as error:
        try:
            glasses_in_table(table, basis, reading, converter.uses)
        except InputError as other:
            raise InputError(f"{error}; also, {other}") from error
        raise
    if points is None and predicted and predictions and (points := read_points(converter, columns)):
        notes.append("its viscosities are predictions by thermo-glass, not measurements")
        warn_of_reading(notes[-1])
    if points is None:
        near = [quoted(header) for header in table.headers if re.search("vis[ck]|η", header, re.IGNORECASE)]
        cause = f"cannot make out {listed(near, most=3)}" if near else "it has no viscosities"
        advice = (
            "give columns such as 'T (°C)' and 'log viscosity (Pa s)', isokoms such as 'T_logPas_6.6_K', "
            "'Tg (°C)', or the VFT constants A, B and T0"
        )
        raise NoMeasurementsError(notes[0] if notes else f"{cause}: {advice}")
    measured = _measured_rows(converter, basis, reading, points, {}).viscosities()
    assert measured is not None
    return measured


def read_anchors(
    source: Source | Measurements | MeasuredProperties | Anchors,
    basis: Basis | None = None,
    *,
    temperature_unit: str | None = None,
    viscosity_unit: str | None = None,
    glasses: GlassTable | None = None,
    inherited: Reading | None = None,
    **reading: Unpack[Reading],
) -> Anchors:
    """What `read_measurements` reads, and measured properties. Our own predictions are never taken.

    `inherited` are the options by which the call's glasses were read. A stated valence outranks them.

    >>> anchors = read_anchors({"SiO2": 75, "Na2O": 25, "Tg (°C)": 480, "density (kg/m3)": 2430}, "mol")
    >>> anchors.viscosities.temperature_K, anchors.properties.values
    (array([753.15]), {'density_g_cm3': array([2.43])})
    """
    if isinstance(source, Anchors):
        return source
    if isinstance(source, MeasuredProperties):
        return Anchors(None, source)
    if isinstance(source, Measurements):
        measured = read_measurements(source)
        return Anchors(measured, None, measured.notes, measured.failures)
    check_basis(basis)
    with source_named_in_errors(source):
        table = _open_measured(source, glasses, reading)
        if inherited:
            shared = of_any_file(inherited)
            shared = shared if leaves_iron_open(table) else Reading(normalise=shared["normalise"])
            reading = shared | reading
        converter = Converter(table, temperature_unit, viscosity_unit)
        columns = without(table.columns_except(reading.get("ignore")), table.predicted_columns)
        values = _read_properties(converter, columns)
        points = read_points(converter, without(columns, converter.uses))
        if points is None and not values:
            if table.predicted_columns:
                raise OwnPredictionsError("it holds predictions by thermo-glass, and no measurements")
            if converter.notes:
                raise NoMeasurementsError(converter.notes[0])
            examples = "'Tg (°C)', 'T (°C)' and 'log viscosity (Pa s)', or 'density (g/cm3)'"
            raise NoMeasurementsError(f"it has no measurements: give columns such as {examples}")
        found = _measured_rows(converter, basis, reading, points, values)
    if any(quantity.measure is Measure.TEMPERATURE for quantity in find_measurands(columns).values()):
        for name in _varying_within_a_glass(found, values):
            label = PROPERTIES[name].label
            found.notes += (f"the {label} is not used: it varies with the temperature beside it",)
            del values[name]
    by_glass = {name: found.by_glass(column) for name, column in values.items()}
    has_any = np.isfinite([np.full(len(found.glasses), np.nan), *by_glass.values()]).any(axis=0)
    own = found.glasses.take(has_any)
    kept = {name: column[has_any] for name, column in by_glass.items() if np.isfinite(column).any()}
    properties = MeasuredProperties(tuple(own.names), own.compositions, kept) if kept else None
    measured_points = found.viscosities()
    if measured_points is None and properties is None:
        raise NoMeasurementsError(found.notes[-1])
    return Anchors(measured_points, properties, (measured_points or found).notes, found.failures)


def _read_properties(converter: Converter, columns: list[Column]) -> dict[str, Floats]:
    """A value or NaN a row, under the names of `PROPERTIES`."""
    found, seen = {}, dict[str, Column]()
    for column in all_of(columns, Measure.PROPERTY):
        name = column.header.measurand.name
        has_other_unit = column.header.measurand.number == 0.0
        if has_other_unit:
            continue
        found[name] = converter.property_values(column)
        converter.uses[column] = name
        if seen.setdefault(name, column) is not column:
            raise InputError(
                f"{PROPERTIES[name].label} is given twice, as {seen[name].quoted} and {column.quoted}: "
                "leave one out with --ignore"
            )
    return found


def _varying_within_a_glass(found: _MeasuredRows, values: dict[str, Floats]) -> list[str]:
    """Beside temperatures, these are not properties of the cold glass. A liquidus does not depend on them."""
    by_row = pd.DataFrame(values, index=range(len(found.usable)))[found.usable]
    counts = by_row.groupby(found.glass_of_row).nunique()
    return [name for name in values if PROPERTIES[name].unit != "K" and (counts[name] > 1).any()]


def _open_measured(source: Source, glasses: GlassTable | None, reading: Reading) -> Table:
    """A source without compositions takes them from `glasses`, by name."""
    table = open_table(source, reading)
    if glasses is None or table.has_components:
        return table
    compositions, names = glasses.compositions, glasses.names[glasses.valid]
    if len(names) == 0:
        raise InputError("its points belong to no usable glass")
    if len(glasses) == 1:
        table.notes.append("it has no composition, so it is taken as measured on the one glass given")
    headers = [f"{component} ({glasses.basis} fraction)" for component in compositions.components]
    return join_by_name(table, Table.of(["glass", *headers], [names, *compositions.fractions.T]))


@dataclass(eq=False)
class _MeasuredRows:
    """A table's rows, and the glasses of the `usable` ones. `glass_of_row` runs over those."""

    rows: GlassTable
    glasses: GlassTable
    usable: Flags
    glass_of_row: Integers
    points: PointColumns | None
    uses: Mapping[Column, str]
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    def by_glass(self, values: Floats) -> Floats:
        return pd.Series(values[self.usable]).groupby(self.glass_of_row).mean().to_numpy()

    def viscosities(self) -> MeasuredGlasses | None:
        points = self.points
        if points is None:
            return None
        present = np.isfinite(points.temperature_K + points.log10_viscosity_Pa_s) & self.usable[:, None]
        if not present.any():
            return None
        of_point = np.repeat(self.glass_of_row, present[self.usable].sum(axis=1))
        kept, glass_index = np.unique(of_point, return_inverse=True)
        glasses = self.glasses.take(kept)
        measured = MeasuredGlasses(
            tuple(glasses.names),
            glasses.compositions,
            glass_index,
            points.temperature_K[present],
            points.log10_viscosity_Pa_s[present],
            np.broadcast_to(points.is_Tg, present.shape)[present],
            properties={name: self.by_glass(values)[kept] for name, values in points.properties.items()},
            extras=glasses.extras.reset_index(drop=True),
            failures=self.failures,
            rows=self.rows,
        )
        return replace(measured, notes=(*self.notes, *doubts(measured, self.uses)))


def _measured_rows(
    converter: Converter,
    basis: Basis | None,
    reading: Reading,
    points: PointColumns | None,
    values: Mapping[str, Floats],
) -> _MeasuredRows:
    """Read the compositions beside the `points` and other `values` that `converter` has read."""
    table = converter.table
    columns = table.columns_except(reading.get("ignore"))
    named = carry_down(table, assign_roles(table, without(columns, converter.uses), basis))
    rows = glasses_in_table(table, basis, reading, converter.uses)
    _warn_of_pressures(table, columns, rows)
    measured = [*values.values(), *((points.temperature_K + points.log10_viscosity_Pa_s).T if points else ())]
    usable = np.isfinite(measured).any(axis=0) & rows.valid
    failures, row_notes = account_for_rows(converter, rows, usable)
    first, glass_of_row = same_glasses(rows.take(usable), named[usable])
    glasses = rows.take(np.flatnonzero(usable)[first])
    notes = (*rows.notes, *converter.notes, *row_notes)
    return _MeasuredRows(rows, glasses, usable, glass_of_row, points, converter.uses, notes, failures)


def account_for_rows(
    converter: Converter, rows: GlassTable, usable: Flags
) -> tuple[tuple[str, ...], list[str]]:
    """What was left out, and notes on it and on doubtful rows. Refuses a table with no usable row."""
    table, problems = converter.table, converter.problems
    reasons = np.where(rows.valid, problems, rows.errors)
    failures = tuple(
        f"{table.place(n)} ({rows.names[n]}): {reasons[n]}" for n in np.flatnonzero(reasons != "").tolist()
    )
    if not usable.any():
        raise InputError(
            f"no row can be used; {failures[0]}" if failures else "its measurement columns are empty"
        )
    notes = capped([f"left out of {one}" for one in failures], "rows; 'thermo-glass inspect' lists them all")
    if empty := list(rows.names[~usable & (reasons == "")]):
        notes.append(f"rows without a measurement are left out: {listed(empty, most=5)}")
    doubtful = [
        f"{rows.names[n]}: {rows.warnings[n]}" for n in np.flatnonzero(usable & (rows.warnings != ""))
    ]
    notes += capped(list(dict.fromkeys(doubtful)), "warnings")
    if failures:
        warn_of_reading(f"{len(failures):,} rows were not used in full; {failures[0]}")
    add_text(rows.warnings, rows.valid & (problems != ""), problems.__getitem__)
    return failures, notes


def _warn_of_pressures(table: Table, columns: list[Column], rows: GlassTable) -> None:
    for column in all_of(columns, Measure.PRESSURE):
        values = column.parsed(table.decimal or ".", small=False).values
        one_bar = column.header.measurand.number
        # Without a unit, 0 beside 1 shows that 1 is not one bar.
        ambient = 0.001 if (values <= 0.001).any() else 1.0
        highest = 1.1 * ambient if np.isnan(one_bar) else 10.0 * one_bar
        add_text(
            rows.warnings, values > highest, f"{column.quoted} shows a high pressure, at which no model holds"
        )


def _is_flat(measured: Measurements) -> bool:
    """Whether viscosity changes less with temperature than that of a glass-forming melt does."""
    inverse_K = 1.0 / measured.temperature_K
    spread = inverse_K - measured.mean_by_glass(inverse_K)[measured.glass_index]
    slope_K = _MIN_ENERGY_J_MOL / (LN10 * GAS_CONSTANT_J_MOL_K)
    return bool(spread @ measured.log10_viscosity_Pa_s < slope_K * (spread @ spread))


def doubts(measured: Measurements, uses: Mapping[Column, str]) -> list[str]:
    """Notes on points that could be read, but look like a slip. `uses` says how their columns were read."""
    notes = []
    if repeated := list(pd.Index(measured.names)[pd.Index(measured.names).duplicated()].unique()):
        notes.append(
            f"one name has several compositions, kept as separate glasses: {listed(repeated, most=5)}"
        )
    temperature_K, levels = measured.temperature_K, measured.log10_viscosity_Pa_s
    hotter = temperature_K - measured.mean_by_glass(temperature_K)[measured.glass_index]
    rising = np.flatnonzero(measured.mean_by_glass(hotter * levels) > 1e-6)
    if len(rising):
        notes.append(
            f"viscosity rises with temperature for {listed([measured.names[n] for n in rising], most=5)}"
        )
    is_linear = any(use.startswith("viscosity") for use in uses.values())
    is_small = levels[~measured.Tg_points].max(initial=-np.inf) < _LEVEL_LIKE_LOGARITHM
    if is_linear and is_small and (temperature_K.min() < _COLD_K or _is_flat(measured)):
        notes.append(
            "the viscosities were read as linear but are as small as logarithms; "
            "if they are, write 'log' in the header"
        )
    return notes
