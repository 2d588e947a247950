"""Which columns pair up as points of viscosity against temperature: points, isokoms, Tg and VFT curves."""

from dataclasses import dataclass, replace

import numpy as np

from thermo_glass.arrays import Flags, Floats, add_text
from thermo_glass.curves import TG_LEVEL, VFT
from thermo_glass.errors import InputError
from thermo_glass.reading.conversion import PLAUSIBLE_K, Converter, kelvin
from thermo_glass.reading.headers import CURVE_MEASURES, Measurand, Measure
from thermo_glass.reading.table import Column, all_of, without
from thermo_glass.reading.text import listed
from thermo_glass.reading.vocabulary import LN, LOG10_PA_S_PER
from thermo_glass.units import LN10, short_number

# Two columns this close are one quantity, rounded in two units.
_SAME_K, _SAME_LEVEL = 1.0, 0.06
# A curve given by its VFT constants becomes points at these levels: melting to annealing, the range that such
# constants are usually fitted over.
_SAMPLED_LEVELS = (1.0, 3.0, 5.0, 6.6, 9.0, 12.0)
# Estimated: wide bounds, there to catch another convention or swapped columns.
_PLAUSIBLE_A, _PLAUSIBLE_B_K = (-15.0, 1.0), (100.0, 100_000.0)
# Estimated: a measured point this far from its glass's own curve shows a slip, not scatter.
_MAX_MISS_K = 40.0

Pairs = list[tuple[Floats, Floats]]
"""Columns of temperature in K and of log10 viscosity in Pa s."""
Measurands = dict[Column, Measurand]


@dataclass(frozen=True, eq=False)
class PointColumns:
    """Arrays of (rows, points a row), NaN where a row has no such point. `is_Tg` marks columns.

    `properties` has the measured Tg and activation energies, a value a row.
    """

    temperature_K: Floats
    log10_viscosity_Pa_s: Floats
    is_Tg: Flags
    properties: dict[str, Floats]


def read_points(converter: Converter, columns: list[Column]) -> PointColumns | None:
    """The points of every row. None if no column has any."""
    quantities = find_measurands(columns)
    with converter.gathering_missing_units():
        pairs = _paired_columns(converter, quantities) + _isokoms_and_isotherms(converter, quantities)
    named = [f"{column.quoted} at 10^{own.number:g}" for column, own in quantities.items() if own.name]
    if named:
        converter.notes.append(f"named points are taken as {listed(named)} Pa s")
    transitions_K = _glass_transitions(converter, columns)
    transitions = [(Tg_K, np.full(len(Tg_K), TG_LEVEL)) for Tg_K in transitions_K]
    # Beside our own isokoms, our VFT constants only repeat them.
    if constants := _vft_columns(without(columns, converter.table.predicted_columns)):
        try:
            pairs += _vft_points(converter, constants, pairs + transitions)
        except InputError as error:
            if not pairs and not transitions:
                raise
            converter.notes.append(f"the VFT constants are not used, since {error}")
    if not pairs and not transitions:
        return None
    properties = _energies(converter, columns)
    if transitions_K:
        properties["Tg_K"] = transitions_K[0]
    temperature_K, levels = (np.column_stack(part) for part in zip(*pairs, *transitions, strict=True))
    return PointColumns(temperature_K, levels, np.arange(levels.shape[1]) >= len(pairs), properties)


def find_measurands(columns: list[Column]) -> Measurands:
    """What the columns of a viscosity curve hold, where the others settle what one header leaves open."""
    found = {column: column.header.measurand for column in all_of(columns, *CURVE_MEASURES)}
    # A bare "Annealing (°C)" may be a step in making the glass, but not beside a strain point.
    bare = {column: column.header.measurand for column in all_of(columns, Measure.BARE_POINT)}
    named = {quantity.name for quantity in found.values()}
    if "strain" in named | {point.name for point in bare.values()}:
        found |= {
            one: replace(own, measure=Measure.ISOKOM) for one, own in bare.items() if own.name not in named
        }
    # In "T1, viscosity 1, T2, viscosity 2" the numbers count the points and are not levels.
    before = {column.position + 1: column for column in found}
    for column in sorted(found, key=lambda column: column.position):
        if (previous := before.get(column.position)) is None:
            continue
        first, second = found[previous], found[column]
        is_pair = first.measure is Measure.ISOKOM and first.number == second.number
        if is_pair and not first.viscosity_unit and not second.temperature_unit:
            found[previous] = replace(first, measure=Measure.TEMPERATURE)
            found[column] = replace(second, measure=Measure.VISCOSITY)
    return found


