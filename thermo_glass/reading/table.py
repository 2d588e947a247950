"""What every source becomes: columns, each with its classified header and its cells, parsed once."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, blank_texts
from thermo_glass.errors import InputError
from thermo_glass.reading.headers import Header, Measure, read_header
from thermo_glass.reading.text import listed, quoted, tidied

Cells = NDArray[Any]
TEXT = np.dtypes.StringDType()

_MAX_NUMBER_CHARACTERS = 100
_BLOCK = 4096
_MAX_UNITS = 20
# How many rows are looked at for the decimal mark, and for the typical size of a column.
_ROWS_FOR_MARK, _ROWS_FOR_SIZE = 1000, 2000
# Nothing is measured that large, and sums and products of smaller numbers cannot overflow.
_LARGEST = 1e100


class Cell(IntEnum):
    NUMBER = 0
    BLANK = 1
    BELOW_DETECTION = 2
    BALANCE = 3
    AMBIGUOUS = 4
    UNREADABLE = 5


_MISSING = {"", "nan", "na", "n/a", "none", "null", "<na>", "nm", "notanalysed", "notanalyzed", "notmeasured"}
_UNDETECTED = re.compile(
    r"-+|nd|n/d|nn|bd|bdl|bld|<?(?:dl|lod|loq|lld|mdl|ng|nwg)|tr|traces?|nil|notdetected|belowdetection(?:limit)?"
)
_BALANCE = {"bal", "balance", "rest", "rem", "remainder", "diff", "bydifference"}
_NUMBER = re.compile(
    r"(?P<below>(?:<=?|≤) ?)?(?P<sign>[-+]?) ?(?:10 ?(?:\^|\*\*) ?(?P<power>[-+]?\d+(?:[.,]\d+)?)"
    r"|(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)"
    r"(?:(?:[eE]| ?[x×*·] ?10 ?(?:\^|\*\*) ?)(?P<exponent>[-+]?\d+))?)"
    r"(?: ?(?:±|\+/?-) ?[\d.,]+| ?\([\d.,]+\)| ?\[\d+\])?"
    r" ?(?P<unit>(?:[^\W\d]|[%°])\D*)?"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def _marks(digits: str) -> set[str]:
    """The decimal marks under which these digits are a well-formed number."""

    def fits(mark: str) -> bool:
        whole, _, fraction = digits.partition(mark)
        grouped = _GROUPED[_OTHER_MARK[mark]].fullmatch(whole)
        return bool(grouped or whole.isdigit() or not whole) and (fraction.isdigit() or not fraction)

    return {mark for mark in ".," if fits(mark)}


def _value(digits: str, decimal: str | None, small: bool) -> float | Cell:
    digits = digits.replace(" ", "").replace("'", "")
    marks = _marks(digits)
    if len(marks) == 2 and not digits.isdigit():
        # 1,200 or 1.200: a percentage or a logarithm has no thousands.
        own = "," if "," in digits else "."
        if not small and decimal is None:
            return Cell.AMBIGUOUS
        marks = {own if small or decimal is None else decimal}
    if not marks:
        return Cell.UNREADABLE
    mark = marks.pop()
    return float(digits.replace(_OTHER_MARK[mark], "").replace(mark, "."))


def _bare(text: str) -> str:
    """A cell without the marks by which spreadsheets force text."""
    return re.sub(r"""^(?:="(.*)"|'(.+?)'?)$""", r"\1\2", tidied(text))


@lru_cache(maxsize=65_536)
def read_text(text: str, decimal: str | None = None, small: bool = True) -> tuple[Cell, float, str]:
    """The kind of a cell, its value (for a detection limit, the limit) and any unit that follows it.

    `small` says that the quantity is never in the thousands.

    >>> read_text("72,6 %")[1:], read_text("1,200", ".", small=False)[1], read_text("n.d.")[0].name
    ((72.6, '%'), 1200.0, 'BELOW_DETECTION')
    """
    if len(text.strip()) > _MAX_NUMBER_CHARACTERS:
        return Cell.UNREADABLE, math.nan, ""
    plain = _bare(text)
    word = re.sub(r"[. ]", "", plain.lower())
    if word in _MISSING:
        return Cell.BLANK, math.nan, ""
    if _UNDETECTED.fullmatch(word):
        return Cell.BELOW_DETECTION, 0.0, ""
    if word in _BALANCE:
        return Cell.BALANCE, math.nan, ""
    match = _NUMBER.fullmatch(plain)
    if match is None:
        return Cell.UNREADABLE, math.nan, ""
    if match["power"]:
        value = 10.0 ** min(float(match["power"].replace(",", ".")), 300.0)
    else:
        value = _value(match["digits"], decimal, small or match["exponent"] is not None)
        if isinstance(value, Cell):
            return value, math.nan, ""
        value = float(f"{value:.17f}e{match['exponent']}") if match["exponent"] else value
    if not abs(value) < _LARGEST:
        return Cell.UNREADABLE, math.nan, ""
    kind = Cell.BELOW_DETECTION if match["below"] else Cell.NUMBER
    return kind, -value if match["sign"] == "-" else value, (match["unit"] or "").strip()


def read_cell(cell: Any, decimal: str | None = None, small: bool = True) -> tuple[Cell, float, str]:
    if isinstance(cell, str):
        return read_text(cell, decimal, small)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return Cell.BLANK, math.nan, ""
    try:
        value = math.inf if isinstance(cell, bool | np.bool_ | np.datetime64 | bytes) else float(cell)
    except (TypeError, ValueError, OverflowError):
        value = math.inf
    if abs(value) < _LARGEST:
        return Cell.NUMBER, value, ""
    return (Cell.BLANK if math.isnan(value) else Cell.UNREADABLE), math.nan, ""


def is_number(cell: Any) -> bool:
    kind, _, unit = read_cell(cell)
    return kind == Cell.NUMBER and unit in ("", "%")


def _shown_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell proves, as 72,6 does and 1,200 does not."""
    matches = (
        _NUMBER.fullmatch(_bare(cell[:_MAX_NUMBER_CHARACTERS])) for cell in cells if isinstance(cell, str)
    )
    fitting = (_marks(re.sub("[ ']", "", match["digits"])) for match in matches if match and match["digits"])
    return {mark for marks in fitting if len(marks) == 1 for mark in marks}


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers. `units` marks the cells that carry each unit.

    Every reader of the column shares these arrays, and none may change them.
    """

    values: Floats
    kinds: NDArray[np.int8]
    units: dict[str, Flags]


def _plain_numbers(cells: Cells, small: bool) -> Floats | None:
    """The values, NaN where empty, if every cell is an ordinary number; else None."""
    if cells.dtype.kind in "fiu":
        values = cells.astype(float)
        return None if (np.abs(values) >= _LARGEST).any() else values
    if cells.dtype != TEXT or not small:
        return None
    text = "\n".join(cells.tolist())
    if not text.isascii() or text.encode().translate(None, b"0123456789.,eE+- \n"):
        return None
    try:
        values = np.array([cell or "nan" for cell in text.replace(",", ".").split("\n")], dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) and not (np.abs(values) >= _LARGEST).any() else None


def read_numbers(column: Cells, decimal: str | None = None, small: bool = True) -> Numbers:
    """`read_cell` for a whole column, quick wherever a stretch of it holds only ordinary numbers."""
    numbers = Numbers(np.empty(len(column)), np.zeros(len(column), dtype=np.int8), {})
    for start in range(0, len(column), _BLOCK):
        block = slice(start, start + _BLOCK)
        values = _plain_numbers(column[block], small)
        if values is not None:
            numbers.values[block] = values
            numbers.kinds[block] = np.where(np.isnan(values), Cell.BLANK, Cell.NUMBER)
            continue
        kinds, read, units = zip(*(read_cell(cell, decimal, small) for cell in column[block]), strict=True)
        numbers.values[block], numbers.kinds[block] = read, kinds
        for unit in set(units) - {""}:
            carries = np.array([other == unit for other in units])
            if unit in numbers.units or len(numbers.units) < _MAX_UNITS:
                numbers.units.setdefault(unit, np.zeros(len(column), dtype=bool))[block] = carries
            else:
                numbers.kinds[block][carries] = Cell.UNREADABLE
    numbers.values.flags.writeable = numbers.kinds.flags.writeable = False
    return numbers


def cell_text(cell: Any) -> str:
    """A cell as a name: trimmed, empty if missing, and 7 where a sheet holds 7.0."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell)).strip()
    if read_cell(cell)[0] == Cell.BLANK:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00")


