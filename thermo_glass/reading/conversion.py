"""Measured columns in our own units: kelvin, log10 Pa s, and the unit of each property's record."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats, blank_texts
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.reading.headers import Measurand
from thermo_glass.reading.table import Cell, Column, Numbers, Table, cell_text
from thermo_glass.reading.text import listed, quoted
from thermo_glass.reading.vocabulary import (
    LINEAR,
    LN,
    LOG10,
    LOG10_PA_S_PER,
    temperature_unit_of,
    viscosity_unit_of,
)
from thermo_glass.units import LN10, ZERO_CELSIUS_K

# Beyond these a value is a slip or a wrong unit, not a measurement on an oxide melt.
PLAUSIBLE_K = (320.0, 4000.0)
PLAUSIBLE_LEVELS = (-4.0, 20.0)
# The usual units of a property differ a thousandfold, as g/cm3 and kg/m3: far more than glasses do.
_THOUSANDTH = 1e-3


def kelvin(values: ArrayLike, unit: str) -> Floats:
    numbers = np.asarray(values, dtype=float)
    if unit == "K":
        return numbers
    celsius = numbers if unit == "C" else (numbers - 32.0) / 1.8
    return celsius + ZERO_CELSIUS_K


def _level(values: ArrayLike, unit: str, scale: str) -> Floats:
    numbers = np.asarray(values, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.log10(numbers) if scale == LINEAR else numbers / (LN10 if scale == LN else 1.0)
    return np.round(logarithms + LOG10_PA_S_PER[unit], 12)


class Converter:
    """Reads columns in the units their headers or cells state, or else those the user gave.

    `problems` gathers, for each row, the cells that could not be used; `uses` describes the columns read.
    """

    def __init__(
        self, table: Table, temperature_unit: str | None = None, viscosity_unit: str | None = None
    ) -> None:
        self.table = table
        self.problems = blank_texts(len(table))
        self.uses: dict[Column, str] = {}
        self.notes: list[str] = []
        self._missing: dict[str, str] | None = None
        self.temperature_unit = temperature_unit and temperature_unit_of(temperature_unit)
        self.viscosity_unit, self.scale = viscosity_unit_of(viscosity_unit or "")
        if temperature_unit and not self.temperature_unit:
            raise InputError(f"the temperature unit must be 'C' or 'K', not {temperature_unit!r}")
        if viscosity_unit and not self.viscosity_unit:
            raise InputError(
                f"the viscosity unit must be Pas, dPas or poise, with or without 'log', "
                f"not {viscosity_unit!r}"
            )

    @contextmanager
    def gathering_missing_units(self) -> Iterator[None]:
        """Go on past a column without a unit, and name both kinds of missing unit in one refusal."""
        missing = self._missing = {}
        try:
            yield
        finally:
            self._missing = None
            if missing:
                raise InputError("; also, ".join(missing.values()))

    def unit_of(self, column: Column, stated: Collection[str | None], given: str | None, what: str) -> str:
        """The one unit of a column, from those `stated` in it and that `given` by the user."""
        header, flag = column.quoted, f"--data-{what}-unit"
        units = sorted({unit for unit in stated if unit})
        if len(units) > 1:
            raise InputError(f"the column {header} mixes the units {listed(units)}")
        if units and given not in (None, units[0]):
            raise InputError(f"{flag} contradicts the column {header}, which is in {units[0]}")
        if not units and given is None:
            example = "(°C) or (K)" if what == "temperature" else "(Pa s), (dPa s) or (poise)"
            cause = f"the column {header} has no {what} unit: add {example} to its header, or give {flag}"
            if self._missing is None:
                raise InputError(cause)
            self._missing.setdefault(what, cause)
            return "K" if what == "temperature" else "Pa s"
        return units[0] if units else str(given)

    def _cell_units(self, column: Column, numbers: Numbers, is_unit: Callable[[str], object]) -> list[str]:
        """The units that follow the numbers of a column, in their cells or in the next column."""
        for after in self.table.columns[column.position + 1 : column.position + 2]:
            texts = set(map(cell_text, set(after.cells.tolist()))) - {""}
            if texts and all(map(is_unit, texts)):
                self.uses[after] = "unit"
                return [*numbers.units, *texts]
        return list(numbers.units)

    def fail(self, column: Column, rows: Flags, cause: str) -> None:
        column.add_cell_message(self.problems, rows, column.quoted, cause)

    def numbers(self, column: Column, small: bool, units: Collection[str] | None = None) -> Numbers:
        """A column with NaN where it has no number. A cell may have `units`: by default, of a curve."""
        numbers = self.table.numbers(column, small)
        if rows := np.flatnonzero(numbers.kinds == Cell.AMBIGUOUS).tolist():
            cell, place = quoted(column.cells[rows[0]]), self.table.place(rows[0])
            raise InputError(f"{cell} in {place} depends on the decimal mark: set --decimal")
        if units is None:
            units = [
                unit for unit in numbers.units if temperature_unit_of(unit) or viscosity_unit_of(unit)[0]
            ]
        is_limit = (numbers.kinds == Cell.BELOW_DETECTION) & (numbers.values != 0.0)
        unreadable = is_limit | np.isin(numbers.kinds, (Cell.UNREADABLE, Cell.BALANCE))
        for unit in set(numbers.units).difference(units):
            unreadable |= numbers.units[unit]
        self.fail(column, unreadable, "which is not a number")
        return replace(
            numbers, values=np.where(unreadable | (numbers.kinds != Cell.NUMBER), np.nan, numbers.values)
        )

    def within(
        self, column: Column, values: Floats, given: Floats, bounds: tuple[float, float], what: str
    ) -> Floats:
        """The `values` that lie within bounds. The others fail, unless nothing was `given` for them."""
        plausible = (values >= bounds[0]) & (values <= bounds[1])
        self.fail(column, ~plausible & ~np.isnan(given), f"which is not a plausible {what}")
        return np.where(plausible, values, np.nan)

    def temperatures_K(self, column: Column, header_unit: str | None) -> Floats:
        numbers = self.numbers(column, small=False)
        in_cells = map(temperature_unit_of, self._cell_units(column, numbers, temperature_unit_of))
        unit = self.unit_of(column, [header_unit, *in_cells], self.temperature_unit, "temperature")
        self.uses[column] = f"temperature in {unit if unit == 'K' else '°' + unit}"
        return self.within(column, kelvin(numbers.values, unit), numbers.values, PLAUSIBLE_K, "temperature")

    def levels(self, column: Column, quantity: Measurand) -> Floats:
        scale = quantity.scale or self.scale or LINEAR
        numbers = self.numbers(column, small=scale != LINEAR)
        cell_units = self._cell_units(column, numbers, lambda text: viscosity_unit_of(text)[0])
        in_cells = list(map(viscosity_unit_of, cell_units))
        scales = {own for unit, own in in_cells if unit}
        if LOG10 in scales:
            if len(scales) > 1 and scale == LINEAR:
                raise InputError(f"the column {column.quoted} mixes logarithms and values")
            scale = LOG10
        stated = [quantity.viscosity_unit, *(unit for unit, _ in in_cells)]
        unit = self.unit_of(column, stated, self.viscosity_unit, "viscosity")
        self.uses[column] = f"viscosity in {unit}" if scale == LINEAR else f"{scale} of viscosity in {unit}"
        levels = _level(numbers.values, unit, scale)
        return self.within(column, levels, numbers.values, PLAUSIBLE_LEVELS, self.uses[column])

    def header_level(self, column: Column, quantity: Measurand) -> float:
        given = None if quantity.name else self.viscosity_unit
        unit = self.unit_of(column, [quantity.viscosity_unit], given, "viscosity")
        return float(_level(quantity.number, unit, quantity.scale or LOG10))

    def header_temperature_K(self, column: Column, quantity: Measurand) -> float:
        unit = self.unit_of(column, [quantity.temperature_unit], self.temperature_unit, "temperature")
        return float(kelvin(quantity.number, unit))

    def property_values(self, column: Column) -> Floats:
        """A column of a property, in the unit of its record."""
        quantity = column.header.measurand
        record, factor = PROPERTIES[quantity.name], quantity.number
        if record.unit == "K":
            return self.temperatures_K(column, quantity.temperature_unit)
        highest = record.plausible[1]
        in_thousands = factor == _THOUSANDTH or highest >= 1000.0
        given = self.numbers(column, small=not in_thousands, units=()).values
        typical = np.nanmedian(given) if np.isfinite(given).any() else 0.0
        if np.isnan(factor):
            has_thousandths = any(own == _THOUSANDTH for _, own in record.unit_factors)
            factor = _THOUSANDTH if has_thousandths and typical > highest else 1.0
            if record.unit:
                unit = record.unit if factor == 1.0 else f"{factor:g} {record.unit}"
                self.notes.append(f"{column.quoted} states no unit; its size shows {unit}")
        if record.power < 0 and typical * factor > 100.0 * highest:
            usual, smaller = (
                f"(1e{power}{record.unit_after_power})" for power in (record.power, record.power - 1)
            )
            raise InputError(
                f"the column {column.quoted} states no power of ten: add {usual} or {smaller} to its header"
            )
        return self.within(column, given * factor, given, record.plausible, record.label)
