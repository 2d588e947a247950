"""Iron, counted once and split into FeO and Fe2O3 by a measured ratio, by the oxygen or by assumption."""

from dataclasses import dataclass

import numpy as np

from thermo_glass.arrays import Floats, Texts, add_text
from thermo_glass.composition import Basis, Compositions, molar_mass_g_mol
from thermo_glass.errors import InputError
from thermo_glass.reading.amounts import Amounts
from thermo_glass.reading.conversion import PLAUSIBLE_K, Converter
from thermo_glass.reading.headers import Kind, Measure, OxygenUnit
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.table import Cell, Column, Table, first_of, read_text
from thermo_glass.reading.text import quoted
from thermo_glass.reading.vocabulary import (
    BUFFER_OF,
    BUFFERED,
    LN,
    TOTAL_AS_FE,
    TOTAL_AS_FE2O3,
    TOTAL_AS_FEO,
    TOTAL_IRON,
    plain_english,
)
from thermo_glass.redox import VOLATILES, borisov2018, buffer_log10_fO2
from thermo_glass.units import LN10, Kelvin, parse_temperature_K

# An estimate: halfway between the two limits, so that it is wrong by the least when nothing is known.
DEFAULT_FERRIC_FRACTION = 0.5
# How far the separate oxides may differ from the total before a message: rounding, and analytical scatter.
_TOLERANCE_PCT, _RELATIVE_TOLERANCE = 0.05, 0.05
# How far rounding may move a stated total from the sum of its parts, and scatter a good analysis from 100.
_STATED_TOTAL_PCT, _GOOD_TOTAL_PCT = 0.3, 1.5
_OTHER = {"FeO": "Fe2O3", "Fe2O3": "FeO"}
_PLAUSIBLE_LOG10_FO2 = (-40.0, 5.0)


# --- What a file or its user says about the valence


@dataclass(eq=False)
class IronState:
    """NaN stands for not given. `source` says where the numbers came from, and `uses` which columns."""

    source: str
    uses: dict[Column, str]
    errors: Texts
    ferric: Floats | None = None
    log10_fO2: Floats | None = None
    temperature_K: Floats | None = None


def read_iron_state(table: Table, columns: list[Column], reading: Reading) -> IronState | None:
    """An option outranks the file's own column of ratios."""
    oxygen, melting = reading.get("oxygen"), reading.get("melting_temperature")
    if melting is not None:
        return _from_oxygen(table, columns, oxygen, melting)
    if oxygen is not None:
        raise InputError("--oxygen needs --melting-temperature: one such as 1450C, or the header of a column")
    ratios = first_of(columns, Measure.ION_RATIO) if reading.get("ferric_fraction") is None else None
    return _from_ion_ratio(table, ratios) if ratios else None


def leaves_iron_open(table: Table) -> bool:
    """Whether a table gives total iron, and nothing from which its valence follows."""
    components = {column.header.component for column in table.columns}
    is_total = components & {*TOTAL_IRON} and not components & {"FeO", "Fe2O3"}
    return bool(is_total) and first_of(table.columns, Measure.ION_RATIO) is None


def _from_ion_ratio(table: Table, column: Column) -> IronState:
    """Fe3+ / total Fe from a column of Fe3+ or Fe2+, over all the iron or over the other ion."""
    converter = Converter(table)
    ion, denominator = column.header.measurand.name.split("/")
    numbers = converter.numbers(column, small=True, units=("%",))
    given, in_percent = numbers.values, numbers.units.get("%", False)
    if denominator == "Fe":
        is_mostly_above_one = (given > 1.0).sum() > np.isfinite(given).sum() / 2
        share = given / np.where(in_percent | is_mostly_above_one, 100.0, 1.0)
    else:
        ratio = given / np.where(in_percent, 100.0, 1.0)
        share = ratio / (1.0 + np.abs(ratio))
    share = converter.within(column, share, given, (0.0, 1.0), "ratio of iron's ions")
    ferric = share if ion == "Fe3+" else 1.0 - share
    return IronState(f"from {column.quoted}", {column: "the valence of iron"}, converter.problems, ferric)


def _column_headed(table: Table, header: object) -> Column | None:
    wanted = plain_english(str(header)).lower()
    headed = (column for column in table.columns if column.header.text)
    return next((column for column in headed if plain_english(column.header.text).lower() == wanted), None)


