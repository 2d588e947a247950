"""Reading glasses with measured Qn, coordination of B and Al, and activities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from thermo_glass.arrays import Floats, add_text
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.measurements import LOG_ACTIVITY
from thermo_glass.network import P_QN, QN
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, Source, glasses_in_table
from thermo_glass.reading.headers import Measure
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_data import NoMeasurementsError, account_for_rows
from thermo_glass.reading.roles import check_basis
from thermo_glass.reading.table import Column, all_of
from thermo_glass.reading.vocabulary import FRACTION, LOG10, PERCENT

_ELEMENT_OF = {"N4": "boron", "Al4": "aluminium"}
_LOG_ACTIVITIES = (-60.0, 1.0)
_SUM_TOLERANCE = 0.05
# Shares whose typical sum is above this are in percent.
_LARGEST_SUM_OF_FRACTIONS = 1.5


@dataclass(frozen=True, eq=False)
class MeasuredStructure:
    """One entry a usable row. `values` are fractions or log10 activities; NaN stands for not measured."""

    names: tuple[str, ...]
    compositions: Compositions
    values: Mapping[str, Floats]
    temperature_K: Floats
    extras: pd.DataFrame
    notes: tuple[str, ...]
    failures: tuple[str, ...]
    rows: GlassTable

    def __len__(self) -> int:
        return len(self.names)

    @property
    def Qn(self) -> Floats:
        """(rows, 5): Q0 to Q4."""
        return np.column_stack([self.values[f"Q{n}"] for n in range(5)])

    @property
    def N4(self) -> Floats:
        return self.values["N4"]


def read_structure(
    source: Source | MeasuredStructure,
    basis: Basis | None = None,
    *,
    temperature_unit: str | None = None,
    **reading: Unpack[Reading],
) -> MeasuredStructure:
    """Read compositions with measured structure or activities, and optionally a temperature.

    Parameters
    ----------
    source : str, path, bytes, file, DataFrame, dict, list or MeasuredStructure
        As for `read_glasses`, with any of the columns Q0 to Q4, N4, P_Q0 to P_Q3, Al4 and "log a(Na2O)".
        Shares are fractions or percent, and a missing Qn is zero.
    basis : {"wt", "mol"}, optional
        Whether amounts are by weight or by mole. Needed unless the source states it.
    temperature_unit : {"C", "K"}, optional
        The unit of a column of temperatures that states none.
    **reading
        As for `read_glasses`: `sheet`, `encoding`, `decimal`, `ferric_fraction`, `oxygen`,
        `melting_temperature`, `ignore`, `normalise` and `every_row`.

    Returns
    -------
    MeasuredStructure
        For each usable row its name, composition and `temperature_K`, and in `values` the fractions and
        log10 activities. NaN stands for not measured.

    Raises
    ------
    InputError
        If the source has no usable measurement of structure.

    Examples
    --------
    >>> read_structure(b"SiO2,Na2O,Q4,Q3\\n75,25,34,66", "mol").Qn
    array([[0.  , 0.  , 0.  , 0.66, 0.34]])
    """
    if isinstance(source, MeasuredStructure):
        return source
    check_basis(basis)
    with source_named_in_errors(source):
        table = open_table(source, reading)
        return measured_structure(Converter(table, temperature_unit), basis, reading)


def measured_structure(converter: Converter, basis: Basis | None, reading: Reading) -> MeasuredStructure:
    """The structure and activities in the converter's table."""
    table = converter.table
    columns = table.columns_except(reading.get("ignore"))
    values = _read_values(converter, columns)
    temperature_K = np.full(len(table), np.nan)
    for column in columns:
        if (quantity := column.header.fictive_measurand).measure is Measure.TEMPERATURE:
            temperature_K = converter.temperatures_K(column, quantity.temperature_unit)
            break
    rows = glasses_in_table(table, basis, reading, converter.uses)
    usable = rows.valid & np.isfinite(list(values.values())).any(axis=0)
    failures, notes = account_for_rows(converter, rows, usable)
    kept = rows.take(usable)
    return MeasuredStructure(
        tuple(kept.names),
        kept.compositions,
        {name: column[usable] for name, column in values.items()},
        temperature_K[usable],
        kept.extras.reset_index(drop=True),
        (*rows.notes, *notes),
        failures,
        rows,
    )