def _distinct(converter: Converter, columns: dict[Column, Floats], tolerance: float) -> dict[Column, Floats]:
    """The columns, without any that only repeats another in a different unit."""
    kept: dict[Column, Floats] = {}
    for column, values in columns.items():
        for other, known in kept.items():
            differs = converter.uses[column] != converter.uses[other]
            if differs and np.allclose(values, known, rtol=0.0, atol=tolerance, equal_nan=True):
                converter.uses[column] = f"the same as {other.quoted}"
                break
        else:
            kept[column] = values
    return kept


def _holding(quantities: Measurands, *measures: Measure) -> Measurands:
    in_order = sorted(quantities, key=lambda column: column.position)
    return {column: quantities[column] for column in in_order if quantities[column].measure in measures}


def _paired_columns(converter: Converter, quantities: Measurands) -> Pairs:
    """Each column of temperatures with its column of viscosities."""
    temperatures = _holding(quantities, Measure.TEMPERATURE)
    viscosities = _holding(quantities, Measure.VISCOSITY)
    if not viscosities:
        return []
    if not temperatures:
        raise InputError(f"{next(iter(viscosities)).quoted} has no column of temperatures, such as 'T (°C)'")
    temperatures_K = {
        one: converter.temperatures_K(one, own.temperature_unit) for one, own in temperatures.items()
    }
    temperatures_K = _distinct(converter, temperatures_K, _SAME_K)
    levels = {column: converter.levels(column, quantity) for column, quantity in viscosities.items()}
    levels = _distinct(converter, levels, _SAME_LEVEL)
    if len(temperatures_K) != len(levels):
        headers = listed(
            [one.quoted for one in converter.table.columns if one in temperatures_K or one in levels]
        )
        raise InputError(
            f"temperatures and viscosities do not pair up in {headers}: leave some out with --ignore"
        )
    pairs = list(zip(temperatures_K.values(), levels.values(), strict=True))
    for first, second in pairs:
        lone = (np.isnan(first) != np.isnan(second)) & (converter.problems == "")
        add_text(converter.problems, lone, "a point lacks its temperature or viscosity")
    return pairs


def _isokoms_and_isotherms(converter: Converter, quantities: Measurands) -> Pairs:
    """The columns whose header states the other half of each point."""
    count = len(converter.table)
    pairs = []
    seen: dict[str, Column] = {}
    for column, quantity in _holding(quantities, Measure.ISOKOM, Measure.VISCOSITY_AT).items():
        if quantity.measure is Measure.ISOKOM:
            level = converter.header_level(column, quantity)
            pairs.append((converter.temperatures_K(column, quantity.temperature_unit), np.full(count, level)))
            where = f"10^{short_number(level)} Pa s"
        else:
            temperature_K = converter.header_temperature_K(column, quantity)
            pairs.append((np.full(count, temperature_K), converter.levels(column, quantity)))
            where = f"{short_number(temperature_K)} K"
        converter.uses[column] += f" at {where}"
        if seen.setdefault(where, column) is not column:
            raise InputError(
                f"{seen[where].quoted} and {column.quoted} are both at {where}: leave one out with --ignore"
            )
    return pairs


def _glass_transitions(converter: Converter, columns: list[Column]) -> list[Floats]:
    found = {}
    for column in all_of(columns, Measure.TG):
        try:
            found[column] = converter.temperatures_K(column, column.header.measurand.temperature_unit)
            converter.uses[column] = converter.uses[column].replace("temperature", "Tg")
        except InputError as error:
            converter.notes.append(f"Tg is not used, since {error}")
    return list(_distinct(converter, found, _SAME_K).values())


def _energies(converter: Converter, columns: list[Column]) -> dict[str, Floats]:
    energies = {}
    for column in all_of(columns, Measure.ENERGY):
        name, factor = column.header.measurand.name, column.header.measurand.number
        if name in energies:
            continue
        if np.isfinite(factor):
            energies[name] = converter.numbers(column, small=False, units=()).values * factor
            converter.uses[column] = name.removesuffix("_J_mol")
        else:
            converter.notes.append(f"{column.quoted} states no unit and is not used")
    return energies