def _log10_fO2(text: str, unit: OxygenUnit, temperature_K: Floats) -> Floats | None:
    """One cell or option: a buffer, or a number in this unit."""
    if buffered := BUFFERED.fullmatch(plain_english(text).lower()):
        offset = float(buffered[2] + buffered[3].replace(",", ".")) if buffered[2] else 0.0
        return buffer_log10_fO2(BUFFER_OF[buffered[1]], temperature_K) + offset
    kind, value, own_unit = read_text(text)
    if kind != Cell.NUMBER or own_unit:
        return None
    if unit.refusal:
        raise InputError(unit.refusal)
    if unit.buffer:
        return buffer_log10_fO2(unit.buffer, temperature_K) + value
    if unit.scale == LN:
        value /= LN10
    elif unit.scale is None and value > 0.0:
        value = np.log10(value)
    elif unit.is_negated:
        value = -value
    return np.full(len(temperature_K), value + unit.log10_bar)


def _from_oxygen(
    table: Table, columns: list[Column], oxygen: str | float | None, melting: str | float
) -> IronState:
    is_sought = oxygen in (None, "column")
    column = first_of(columns, Measure.OXYGEN) if is_sought else _column_headed(table, oxygen)
    if is_sought and column is None:
        raise InputError("it has no column of fO2: give --oxygen air, or a buffer such as NNO+1")
    converter, uses = Converter(table), {}
    if isinstance(melting, str) and (temperatures := _column_headed(table, melting)):
        temperature_K = converter.temperatures_K(temperatures, temperatures.header.temperature_unit)
        uses[temperatures], where = "melting temperature", quoted(melting)
    else:
        given_K = melting if isinstance(melting, Kelvin) else parse_temperature_K(str(melting))
        if not PLAUSIBLE_K[0] <= given_K <= PLAUSIBLE_K[1]:
            raise InputError(f"{quoted(melting)} is not a plausible melting temperature")
        temperature_K, where = np.full(len(table), float(given_K)), f"{given_K:g} K"
    if column is None:
        log10_fO2 = _log10_fO2(str(oxygen), OxygenUnit(), temperature_K)
        if log10_fO2 is None or (log10_fO2 > 0.0).any():
            raise InputError(
                f"cannot use --oxygen {quoted(oxygen)}: give air, a buffer (NNO, FMQ or IW, as in NNO+1), "
                "log10 fO2 in bar up to 0, or the header of a column"
            )
    else:
        uses[column], log10_fO2 = "oxygen pressure", np.full(len(table), np.nan)
        for row, cell in enumerate(column.texts()):
            if read_text(cell)[0] not in (Cell.BLANK, Cell.BELOW_DETECTION):
                value = _log10_fO2(cell, column.header.oxygen_unit, temperature_K[row : row + 1])
                log10_fO2[row] = np.inf if value is None else value[0]
        wrong = (log10_fO2 < _PLAUSIBLE_LOG10_FO2[0]) | (log10_fO2 > _PLAUSIBLE_LOG10_FO2[1])
        converter.fail(column, wrong, "which is no oxygen pressure")
        log10_fO2[wrong] = np.nan
    source = f"by Borisov et al. 2018 at {column.quoted if column else quoted(oxygen)} and {where}"
    return IronState(source, uses, converter.problems, None, log10_fO2, temperature_K)


# --- Counting it once


def _per_iron(basis: Basis) -> dict[str, float]:
    """The amount of each form that holds one mol of Fe."""
    FeO, Fe2O3 = (molar_mass_g_mol(oxide) if basis == "wt" else 1.0 for oxide in ("FeO", "Fe2O3"))
    return {"FeO": FeO, "Fe2O3": Fe2O3 / 2.0, TOTAL_AS_FEO: FeO, TOTAL_AS_FE2O3: Fe2O3 / 2.0}


def element_as_oxide(amounts: Amounts, basis: Basis) -> None:
    """Restate total iron given as the element, less any metal, as FeO."""
    pct = amounts.pct
    if TOTAL_AS_FE in pct:
        oxidised = np.maximum(pct[TOTAL_AS_FE] - np.nan_to_num(amounts.check_pct(Kind.METAL)), 0.0)
        as_FeO = oxidised * _per_iron(basis)["FeO"] / (molar_mass_g_mol("Fe") if basis == "wt" else 1.0)
        is_known = pct.get(TOTAL_AS_FEO, 0.0) + pct.get(TOTAL_AS_FE2O3, 0.0) > 0.0
        pct[TOTAL_AS_FEO] = np.where(is_known, pct.get(TOTAL_AS_FEO, 0.0), as_FeO)
        pct[TOTAL_AS_FE] = np.zeros(len(as_FeO))


