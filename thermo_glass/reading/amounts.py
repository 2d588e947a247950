"""Amounts in percent from the component columns, and the check that they make a whole glass."""

from functools import cached_property, partial

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, blank_texts
from thermo_glass.errors import InputError
from thermo_glass.reading import vocabulary as words
from thermo_glass.reading.headers import Header, Kind, read_header
from thermo_glass.reading.roles import Roles, why_no_oxides
from thermo_glass.reading.table import Cell, Column, Numbers, Table, cell_text, read_numbers
from thermo_glass.reading.text import listed, quoted
from thermo_glass.reading.vocabulary import FRACTION, PERCENT, PERCENT_PER, PPB, PPM, TOTAL_AS_FE, TOTAL_IRON

ANY_TOTAL_HINT = "--normalise accepts any total"
"""The page and the estimators have no such flag, and put their own advice in its place."""

# "<2" in a column of percentages is a specification, not a detection limit.
_MAX_DETECTION_LIMIT_PCT = 1.0
# Estimated: a spectrometer's count less its background may fall this far below zero.
_MAX_NEGATIVE_PCT = 0.25
# A total further than these from 100 % gets a warning, and fails.
_TOTAL_WARNING_PCT, _TOTAL_ERROR_PCT = 2.0, 5.0
# Settings: the least amount in an unused column that is worth a warning, and worth stopping for.
_WARNED_PCT, _REFUSED_PCT = 0.1, 0.5
# A total is short from this far below 100 %, and made whole by a column that brings it this near.
_SHORT_PCT, _CLOSED_PCT = 0.25, 0.051
_ROUNDING = 1e-9
_ROWS_SAMPLED = 200


