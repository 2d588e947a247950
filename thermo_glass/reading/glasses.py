"""Reading compositions. A row that cannot be used is marked, and costs no other row."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats, Integers, Texts, blank_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.reading import iron
from thermo_glass.reading.amounts import Amounts, check_totals, stray_parts
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.headers import Kind, Measure, names_points
from thermo_glass.reading.keywords import Reading, check_reading, warn_of_reading
from thermo_glass.reading.roles import Roles, assign_roles, carry_down, check_basis, choose_basis, given_names
from thermo_glass.reading.table import Column, Table, first_of, without
from thermo_glass.reading.text import listed, quoted, tidied


@dataclass(frozen=True, eq=False)
class GlassTable:
    """Every glass of a source, in order. `compositions` holds only the `valid` ones.

    `total_pct` is the total before normalising, and `extras` the columns that were not used. `notes` are
    for the user; `facts` and `column_uses` say how the source was understood, and `reading` by what options.
    """

    names: Texts
    index: pd.Index
    compositions: Compositions
    errors: Texts
    warnings: Texts
    total_pct: Floats
    extras: pd.DataFrame
    notes: tuple[str, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    column_uses: tuple[tuple[str, str], ...] = ()
    reading: Reading = field(default_factory=lambda: Reading())

    @classmethod
    def of(cls, compositions: Compositions, names: Iterable[str] | None = None) -> GlassTable:
        """Valid glasses, with these `names` or else named by their number from 1."""
        count = len(compositions)
        index = pd.RangeIndex(count)
        texts = np.array(list(map(str, range(1, count + 1)) if names is None else names), dtype=object)
        total_pct, extras = np.full(count, 100.0), pd.DataFrame(index=index)
        return cls(texts, index, compositions, blank_texts(count), blank_texts(count), total_pct, extras)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def basis(self) -> Basis:
        return self.compositions.basis

    @property
    def valid(self) -> Flags:
        return self.errors == ""

    def take(self, rows: ArrayLike | slice) -> GlassTable:
        """The glasses at positions, under a mask or in a slice, valid or not."""
        chosen = np.arange(len(self))[rows if isinstance(rows, slice) else np.atleast_1d(rows)]
        valid = self.valid
        return replace(
            self,
            names=self.names[chosen],
            index=self.index[chosen],
            compositions=self.compositions.take((np.cumsum(valid) - 1)[chosen[valid[chosen]]]),
            errors=self.errors[chosen],
            warnings=self.warnings[chosen],
            total_pct=self.total_pct[chosen],
            extras=self.extras.iloc[chosen],
        )

    def chunks(self, size: int) -> Iterator[GlassTable]:
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    def only(self) -> Compositions:
        """The one glass of a source that must hold exactly one, in however many rows."""
        if len(same_glasses(self, np.zeros(len(self), dtype=bool))[0]) != 1:
            raise InputError(
                f"one glass is needed, and the input has {len(self):,}: {listed(list(self.names[:13]), 5)}"
            )
        if self.errors[0]:
            raise InputError(f"{self.names[0]}: {self.errors[0]}")
        return self.compositions.take([0])


def stacked(tables: Sequence[GlassTable]) -> GlassTable:
    """The rows of several tables, one after another and in the basis of the first."""
    parts, basis = [table.compositions for table in tables], tables[0].basis
    # A model of analyses with water reads their totals, which hold only in the basis that they were given in.
    totals_pct = [
        part.total_pct if part.total_pct is not None and part.basis == basis else np.full(len(part), np.nan)
        for part in parts
    ]
    return GlassTable(
        names=np.concatenate([table.names for table in tables]),
        index=tables[0].index.append([table.index for table in tables[1:]]),
        compositions=replace(Compositions.stack(parts, basis), total_pct=np.concatenate(totals_pct)),
        errors=np.concatenate([table.errors for table in tables]),
        warnings=np.concatenate([table.warnings for table in tables]),
        total_pct=np.concatenate([table.total_pct for table in tables]),
        extras=pd.concat([table.extras for table in tables]),
        notes=tuple(note for table in tables for note in table.notes),
    )


Source: TypeAlias = (
    str
    | os.PathLike[str]
    | bytes
    | IO[Any]
    | pd.DataFrame
    | pd.Series
    | Mapping[Any, Any]
    | Sequence[Any]
    | Compositions
    | GlassTable
)
"""Anything that glasses can be read from: a path, "-", "example:NAME" or a typed composition; the content of
a file; or values in memory. Under `from __future__ import annotations`, `help` shows it by this name."""


def read_glasses(
    source: Source, basis: Basis | None = None, *, progress: bool = False, **reading: Unpack[Reading]
) -> GlassTable:
    """Read compositions from a file, a text or values in memory.

    A row that cannot be used gets an error, and costs no other row. docs/guide/input-files.md has the rules.

    Parameters
    ----------
    source : str, path, bytes, file, DataFrame, Series, dict or list
        A text file, workbook or JSON file, or its content; "-" for standard input; "example:glasses"; one
        glass typed as "SiO2=72 Na2O=14 CaO=14"; or amounts by oxide.
    basis : {"wt", "mol"}, optional
        Whether amounts are by weight or by mole. Needed unless the source states it.
    progress : bool, default False
        Show the progress through a long file on standard error.
    **reading
        sheet : str or int
            The worksheet, by name or by number from 1.
        encoding : str
            The text encoding.
        decimal : {".", ","}
            The decimal mark.
        ferric_fraction : float
            Fe3+ / total Fe, by which total iron is split.
        oxygen : str or float
            The melt's oxygen, by which all iron is split: "air", a buffer such as "NNO+1", log10 fO2 in bar,
            or the header of a column.
        melting_temperature : str
            Where that oxygen holds: "1450C", or the header of a column.
        ignore : list of str
            Headers of columns to leave out; `*` and `?` are wildcards.
        normalise : bool
            Accept any total, as for amounts given in parts.
        every_row : bool
            In a table of one measured point a row, keep each row; otherwise a glass stands once.

    Returns
    -------
    GlassTable
        The `names`, `errors` and `warnings` of all glasses, the `compositions` of the `valid` ones, and
        `notes` on how the source was read.

    Raises
    ------
    InputError
        If the source as a whole cannot be read, or is ambiguous.

    Warns
    -----
    ReadingWarning
        For each assumption that bears on the numbers.

    Examples
    --------
    >>> glasses = read_glasses(b"glass;SiO2 (wt%);Na2O\\na;75,5;24,5\\nb;75;see note")
    >>> glasses.compositions.fractions, glasses.errors[1]
    (array([[0.755, 0.245]]), "Na2O is 'see note', which is not a number")
    """
    check_basis(basis)
    check_reading(reading)
    if isinstance(source, GlassTable | Compositions):
        if basis not in (None, source.basis):
            raise InputError(f"the basis {basis!r} contradicts that of the glasses, {source.basis!r}")
        return source if isinstance(source, GlassTable) else GlassTable.of(source)
    with source_named_in_errors(source):
        return glasses_in_table(open_table(source, reading, progress), basis, reading)


def glasses_in_table(
    table: Table, basis: Basis | None, reading: Reading, claimed: Mapping[Column, str] | None = None
) -> GlassTable:
    """The glasses of a table. `claimed` describes the columns that the caller reads itself."""
    claimed = claimed or {}
    columns = table.columns_except(reading.get("ignore"))
    any_total = bool(reading.get("normalise"))
    has_points = names_points(column.header.text for column in columns)
    named = carry_down(table, assign_roles(table, without(columns, claimed), basis)) if has_points else None
    state = iron.read_iron_state(table, columns, reading)
    uses = {**(state.uses if state else {}), **claimed}
    roles = assign_roles(table, without(columns, uses), basis)
    amounts = Amounts(table, roles)
    unused = without(columns, [roles.name, *roles.amounts, *uses])
    total_pct, basis, reason = _complete_amounts(amounts, basis, unused, any_total)
    iron.split_iron(amounts, basis, reading.get("ferric_fraction"), state)
    is_assumed = state is None and "--oxygen" in "".join(roles.assumptions)
    if is_assumed and (oxygen := first_of(columns, Measure.OXYGEN)):
        roles.assumptions.append(f"with --melting-temperature, {oxygen.quoted} would split the iron")
    if table.typed and amounts.errors[0]:
        raise InputError(amounts.errors[0])
    for assumption in roles.assumptions:
        warn_of_reading(assumption)

    names = given_names(table, roles)
    names[names == ""] = list(map(str, (np.flatnonzero(names == "") + 1).tolist()))
    index = pd.RangeIndex(len(table)) if table.index is None else table.index
    extras = without(table.columns, [roles.name, *roles.amounts])
    scale = "fractions" if amounts.bare_factor == 100.0 else "percent"
    rows = GlassTable(
        names,
        index,
        _compositions(amounts, basis, any_total),
        amounts.errors,
        amounts.warnings,
        total_pct,
        _as_frame(extras, index),
        (*table.notes, *roles.assumptions, *_omissions(amounts, without(extras, uses))),
        {**table.facts, "basis": f"{basis}, {reason}", "bare numbers": scale},
        _column_uses(table, roles, uses),
        reading,
    )
    if named is None:
        return rows
    # Results for a frame of whole rows must still line up with it.
    is_whole_frame = table.index is not None and "format" not in table.facts and not table.has_carried_rows
    return _by_glass(rows, named, bool(claimed or reading.get("every_row") or is_whole_frame))


def _complete_amounts(
    amounts: Amounts, given: Basis | None, unused: list[Column], any_total: bool
) -> tuple[Floats, Basis, str]:
    """The totals of the completed amounts, the basis and its reason. A refusal names every problem."""
    roles, refusal = amounts.roles, None
    try:
        basis, reason = choose_basis(amounts.table, roles, given, amounts.bases, unused, amounts.errors)
    except InputError as error:
        refusal = error
        basis, reason = "wt", ""  # Any basis will do to find the other problems.
    amounts.scale()
    iron.element_as_oxide(amounts, basis)
    iron.count_iron_once(amounts, basis)
    if not any_total:
        iron.detect_total_iron(amounts, basis)
    amounts.fill_balance()
    strays = stray_parts(amounts, without(unused, roles.checks.values()), any_total)
    if roles.problems:
        if refusal is not None and "--basis" not in "".join(roles.problems):
            roles.problems.append(str(refusal))
        raise InputError("; also, ".join(roles.problems))
    if refusal is not None:
        raise refusal
    return check_totals(amounts, strays, any_total), basis, reason


def _compositions(amounts: Amounts, basis: Basis, any_total: bool) -> Compositions:
    """Those of the valid rows. The amounts are given up column by column, to save memory."""
    valid, components = amounts.errors == "", tuple(amounts.pct)
    fractions = np.empty((int(valid.sum()), len(components)))
    for position, component in enumerate(components):
        fractions[:, position] = amounts.pct.pop(component)[valid]
    sums_pct = fractions.sum(axis=1)
    fractions /= sums_pct[:, None]
    return Compositions(components, fractions, basis, None if any_total else sums_pct)


def _omissions(amounts: Amounts, unused: list[Column]) -> list[str]:
    """One note, if any is needed, on the cells that count as zero and the columns that are not used."""
    valid = amounts.errors == ""
    zeros = [component for component, cells in amounts.zeros.items() if (cells & valid).any()]
    parts = [f"blank and below-detection cells count as zero ({listed(zeros)})"] if zeros else []
    if without(unused, [amounts.roles.checks.get(Kind.TOTAL)]):
        parts.append(f"columns not used: {listed([column.title for column in unused], most=30)}")
    return ["; ".join(parts)] if parts else []


def _as_frame(columns: list[Column], index: pd.Index) -> pd.DataFrame:
    by_header: dict[str, object] = {}
    repeats = Counter[str]()
    for column in columns:
        header = given = column.header.text or f"column_{column.position + 1}"
        while header in by_header:
            repeats[given] += 1
            header = given + ("_" * repeats[given] if repeats[given] < 4 else f"_{repeats[given] + 1}")
        cells = column.cells
        if cells.dtype.kind == "O":
            by_header[header] = pd.Series(cells, dtype=object).replace({"": None}).infer_objects().array
        else:
            by_header[header] = cells.astype(object) if cells.dtype.kind == "T" else cells
    return pd.DataFrame(by_header, index=index)


def _column_uses(table: Table, roles: Roles, claimed: Mapping[Column, str]) -> tuple[tuple[str, str], ...]:
    uses: dict[Column | None, str] = {roles.name: "name"}
    uses |= {column: f"{kind.value}, for the check of the total" for kind, column in roles.checks.items()}
    uses |= {column: column.header.component for column in roles.amounts}
    return tuple((one.header.text, claimed.get(one) or uses.get(one, "not used")) for one in table.columns)


def same_glasses(rows: GlassTable, named: Flags) -> tuple[Integers, Integers]:
    """The first row of each glass, and each row's glass: the same name and the same composition."""
    contents = rows.errors.copy()
    contents[rows.valid] = [row.tobytes().hex() for row in rows.compositions.fractions.round(10)]
    # With one composition, "Float" and "float." are one glass, and must not be split between folds.
    names = np.where(named, rows.names, "").tolist()
    plain = {name: tidied(name).casefold().rstrip(".") for name in set(names)}
    glasses: dict[tuple[str, object], int] = {}
    keys = zip(map(plain.__getitem__, names), contents, strict=True)
    glass_of_row = np.array([glasses.setdefault(key, len(glasses)) for key in keys], dtype=np.int64)
    return np.unique(glass_of_row, return_index=True)[1], glass_of_row