def detect_total_iron(amounts: Amounts, basis: Basis) -> None:
    """Find rows in which FeO or Fe2O3 is really all the iron, so that the other would be counted twice.

    A stated total that leaves the other out proves it. A sum that is over 100 by as much earns a warning.
    """
    pct, per_iron = amounts.pct, _per_iron(basis)
    if not {"FeO", "Fe2O3"} <= set(pct):
        return
    stated_pct = amounts.check_pct(Kind.TOTAL)
    for whole, part in _OTHER.items():
        total = amounts.total_pct()
        rest = pct[whole] - pct[part] * per_iron[whole] / per_iron[part]
        possible = (pct[part] > _STATED_TOTAL_PCT) & (rest > -_RELATIVE_TOLERANCE * pct[whole])
        possible &= amounts.balance < 0
        # How far the stated total is missed if the iron of `part` is counted once, and twice.
        once = amounts.distance_pct(total - pct[part], stated_pct)
        twice = amounts.distance_pct(total, stated_pct)
        shown = possible & (once < _STATED_TOTAL_PCT) & (once < twice - 0.1)
        # One row can agree by chance, if its loss on ignition is as large as its iron.
        is_rule = shown.sum() > (possible & np.isfinite(stated_pct)).sum() / 2
        shown = possible & (once < _STATED_TOTAL_PCT) if is_rule else shown & (twice > 1.0)
        pct[whole] = np.where(shown, np.maximum(rest, 0.0), pct[whole])
        warning = f"the stated total shows that {whole} is total iron, so {part} was taken out of it"
        add_text(amounts.warnings, shown, warning)
        excess = total + np.maximum(amounts.outside_melt_pct, 0.0) - 100.0
        likely = possible & ~shown & (np.abs(excess - pct[part]) < np.minimum(excess - 0.5, _GOOD_TOTAL_PCT))
        likely &= (excess > 1.0) & ~((np.abs(stated_pct - total) < 0.1) & (total < 101.0))
        warning = f"{whole} may be total iron, with {part} counted twice: if so, head it {whole}T"
        add_text(amounts.warnings, likely, warning)


def count_iron_once(amounts: Amounts, basis: Basis) -> None:
    """Leave in the total-iron entries only the iron that FeO and Fe2O3 do not account for.

    If one of the two is given, the other is the difference. An amount of zero counts as not given.
    """
    pct, notes = amounts.pct, amounts.roles.assumptions
    totals = [name for name in (TOTAL_AS_FEO, TOTAL_AS_FE2O3) if name in pct]
    if not totals:
        return
    per_iron, nothing = _per_iron(basis), np.zeros(len(amounts.errors))
    iron = {name: pct.get(name, nothing) / amount for name, amount in per_iron.items()}
    if ((iron[TOTAL_AS_FEO] > 0.0) & (iron[TOTAL_AS_FE2O3] > 0.0)).any():
        notes.append(
            f"total iron is given twice: {TOTAL_AS_FEO} is used and {TOTAL_AS_FE2O3} is not counted again"
        )
    total = np.where(iron[TOTAL_AS_FEO] > 0.0, iron[TOTAL_AS_FEO], iron[TOTAL_AS_FE2O3])
    allowed = _TOLERANCE_PCT / per_iron["FeO"] + _RELATIVE_TOLERANCE * total
    for whole, part in _OTHER.items():
        # An oxide that equals the total, beside a real amount of the other, is the total once more.
        repeats = (
            (np.abs(iron[whole] - total) < 0.005 * total) & (iron[part] > allowed) & (iron[part] < total)
        )
        iron[whole] = np.where(repeats, 0.0, iron[whole])
    ferrous, ferric = iron["FeO"] > 0.0, iron["Fe2O3"] > 0.0
    rest = total - iron["FeO"] - iron["Fe2O3"]
    if (ferrous & ferric & (total > 0.0)).any():
        notes.append(f"FeO and Fe2O3 are used as given, and {' and '.join(totals)} is not counted again")
    for oxide, rows in (
        ("Fe2O3", ferrous & ~ferric & (rest > 0.0)),
        ("FeO", ferric & ~ferrous & (rest > 0.0)),
    ):
        if rows.any():
            pct[oxide] = np.where(rows, rest * per_iron[oxide], pct.get(oxide, nothing))
            notes.append(f"where {oxide} is not given it is the rest of the total iron")
    disagree = (total > 0.0) & (np.where(ferrous & ferric, np.abs(rest), -rest) > allowed)
    add_text(amounts.warnings, disagree, "FeO and Fe2O3 do not add up to the total iron, which is not used")
    for name in totals:
        counted = ~(ferrous | ferric) & ((name == TOTAL_AS_FEO) | (iron[TOTAL_AS_FEO] == 0.0))
        pct[name] = np.where(counted, pct[name], 0.0)