def _read_values(converter: Converter, columns: list[Column]) -> dict[str, Floats]:
    """Q0 to Q4 and N4 are always among them. Activities are logarithms, as `log10_activity_Na2O`."""
    found: dict[str, Column] = {}
    for column in all_of(columns, Measure.STRUCTURE, Measure.ACTIVITY):
        quantity = column.header.measurand
        name = LOG_ACTIVITY + quantity.name if quantity.measure is Measure.ACTIVITY else quantity.name
        if found.setdefault(name, column) is not column:
            raise InputError(f"{name} is given twice, as {found[name].quoted} and {column.quoted}")
    if not found:
        raise NoMeasurementsError(
            "it has no measured structure: give Q0 to Q4, N4, P_Q0 to P_Q3, Al4 or activities"
        )
    values = {**_shares(converter, found, QN), "N4": np.full(len(converter.table), np.nan)}
    if not found.keys().isdisjoint(P_QN):
        values |= _shares(converter, found, P_QN)
    for name, column in found.items():
        if name in _ELEMENT_OF:
            given = _fractions(converter, [column])[:, 0]
            values[name] = converter.within(column, given, given, (0, 1), f"share of the {_ELEMENT_OF[name]}")
        elif name.startswith(LOG_ACTIVITY):
            values[name] = _log_activity(converter, column)
        converter.uses[column] = f"{name.removeprefix('log10_')} {converter.uses[column]}"
    return values


def _fractions(converter: Converter, columns: list[Column]) -> Floats:
    """Columns that share a scale: the one stated, or else that which a typical row's sum shows."""
    parsed = [converter.numbers(column, small=True, units=("%",)) for column in columns]
    unmarked = np.zeros(len(converter.table), bool)
    marked = np.column_stack([numbers.units.get("%", unmarked) for numbers in parsed])
    values = np.column_stack([numbers.values for numbers in parsed])
    scales = [column.header.scale for column in columns]
    sums = np.nansum(np.where(marked, 0.0, values), axis=1)
    is_large = (sums > 0.0).any() and np.median(sums[sums > 0.0]) > _LARGEST_SUM_OF_FRACTIONS
    is_lone_percent = scales == [PERCENT]
    if is_lone_percent and 0.0 < sums.max() <= 1.0:
        raise InputError(
            f"{columns[0].quoted} says percent but holds nothing above 1: "
            "write % after each number, or drop it"
        )
    is_percent = FRACTION not in scales and (bool(is_large) or is_lone_percent)
    converter.uses |= dict.fromkeys(columns, "in percent" if is_percent or marked.any() else "as a fraction")
    return values / np.where(marked | is_percent, 100.0, 1.0)


def _shares(converter: Converter, found: dict[str, Column], names: tuple[str, ...]) -> dict[str, Floats]:
    """Columns that add up to one, such as Q0 to Q4. Those not given are zero."""
    shares = np.full((len(converter.table), len(names)), np.nan)
    if given := [n for n, name in enumerate(names) if name in found]:
        shares[:, given] = _fractions(converter, [found[names[n]] for n in given])
        measured = ~np.isnan(shares).all(axis=1) & (converter.problems == "")
        total = np.nansum(shares, axis=1)
        negative, off = (shares < 0.0).any(axis=1), np.abs(total - 1.0) > _SUM_TOLERANCE + 1e-9
        add_text(converter.problems, measured & negative, "a Qn is negative")
        add_text(
            converter.problems,
            measured & off,
            lambda row: f"{names[0]} to {names[-1]} add up to {100 * total[row]:.4g} %, not 100",
        )
        shares = np.nan_to_num(shares) / np.where(measured & ~negative & ~off, total, np.nan)[:, None]
    return dict(zip(names, shares.T, strict=True))


def _log_activity(converter: Converter, column: Column) -> Floats:
    given = converter.numbers(column, small=True).values
    is_logarithm = column.header.measurand.scale == LOG10
    converter.uses[column] = "as log10" if is_logarithm else "as it is"
    if is_logarithm:
        return converter.within(column, given, given, _LOG_ACTIVITIES, "log10 of an activity")
    # `structure` writes zero for an oxide that a glass lacks.
    given = np.where(given == 0.0, np.nan, given)
    low, high = 10.0 ** np.array(_LOG_ACTIVITIES)
    return np.log10(converter.within(column, given, given, (low, high), "activity"))