def _by_glass(rows: GlassTable, named: Flags, keep_rows: bool) -> GlassTable:
    """A table of one point a row, with its unnamed glasses numbered, and cut to one row a glass."""
    first, glass_of_row = same_glasses(rows, named)
    rows.names[~named] = list(map(str, (glass_of_row[~named] + 1).tolist()))
    if keep_rows or len(first) == len(rows):
        return rows
    glasses = rows.take(first)
    texts = rows.extras.astype(str)
    filled = texts.where(rows.extras.notna() & (texts != ""))
    is_constant = (filled.groupby(glass_of_row).nunique() <= 1).all()
    count = f"{len(first):,} glasses" if len(first) > 1 else "1 glass"
    note = f"its {len(rows):,} rows are measured points of {count}; --every-row gives a result for each row"
    return replace(glasses, extras=glasses.extras.loc[:, is_constant], notes=(*glasses.notes, note))


def column_temperatures_K(glasses: GlassTable, header: str) -> tuple[Floats, Texts]:
    """A temperature for each glass from an extra column, whose header or cells must state the unit.

    It is NaN where a cell has none, and the texts say why. `header` may leave the unit out.
    """
    names, wanted = list(map(str, glasses.extras)), tidied(header).casefold()
    whole = [tidied(name).casefold() for name in names]
    without_unit = [re.sub(r"\s*[(\[].*|_[ck]$", "", name) for name in whole]
    if wanted not in whole + without_unit:
        raise no_such_column(header, names)
    position = (whole if wanted in whole else without_unit).index(wanted)
    cells = glasses.extras.iloc[:, position]
    table = Table.of([names[position]], [cells.astype(object).where(cells.notna(), "").to_numpy()])
    converter, (column,) = Converter(table), table.columns
    try:
        temperature_K = converter.temperatures_K(column, column.header.temperature_unit)
    except InputError as error:
        # No option gives this column's unit.
        raise InputError(str(error).partition(", or give --")[0]) from error
    converter.problems[np.isnan(temperature_K) & (converter.problems == "")] = f"{column.quoted} is empty"
    return temperature_K, converter.problems


def no_such_column(header: str, extras: Iterable[str]) -> InputError:
    others = listed([quoted(name) for name in extras]) or "none"
    return InputError(f"there is no column {quoted(header)}; the extra columns are: {others}")