class Amounts:
    """The cells of the component columns as numbers. Bare ones are not in percent until `scale` has run."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles = table, roles
        self.pct: dict[str, Floats] = {}  # Zero for every cell that is not a number.
        self.balance = np.full(len(table), -1)  # A position in `pct`, or -1.
        self.zeros: dict[str, Flags] = {}  # Blank, or below detection.
        self.bases: set[str] = set()  # Those that cells state.
        self.errors, self.warnings = blank_texts(len(table)), blank_texts(len(table))
        self.bare_factor = 1.0
        self._bare: dict[str, Flags] = {}
        # Alone, "%" in a header proves little: spreadsheets export a cell shown as 72.6 % as 0.726.
        trust_percent = any(column.header.scale == FRACTION for column in roles.amounts)
        for column in roles.amounts:
            self._add(column, trust_percent)
        self.errors = np.where(table.errors != "", table.errors, self.errors)

    def _add(self, column: Column, trust_percent: bool) -> None:
        """Add a column, in the rows where its component has no amount yet."""
        component, scale = column.header.component, column.header.scale
        numbers = self.table.numbers(column, small=scale not in (PPM, PPB))
        kinds = numbers.kinds.copy()
        is_known = scale and (scale != PERCENT or trust_percent)
        factors = np.full(len(kinds), PERCENT_PER[scale] if is_known else np.nan)
        for text, cells in numbers.units.items():
            unit = read_header(text)
            if (
                unit.is_amount_unit
                and unit.basis in (None, "wt", "mol")
                and (unit.scale or unit.basis == "wt")
            ):
                factors[cells] = PERCENT_PER.get(unit.scale, np.nan)
                self.bases |= {unit.basis} if unit.basis else set()
            else:
                kinds[cells] = Cell.UNREADABLE
        bare = np.isnan(factors)
        values = numbers.values * np.where(bare, 1.0, factors)
        wanted = self.zeros.get(component, np.True_)
        below, is_balance = kinds == Cell.BELOW_DETECTION, kinds == Cell.BALANCE
        for rows, cause in (
            (kinds == Cell.UNREADABLE, "which is not a number"),
            (kinds == Cell.AMBIGUOUS, "which depends on the decimal mark: set --decimal"),
            (below & (values > _MAX_DETECTION_LIMIT_PCT), "too high a limit to count as zero"),
            (is_balance & (component == TOTAL_AS_FE), "but an element cannot be the balance"),
            (is_balance & (self.balance >= 0), "but only one oxide can be the balance"),
        ):
            column.add_cell_message(self.errors, rows & wanted, component, cause)
        self.pct[component] = np.where(wanted & (kinds == Cell.NUMBER), values, self.pct.get(component, 0.0))
        self.balance[wanted & is_balance] = list(self.pct).index(component)
        self._bare[component] = np.where(wanted, bare, self._bare.get(component, False))
        self.zeros[component] = wanted & (below | (kinds == Cell.BLANK))

    def total_pct(self) -> Floats:
        return sum(self.pct.values(), np.zeros(len(self.table)))

    def _find_bare_factor(self) -> float:
        """1 if bare numbers are percent, 100 if fractions: whichever gives more totals near 100."""
        bare, stated = np.zeros(len(self.table)), np.zeros(len(self.table))
        for component, values in self.pct.items():
            is_repeat = component in TOTAL_IRON and {"FeO", "Fe2O3"} <= set(self.pct)
            if not is_repeat:
                bare += np.where(self._bare[component], values, 0.0)
                stated += np.where(self._bare[component], 0.0, values)
        closed, usable = self.balance < 0, self.errors == ""
        as_percent, as_fractions = (
            np.sum(closed & usable & (np.abs(bare * f + stated - 100.0) < 50.0)) for f in (1.0, 100.0)
        )
        if as_percent or as_fractions or closed.all():
            return 100.0 if as_fractions > as_percent else 1.0
        around = [*map(read_header, self.table.remarks), *(column.header for column in self.roles.amounts)]
        says_percent = any("%" in header.text or header.scale == PERCENT for header in around)
        if not says_percent and not stated.any() and 0.0 < bare.max() <= 1.0:
            raise InputError(
                "beside a balance, amounts that add up to 1 or less could be percent or fractions: "
                "write % or 'fraction' in the headers, or % after each amount"
            )
        return 1.0

    def scale(self) -> None:
        """Put bare numbers in percent, and deal with those below zero."""
        self.bare_factor = self._find_bare_factor()
        raised = []
        for component, values in self.pct.items():
            values[self._bare.pop(component)] *= self.bare_factor
            negative = values < (0.0 if self.table.typed else -_MAX_NEGATIVE_PCT)
            add_text(self.errors, negative, partial(self._why_negative, component))
            if ((values < 0.0) & ~negative).any():
                raised.append(component)
            values[values < 0.0] = 0.0
        if raised:
            self.roles.assumptions.append(f"slightly negative amounts count as zero ({listed(raised)})")

    def _why_negative(self, component: str, row: int) -> str:
        cell = next(
            filter(None, (cell_text(column.cells[row]) for column in self.roles.components[component]))
        )
        return f"{component} is {quoted(cell, 40)}, and an amount cannot be negative"

    def fill_balance(self) -> None:
        rest = 100.0 - self.total_pct()
        add_text(
            self.errors,
            (self.balance >= 0) & (rest < -_ROUNDING),
            lambda row: f"the other amounts total {100.0 - rest[row]:.6g} %, which leaves no balance",
        )
        for position, values in enumerate(self.pct.values()):
            rows = self.balance == position
            values[rows] = np.maximum(rest[rows], 0.0)

    def in_percent(self, numbers: Numbers, factor: float | None = None) -> Floats:
        """A column that is no component, in percent: by `factor`, or else as the bare amounts are."""
        factors = np.full(len(numbers.values), factor or self.bare_factor)
        for unit, cells in numbers.units.items():
            factors[cells] = 1.0 if "%" in unit else np.nan
        return np.where(numbers.kinds == Cell.NUMBER, numbers.values * factors, np.nan)

    def check_pct(self, kind: Kind) -> Floats:
        """The stated total, the loss on ignition or the like; NaN where there is none."""
        column = self.roles.checks.get(kind)
        return np.full(len(self.table), np.nan) if column is None else self.in_percent(column.numbers)

    @cached_property
    def outside_melt_pct(self) -> Floats:
        """What an analysis counts in its total and a melt does not hold."""
        parts = map(self.check_pct, (Kind.LOSS, Kind.MOISTURE, Kind.METAL))
        return sum(map(np.nan_to_num, parts), np.zeros(len(self.table)))

    def distance_pct(self, total: Floats, reference: Floats | float) -> Floats:
        """How far a total is from a reference, which may or may not count what lies outside the melt."""
        return np.minimum(np.abs(total - reference), np.abs(total + self.outside_melt_pct - reference))


# --- Unused columns that may be a part of the glass


def _restates(header: Header, amounts: Amounts) -> Flags:
    """The rows in which an element, or a sum of oxides, only repeats what is counted."""
    if header.kind is Kind.GROUP:
        is_counted = all(read_header(part).component in amounts.pct for part in header.text.split("+"))
        return np.full(len(amounts.errors), is_counted)
    symbol = words.element_symbol(header.word) or header.component
    oxides = [pct for component, pct in amounts.pct.items() if symbol in words.elements_of(component)]
    return np.any([np.zeros(len(amounts.errors)), *oxides], axis=0)


def _may_be_amount(header: Header, roles: Roles) -> bool:
    if header.basis in ("atom", "volume"):
        return False
    if header.kind is Kind.ELEMENT and header.scale is None:
        return header.word == "Fe" or (words.is_common_cation(header.word) and not roles.among_traces)
    is_trace = header.is_component and header.scale not in (None, PERCENT, FRACTION)
    return is_trace or header.kind in (Kind.SUSPECT, Kind.ELEMENT, Kind.GROUP, Kind.AMOUNT)


def _closing_rows(column: Column, amounts: Amounts, total: Floats, short: Integers) -> Integers:
    """The `short` rows that a column brings to 100. In a long table some do so by chance, so most must."""

    def closes(rows: Integers, values: Floats) -> Flags:
        return np.abs(total[rows] + values - 100.0) < _CLOSED_PCT

    # A sample spares a long column of comments from being parsed.
    first = short[:_ROWS_SAMPLED]
    if closes(first, amounts.in_percent(read_numbers(column.cells[first]))).mean() <= 0.5:
        return short[:0]
    closed = closes(short, amounts.in_percent(column.numbers)[short])
    return short[closed] if closed.mean() > 0.5 else short[:0]


def _has_room(header: Header, values: Floats, total: Floats, gap: Floats, is_open: Flags) -> Flags:
    """The rows whose total leaves room for a column. The more it looks like an oxide, the less it takes."""
    if header.kind is Kind.SUSPECT:
        is_slip = words.nearest_component(header.word) or words.candidate_oxides(header.word) is not None
        excess = _TOTAL_ERROR_PCT if is_slip else np.abs(total - 100.0)
        return is_open | (total + values <= 100.0 + excess)
    fits = (gap > (1.0 if header.kind is Kind.AMOUNT else _SHORT_PCT)) & (total + values <= 100.5)
    return fits | (is_open & (header.scale in (PERCENT, FRACTION)))


def stray_parts(amounts: Amounts, unused: list[Column], any_total: bool) -> Texts:
    """For each row, the unused column that looks like a part of its glass.

    A header alone proves nothing: the numbers under it must have room in the total. A formula or an element
    that is a part of most glasses becomes one of the `roles.problems`.
    """
    roles, total = amounts.roles, amounts.total_pct()
    hints = blank_texts(len(total))
    refused = []
    usable = (amounts.errors == "") & (total > 0.0)
    gap = np.where(usable & (total < 100.0), amounts.distance_pct(total, 100.0) - _ROUNDING, 0.0)
    # With a balance, or in parts, the total says nothing of what is missing.
    is_open = (amounts.balance >= 0) | any_total
    short = np.flatnonzero(gap > _SHORT_PCT)
    for column in unused:
        header, subject = column.header, f"the unused column {column.quoted}"
        if _may_be_amount(header, roles):
            is_major = header.scale in (PERCENT, FRACTION)
            trace_factor = None if is_major else PERCENT_PER.get(header.scale)
            values = amounts.in_percent(column.numbers, trace_factor)
            part = usable & _has_room(header, values, total, gap, is_open) & ~_restates(header, amounts)
            part &= values >= (_REFUSED_PCT if trace_factor else _WARNED_PCT)
            hints[part] = f"{subject} may be part of the glass"
            is_needed = header.kind is Kind.ELEMENT and is_major and (is_open | (gap > _TOTAL_ERROR_PCT))
            stops = part & (values >= _REFUSED_PCT) & ((header.kind is Kind.SUSPECT) | is_needed)
            if stops.sum() > usable.sum() / 2:
                refused.append(column)
        is_ratio = "/" in header.text and header.scale is None
        if len(short) and not is_ratio and not (header.kind is Kind.ELEMENT and roles.among_traces):
            rows = _closing_rows(column, amounts, total, short)
            hints[rows[hints[rows] == ""]] = f"{subject} would make it 100"
    if refused:
        roles.problems.append(why_no_oxides(amounts.table, refused, amounts.pct))
    return hints


def check_totals(amounts: Amounts, strays: Texts, any_total: bool) -> Floats:
    """The totals as given. A row far from 100 % fails; what lies outside the melt may make up a shortfall."""
    total, readable = amounts.total_pct(), amounts.errors == ""
    add_text(amounts.errors, readable & (total == 0.0), "no amounts are given")
    usable = amounts.errors == ""
    off = np.zeros(len(total)) if any_total else amounts.distance_pct(total, 100.0) - _ROUNDING
    failed = usable & (off > _TOTAL_ERROR_PCT)
    hints = strays.copy()
    for component, values in amounts.pct.items():
        hints[failed & (values > 100.0)] = f"{component} alone is over 100 ({ANY_TOTAL_HINT})"
    add_text(hints, failed & (hints == "") & (amounts.warnings != ""), amounts.warnings.__getitem__)
    add_text(
        hints,
        failed & (hints == "") & (total < 100.0) & np.any(list(amounts.zeros.values()), axis=0),
        lambda row: f"no amount for {listed([name for name, zero in amounts.zeros.items() if zero[row]], 5)}",
    )
    hints[failed & (hints == "")] = ANY_TOTAL_HINT
    add_text(
        amounts.errors, failed, lambda row: f"the total is {total[row]:.6g} %, far from 100; {hints[row]}"
    )
    doubtful = usable & ~failed & ((off > _TOTAL_WARNING_PCT) | (hints != ""))
    add_text(
        amounts.warnings,
        doubtful & (np.abs(total - 100.0) > 1e-4),
        lambda row: f"the total of {total[row]:.6g} % was scaled to 100",
    )
    add_text(amounts.warnings, doubtful & (hints != ""), hints.__getitem__)
    stated = amounts.check_pct(Kind.TOTAL)
    gap = np.minimum(np.abs(stated - total), np.abs(stated - total - amounts.outside_melt_pct))
    contradicted = (gap > 1.0) & (np.abs(stated - 100.0) < 50.0) & (not any_total)
    add_text(
        amounts.warnings,
        usable & (amounts.warnings == "") & contradicted,
        lambda row: f"the amounts add up to {total[row]:.6g} %, not to the stated total of {stated[row]:.6g}",
    )
    return np.where(readable, total, np.nan)