# --- Curves given as the constants of log10 viscosity = A + B / (T - T0)


def _vft_columns(columns: list[Column]) -> list[Column]:
    """A, B and T0; or nothing. A bare A, B and C could be anything, and are not taken."""
    constants = all_of(columns, Measure.VFT_CONSTANT)
    first = {column.header.measurand.name: column for column in reversed(constants)}
    letters = ("a", "b", "t" if "t" in first else "c")
    is_named = not all(column.header.measurand.could_be_anything for column in constants)
    return [first[letter] for letter in letters] if is_named and set(letters) <= set(first) else []


def _vft_points(converter: Converter, constants: list[Column], others: Pairs) -> Pairs:
    """Points on each row's curve, checked against its `others`. A unit is never assumed."""
    a, b, t0 = (column.header.measurand for column in constants)
    unit = converter.unit_of(constants[2], [t0.temperature_unit], converter.temperature_unit, "temperature")
    viscosity_unit = converter.unit_of(
        constants[0], [a.viscosity_unit], converter.viscosity_unit, "viscosity"
    )
    headers = listed([column.quoted for column in constants])
    if (unit == "F") != (b.temperature_unit == "F") and b.temperature_unit:
        raise InputError(f"the VFT constants {headers} mix temperature scales")
    A, B, T0 = (converter.numbers(one, small=one is constants[0], units=()).values for one in constants)
    # A melt's A is below zero, so positive ones belong to the form -A + B / (T - T0).
    is_negated = bool(np.isfinite(A).any() and np.nanmedian(A) > 1.0)
    per_decade = LN10 if a.scale == LN else 1.0
    A = (-A if is_negated else A) / per_decade + LOG10_PA_S_PER[viscosity_unit]
    B_K = B / per_decade / (1.8 if unit == "F" else 1.0)
    curves, misses_K = VFT(A, B_K, kelvin(T0, unit)), np.zeros(len(A))
    with np.errstate(all="ignore"):
        temperatures_K = curves.temperature_K(_SAMPLED_LEVELS)
        for measured_K, level in others:
            inside = (level >= _SAMPLED_LEVELS[0]) & (level <= _SAMPLED_LEVELS[-1])
            on_curve_K = curves.temperature_K(level[:, None])[:, 0]
            misses_K = np.fmax(misses_K, np.where(inside, np.abs(on_curve_K - measured_K), 0.0))
    reached = (temperatures_K >= PLAUSIBLE_K[0]) & (temperatures_K <= PLAUSIBLE_K[1])
    plausible = (_PLAUSIBLE_A[0] < A) & (_PLAUSIBLE_A[1] > A) & reached[:, -1]
    plausible &= (_PLAUSIBLE_B_K[0] < B_K) & (_PLAUSIBLE_B_K[1] > B_K)
    given = ~(np.isnan(A) & np.isnan(B) & np.isnan(T0))
    add_text(converter.problems, given & ~plausible, f"{headers} are not the VFT constants of a melt")
    add_text(
        converter.problems,
        plausible & (misses_K > _MAX_MISS_K),
        lambda row: f"the VFT constants miss a point beside them by {misses_K[row]:.0f} K: check their units",
    )
    for column, name in zip(constants, ("A", "B", "T0"), strict=True):
        converter.uses[column] = f"VFT constant {name}"
    logarithm = "ln" if a.scale == LN else "log10"
    equation = f"{logarithm}(viscosity / {viscosity_unit}) = {'-A' if is_negated else 'A'} + B / (T - T0)"
    converter.notes.append(
        f"{headers} are read as {equation} with T in {unit if unit == 'K' else f'°{unit}'}, and give "
        f"{len(_SAMPLED_LEVELS)} points from 10^{_SAMPLED_LEVELS[0]:g} to 10^{_SAMPLED_LEVELS[-1]:g} Pa s"
    )
    kept_K = np.where((plausible & (misses_K <= _MAX_MISS_K))[:, None] & reached, temperatures_K, np.nan)
    return [(column, np.full(len(A), level)) for column, level in zip(kept_K.T, _SAMPLED_LEVELS, strict=True)]