class Column:
    """Raw cells under a header. `numbers` is for amounts and logarithms, where 1,200 can only be 1.2."""

    def __init__(self, header: str, cells: Cells, position: int) -> None:
        self.header: Header = read_header(header)
        self.cells, self.position = cells, position
        self._parsed: dict[tuple[str | None, bool], Numbers] = {}

    @property
    def title(self) -> str:
        return self.header.text or f"column {self.position + 1}"

    @property
    def quoted(self) -> str:
        return quoted(self.title)

    def parsed(self, decimal: str | None, small: bool) -> Numbers:
        if (decimal, small) not in self._parsed:
            self._parsed[decimal, small] = read_numbers(self.cells, decimal, small)
        return self._parsed[decimal, small]

    @property
    def numbers(self) -> Numbers:
        return self.parsed(None, small=True)

    @property
    def typical(self) -> float:
        """The median of the first positive numbers, or zero."""
        if self.cells.dtype == TEXT and len(self.cells) > _ROWS_FOR_SIZE:
            numbers = read_numbers(self.cells[self.cells != ""][:_ROWS_FOR_SIZE])
        else:
            numbers = self.numbers
        values = numbers.values[(numbers.kinds == Cell.NUMBER) & (numbers.values > 0.0)]
        return float(np.median(values)) if len(values) else 0.0

    def texts(self, most: int | None = None) -> list[str]:
        return list(map(cell_text, self.cells[:most].tolist()))

    def take_from(self, rows: Integers) -> None:
        """Give each row the cell of another."""
        self.cells, self._parsed = self.cells[rows], {}

    def add_cell_message(self, messages: Texts, rows: Flags, subject: str, cause: str) -> None:
        """Add "SUBJECT is 'CELL', CAUSE" to the messages of these rows."""
        add_text(
            messages, rows, lambda row: f"{subject} is {quoted(cell_text(self.cells[row]), 40)}, {cause}"
        )