# --- Splitting it


def _equilibrium_ferric(amounts: Amounts, iron: Floats, basis: Basis, state: IronState) -> Floats:
    assert state.log10_fO2 is not None and state.temperature_K is not None
    ferric, per_iron = np.full(len(iron), np.nan), _per_iron(basis)
    rows = np.flatnonzero(
        (iron > 0.0) & (amounts.errors == "") & np.isfinite(state.log10_fO2 + state.temperature_K)
    )
    dry = {name: pct[rows] for name, pct in amounts.pct.items() if name not in (*per_iron, *VOLATILES)}
    dry["FeO"] = iron[rows] * per_iron["FeO"]
    melts = Compositions.from_amounts(list(dry), np.column_stack(list(dry.values())), basis)
    ferric[rows], doubts = borisov2018(melts, state.log10_fO2[rows], state.temperature_K[rows])
    warnings = amounts.warnings[rows]
    add_text(warnings, doubts != "", lambda row: f"the valence of iron is extrapolated to {doubts[row]}")
    amounts.warnings[rows] = warnings
    return ferric


def split_iron(
    amounts: Amounts, basis: Basis, ferric_fraction: float | None, state: IronState | None
) -> None:
    """Replace total iron by FeO and Fe2O3, keeping the amount of Fe.

    A measured ratio also splits an oxide that stands alone, and an oxygen pressure splits all the iron anew.
    """
    pct, notes = amounts.pct, amounts.roles.assumptions
    per_iron, nothing = _per_iron(basis), np.zeros(len(amounts.errors))
    mol = {name: pct.get(name, nothing) / amount for name, amount in per_iron.items()}
    for name in TOTAL_IRON:
        pct.pop(name, None)
    iron = sum(mol.values(), nothing)
    ferric = np.full(len(iron), np.nan)
    is_total = mol[TOTAL_AS_FEO] + mol[TOTAL_AS_FE2O3] > 0.0
    if state is not None:
        if state.ferric is None:
            is_open, ferric = iron > 0.0, _equilibrium_ferric(amounts, iron, basis, state)
        else:
            is_open = (iron > 0.0) & ((mol["FeO"] == 0.0) | (mol["Fe2O3"] == 0.0))
            ferric = np.where(is_open, state.ferric, np.nan)
        add_text(amounts.errors, is_open & (state.errors != ""), state.errors.__getitem__)
        if len(known := ferric[np.isfinite(ferric)]):
            span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (known.min(), known.max())))
            notes.append(f"iron is split into FeO and Fe2O3 with Fe3+ / total Fe = {span}, {state.source}")
        else:
            notes.append(f"no row needs the valence of iron {state.source}")
    if (rest := is_total & np.isnan(ferric) & (amounts.errors == "")).any():
        ferric[rest] = DEFAULT_FERRIC_FRACTION if ferric_fraction is None else ferric_fraction
        note = f"total iron is split into FeO and Fe2O3 with Fe3+ / total Fe = {ferric[rest][0]:g}"
        if ferric_fraction is None:
            note += ", an assumption; set it with --ferric-fraction or --oxygen"
        notes.append(note if state is None else f"in rows without a value, {note}")
    if np.isfinite(ferric).any():
        for oxide, share in (("FeO", 1.0 - ferric), ("Fe2O3", ferric)):
            pct[oxide] = np.where(np.isnan(ferric), pct.get(oxide, nothing), iron * share * per_iron[oxide])