@dataclass(eq=False)
class Table:
    columns: list[Column]
    places: Integers  # The number of each row in its source, counted in `place_word`s.
    errors: Texts  # What was wrong with the shape of each row.
    place_word: str = "row"
    remarks: list[str] = field(default_factory=list)  # Titles and footnotes.
    facts: dict[str, str] = field(default_factory=dict)  # How it was found.
    notes: list[str] = field(default_factory=list)
    index: pd.Index | None = None
    stated_decimal: str | None = None
    typed: bool = False
    has_sections: bool = False  # A remark that states a basis stands between its rows.
    has_carried_rows: bool = False  # Some row took its composition from another.

    @classmethod
    def of(cls, headers: Sequence[str], cells: Sequence[Cells], **fields: Any) -> Table:
        """From the cells of each column, in rows numbered from 1."""
        count = len(cells[0])
        return cls(as_columns(headers, cells), np.arange(1, count + 1), blank_texts(count), **fields)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def headers(self) -> list[str]:
        return [column.header.text for column in self.columns]

    @property
    def has_components(self) -> bool:
        return any(column.header.is_component for column in self.columns)

    @property
    def predicted_columns(self) -> list[Column]:
        """In a table that we wrote, the results. Columns carried over from its input follow `total_pct`."""
        headers = self.headers
        if not {"status", "message", "total_pct"} <= set(headers):
            return []
        return self.columns[headers.index("message") : headers.index("total_pct")]

    @cached_property
    def index_names(self) -> list[str]:
        """A frame's index as names. These may be carried down, while the index itself stays as it is."""
        return [] if self.index is None else list(map(cell_text, self.index.tolist()))

    def place(self, row: int) -> str:
        return f"{self.place_word} {self.places[row]}"

    def columns_except(self, patterns: Sequence[str] | None) -> list[Column]:
        """The columns that the patterns of `--ignore` leave."""
        if not patterns:
            return self.columns
        headers = {column: tidied(column.header.text).lower() for column in self.columns}
        ignored, unmatched = list[Column](), []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            wanted = tidied(pattern).lower()
            matches = [column for column, header in headers.items() if header == wanted]
            matches = matches or [column for column, header in headers.items() if fnmatchcase(header, wanted)]
            if not matches:
                unmatched.append(quoted(pattern))
            ignored += matches
        if unmatched:
            raise InputError(
                f"--ignore {listed(unmatched)} matches none of the headers: {listed(self.headers)}"
            )
        return without(self.columns, ignored)

    def numbers(self, column: Column, small: bool) -> Numbers:
        """A column's numbers. Unless they are `small`, the table's decimal mark says what 1,200 is."""
        return column.parsed(None if small else self.decimal, small)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if the user stated it or the cells prove it."""
        if self.stated_decimal:
            return self.stated_decimal

        def sample(columns: list[Column]) -> Iterable[Any]:
            return (cell for column in columns for cell in column.cells[:_ROWS_FOR_MARK])

        # Dates and names can look like numbers, so the amounts are asked first.
        amounts = [column for column in self.columns if column.header.is_component]
        if marks := _shown_marks(sample(amounts)) or _shown_marks(sample(without(self.columns, amounts))):
            return marks.pop() if len(marks) == 1 else None
        is_csv = self.facts.get("separator") == "comma"
        return "." if is_csv and not any("," in str(cell) for cell in sample(self.columns)) else None


def as_columns(headers: Sequence[str], cells: Sequence[Cells]) -> list[Column]:
    return [Column(header, own, n) for n, (header, own) in enumerate(zip(headers, cells, strict=True))]


def all_of(columns: Iterable[Column], *measures: Measure) -> list[Column]:
    return [column for column in columns if column.header.measurand.measure in measures]


def first_of(columns: Iterable[Column], measure: Measure) -> Column | None:
    return next(iter(all_of(columns, measure)), None)


def without(columns: Iterable[Column], others: Iterable[Column | None]) -> list[Column]:
    excluded = set(others)
    return [column for column in columns if column not in excluded]


class NoTableError(InputError):
    """Nothing in the source looks like a table of compositions."""
