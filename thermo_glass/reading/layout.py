"""Finding the table among rows of cells: titles, unit rows, repeated headers, glasses in rows or columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from thermo_glass.arrays import add_text, blank_texts
from thermo_glass.errors import InputError
from thermo_glass.reading.headers import Kind, is_unit, names_measurements, names_points, read_header
from thermo_glass.reading.limits import MAX_HEADER_CHARACTERS, MAX_ROWS_ABOVE_HEADER, check_table_size
from thermo_glass.reading.table import (
    TEXT,
    Cell,
    Cells,
    NoTableError,
    Table,
    as_columns,
    cell_text,
    is_number,
    read_cell,
    without,
)
from thermo_glass.reading.text import listed, quoted
from thermo_glass.reading.vocabulary import is_statistic, stated_bases

Row = tuple[int, list[Any]]
"""The number of a row in its source, and its cells."""

# A header scores 1 for each oxide that it plainly names, and two of those make it sure.
SURE_SCORE, _DOUBTFUL_SCORE = 2.0, 0.45
# Measurements without a composition make a table too, but any oxide outranks them.
_POINTS_SCORE = 0.1
# A quick test that spares most numbers and numbered names the full reading of a header.
_MAY_NAME_COMPONENT = re.compile(
    r"[^\W\d_eE][\W_]*\d?[\W_]*[oOОΟоο]|[^\W\d_eE]\d?0|[FfBbGgCcTt][eE][\W_]*\d?[\W_]*[oO0]|[Ffl]\d|^\D+$"
)
_ENDS_IN_AMOUNT = re.compile(r"\s\d+[.,]?\d*$(?<=\d\d)|\s\d$(?<!O \d)")
_MAX_COLUMNS_LEFT_OF_HEADER = 100
_MAX_ROWS_ABOVE_POINTS = 100
_BATCH_CELLS = 100_000
# Labels of rows that stand among the glasses of a report. "STD" may also name a standard glass.
_NOT_A_GLASS = re.compile(
    r"(?:[12] ?)?(?:r?s\.?d\.?|σ|sigma|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)?\.?|stdev)"
    r"|(?:abs\. ?)?error|±|\+/-|uncertainty|lod|det(?:ection|\.)? ?limit|intensity|el\. ?line"
    r"|mol(?:ar|ecular|\.)? ?(?:mass|weight|wt).*|.*g/mol\W*"
    r"|totals?:?|sum(?:me)?:?|no\. of \w+|count|variance",
    re.IGNORECASE,
)
_MAX_SUM_OF_ERRORS_PCT = 15.0
_DIGITS = frozenset("0123456789")


def filled(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(cell_text, cells) if text]


def has_numbers(cells: Sequence[Any]) -> bool:
    return sum(map(is_number, cells)) >= 2


def _sum(cells: Sequence[Any]) -> float:
    return sum(read_cell(cell)[1] for cell in cells if is_number(cell))


def _is_whole(amounts: Sequence[Any]) -> bool:
    """Whether cells add up to about 100, or about 1."""
    total = _sum(amounts)
    return abs(total - 100.0) <= 5.0 or abs(total - 1.0) <= 0.005


def _with_unit(header: str, unit: str) -> str:
    return f"{header} ({unit.strip('()[]')})"


def find_table(rows: Iterable[Row], text: bool) -> Table:
    """The table in numbered rows of cells, which are all strings if `text`."""
    rest = iter(rows)
    head, count = [], 0
    for row in islice(rest, MAX_ROWS_ABOVE_HEADER + 1):
        head.append(row)
        count += len(row[1])
        check_table_size(len(row[1]), count)
    score, down, position = find_header([cells for _, cells in head])
    if not score:
        raise _why_no_table(head)
    split = _points_header(head, down, position) if score > _POINTS_SCORE else None
    if split is not None:
        table = join_by_name(find_table(chain(head[split:], rest), text), find_table(head[:split], text))
        layout = f"compositions, then a table of points from row {head[split][0]}"
    elif down:
        transposed, remarks, word = _transposed(chain(head, rest), position)
        table = _Body(next(transposed)[1], text, word).read(transposed, above=[])
        table.remarks += remarks
        layout = "one glass a column" if word == "column" else "one oxide of one glass a row"
    else:
        place, headers = head[position]
        word = "line" if text else "row"
        table = _Body(headers, text, word).read(chain(head[position + 1 :], rest), above=head[:position])
        layout = f"one glass a row, headers in {word} {place}"
    table.facts["layout"] = layout
    return table


# --- Where the header is


class HeaderPlace(NamedTuple):
    score: float
    down: bool  # It runs down a column.
    position: int


def _header_score(cells: Iterable[Any]) -> float:
    """How many distinct components the cells name; one that is repaired or has more words counts less."""
    weights: dict[str, float] = {}
    for cell in cells:
        if isinstance(cell, str) and cell and _MAY_NAME_COMPONENT.search(cell[:MAX_HEADER_CHARACTERS]):
            header = read_header(cell)
            if header.is_component and not _ENDS_IN_AMOUNT.search(cell):
                is_doubtful = header.repaired or header.qualified or len(header.component) == 1
                weight = _DOUBTFUL_SCORE if is_doubtful else 1.0
                weights[header.component] = max(weight, weights.get(header.component, 0.0))
    return sum(weights.values())


def find_header(rows: Sequence[Sequence[Any]]) -> HeaderPlace:
    """The row or column that names most oxides or, failing that, the first that names measurements."""
    across = [_header_score(row) for row in rows]
    columns = islice(zip_longest(*rows), _MAX_COLUMNS_LEFT_OF_HEADER)
    down = [_header_score(column) for column in columns]
    best_across, best_down = max(across, default=0.0), max(down, default=0.0)
    # A column that names an additive for each glass may hold more oxides than the header does.
    if best_down > best_across and not (
        best_across >= SURE_SCORE and _heads_glass(rows, across.index(best_across))
    ):
        return HeaderPlace(best_down, True, down.index(best_down))
    # A later table may have more oxides, and a title may name a few, but no numbers follow a title.
    for position, score in enumerate(across):
        if score and (score == best_across or (score >= SURE_SCORE and has_numbers(_below(rows, position)))):
            return HeaderPlace(best_across, False, position)
    for position, row in enumerate(rows[:_MAX_ROWS_ABOVE_POINTS]):
        if names_measurements(row):
            return HeaderPlace(_POINTS_SCORE, False, position)
    return HeaderPlace(0.0, False, 0)


def _below(rows: Sequence[Sequence[Any]], position: int) -> Sequence[Any]:
    return rows[position + 1] if position + 1 < len(rows) else ()


def _heads_glass(rows: Sequence[Sequence[Any]], position: int) -> bool:
    """Whether the amounts under the oxides of a row add up to about 100 % in the next."""
    pairs = zip(map(cell_text, rows[position]), _below(rows, position), strict=False)
    return _is_whole([cell for header, cell in pairs if read_header(header).is_component])


def _why_no_table(rows: Sequence[Row]) -> NoTableError:
    first = next((filled(cells) for _, cells in rows if filled(cells)), None)
    if first is None:
        return NoTableError("it is empty")
    widest = max((filled(cells) for _, cells in rows[:20]), key=len, default=first) or first
    found = listed([quoted(cell, 20) for cell in widest], most=6)
    if sum(read_header(cell).kind is Kind.ELEMENT for cell in widest) >= 2:
        return NoTableError(
            f"it lists elements, and amounts must be given as oxides such as SiO2; found {found}"
        )
    return NoTableError(f"no header names an oxide such as SiO2; found {found}")


def _points_header(head: Sequence[Row], down: bool, position: int) -> int | None:
    """Where a table of temperatures and viscosities begins under that of the compositions."""
    if not down and names_points(head[position][1]):
        return None
    for number in range(1 if down else position + 2, min(len(head), _MAX_ROWS_ABOVE_POINTS)):
        cells = head[number][1]
        if not any(map(is_number, cells)) and names_points(cells) and not _header_score(cells):
            return (
                number if find_header([cells for _, cells in head[:number]]).score > _POINTS_SCORE else None
            )
    return None


# --- Oxides down a column, whose position is `key`


def _text(cells: Sequence[Any], position: int) -> str:
    return cell_text(cells[position]) if position < len(cells) else ""


def _is_oxide(cells: Sequence[Any], key: int) -> bool:
    return read_header(_text(cells, key)).is_component


def _gather(rows: Iterable[Row], key: int) -> tuple[list[Sequence[Any]], list[str]]:
    """The rows that belong to the table, and the text around them."""
    kept: list[Sequence[Any]] = []
    remarks, count = [], 0
    for _, cells in rows:
        label, values = _text(cells, key), filled(cells[key + 1 :])
        is_bare_oxide = _is_oxide(cells, key) and not read_header(label).qualified
        if is_bare_oxide or (values and not label.startswith("#")):
            kept.append(cells)
        elif filled(cells):
            remarks.append(" ".join(filled(cells)))
        count += len(cells)
        check_table_size(len(cells), count)
    return kept, remarks


def _with_units(kept: list[Sequence[Any]], key: int) -> list[Sequence[Any]]:
    """A column that gives each oxide's unit is moved into the labels."""
    oxides = [cells for cells in kept if _is_oxide(cells, key)]
    for position in range(key + 1, max(map(len, oxides))):
        units = (_text(cells, position) for cells in oxides)
        if read_header(_text(oxides[0], position)).is_amount_unit and all(
            is_unit(unit) or not unit for unit in units
        ):
            return [_with_unit_in_label(cells, key, position) for cells in kept]
    return kept


def _with_unit_in_label(cells: Sequence[Any], key: int, position: int) -> list[Any]:
    label, unit = _text(cells, key), _text(cells, position)
    label = _with_unit(label, unit) if is_unit(unit) else label
    return [*cells[:key], label, *cells[key + 1 : position], *cells[position + 1 :]]


def _pivoted(header: Sequence[Any], body: list[Sequence[Any]], key: int) -> list[list[Any]] | None:
    """Rows of glass, oxide and amount as one row a glass; None if the rows are not of that kind."""
    names = [n for n in range(key) if read_header(_text(header, n)).names_glasses]
    labels = list(dict.fromkeys(_text(cells, key) for cells in body))
    values = [
        n
        for n in range(key + 1, len(header))
        if not is_statistic(_text(header, n)) and any(is_number(_text(cells, n)) for cells in body[:100])
    ]
    if not names or len(values) != 1 or not _text(body[0], names[0]):
        return None
    glasses: dict[str, dict[str, Any]] = {}
    name = ""
    for cells in body:
        name, label = _text(cells, names[0]) or name, _text(cells, key)
        if label in glasses.setdefault(name, {}):
            raise InputError(f"{quoted(label)} is given twice for {quoted(name)}")
        glasses[name][label] = cells[values[0]] if values[0] < len(cells) else ""
    check_table_size(len(labels), len(labels) * len(glasses))
    rows = ([name, *(amounts.get(label, "") for label in labels)] for name, amounts in glasses.items())
    return [[_text(header, names[0]), *labels], *rows]


def _transposed(rows: Iterable[Row], key: int) -> tuple[Iterator[Row], list[str], str]:
    """The header and a row for each glass, the remarks, and the word for what the rows' numbers count."""
    kept, remarks = _gather(rows, key)
    if not any(_is_oxide(cells, key) for cells in kept):
        raise NoTableError("no header names an oxide such as SiO2 and has amounts beside it")
    kept = _with_units(kept, key)
    first = next(n for n, cells in enumerate(kept) if _is_oxide(cells, key))
    if first and (pivoted := _pivoted(kept[first - 1], kept[first:], key)):
        above = [" ".join(filled(cells)) for cells in kept[:first]]
        return enumerate(pivoted), remarks + above, "glass"
    check_table_size(len(kept))
    remarks += [text for cells in kept for text in filled(cells[:key])]
    kept = [cells[key:] for cells in kept]
    # Rows above the oxides that fill fewer columns than the oxides do are titles.
    glasses = max(len(filled(cells[1:])) for cells in kept[first:])
    for cells in kept[:first]:
        if len(filled(cells[1:])) < max(glasses, 2):
            remarks.append(" ".join(filled(cells)))
    kept = [cells for n, cells in enumerate(kept) if n >= first - 1 or len(filled(cells[1:])) > glasses / 2]
    return enumerate(map(list, zip_longest(*kept, fillvalue="")), start=key + 1), remarks, "column"


# --- The rows under the header


class _Body:
    """Sorts the rows under `headers` into data, units, repeated headers and remarks."""

    def __init__(self, headers: Sequence[Any], text: bool, place_word: str) -> None:
        self.headers = list(map(cell_text, headers))
        self.text, self.place_word = text, place_word
        if text and self.headers:
            self.headers[0] = re.sub(r"^#\s*(?=\S)", "", self.headers[0])
        self._units: list[str] = []
        self._remarks: list[str] = []
        self._skipped: list[str] = []
        self._errors: dict[int, str] = {}
        self._count = 0
        self._after_gap = self._was_named = False
        self._rows_before_basis: list[int] = []

    def _amount_columns(self) -> list[int]:
        """The columns of oxides or, if there are none, of measurements."""
        oxides = [n for n, header in enumerate(self.headers) if read_header(header).is_component]
        return oxides or [n for n, header in enumerate(self.headers) if read_header(header).is_measured]

    def _widen(self, first_rows: list[Row]) -> None:
        rows = [cells for _, cells in first_rows if any(map(is_number, cells))]
        if not self.text:
            widest = max((len(cells) for _, cells in first_rows), default=0)
            self.headers += [""] * (widest - len(self.headers))
            return
        # R and pandas write no header over the names.
        is_one_wider = all(len(cells) == len(self.headers) + 1 and cell_text(cells[-1]) for cells in rows)
        is_named = not any(is_number(cells[0]) for cells in rows)
        if rows and is_one_wider and is_named and self._amount_columns()[:1] == [0]:
            self.headers.insert(0, "")

    def _is_data(self, place: int, cells: list[Any], amounts: list[int]) -> bool:
        """Whether a row that is not plainly data is data after all."""
        texts = filled(cells)
        after_gap, self._after_gap = self._after_gap, not texts
        if not texts or all(re.fullmatch(r"[-=_:+| ]+", text) for text in texts):
            return False
        under = [(self.headers[n], cell_text(cells[n])) for n in amounts if n < len(cells)]
        kinds = [read_cell(cell)[0] for _, cell in under]
        if Cell.NUMBER in kinds or Cell.BALANCE in kinds:
            return not texts[0].startswith("# ") or self._remark(place, texts)
        words = (read_header(text) for text in texts if text[0] not in _DIGITS)
        named = [header for header in words if header.is_component]
        if under and all(_same_header(header, cell) for header, cell in under) and len(under) == len(amounts):
            return False
        if sum(not header.qualified for header in named) >= 2:
            raise InputError(
                f"{self.place_word} {place} starts a second table with other headers: "
                "keep one table in a file or sheet"
            )
        if any(map(is_unit, texts)) and all(is_unit(cell) or not cell.strip("-[]() ") for _, cell in under):
            units = [cell_text(cell) for cell in cells]
            if self._count == 0 and not self._units:
                self._units = units
                self._remarks += [text for text in texts if stated_bases(text)]
                return False
            if units == self._units:
                return False
            if not any(map(is_number, cells)):
                return self._remark(place, texts)
        is_blank = not cell_text(cells[0]) and not any(cell.strip("-") for _, cell in under)
        if is_blank and not any(character in _DIGITS for text in texts for character in text):
            return self._remark(place, texts)
        if any(map(is_number, cells[1:])) and not after_gap:
            return True
        if any(map(is_number, cells)) and len(cells) == len(self.headers):
            return True
        first = texts[0]
        prose = len(first.split()) > 2 or ":" in first or first[0] in "#*" or bool(stated_bases(first))
        short = self.text and len(cells) < len(self.headers)
        is_remark = short or ((prose or after_gap) and not any(cell for _, cell in under[1:]))
        return not is_remark or self._remark(place, texts)

    def _remark(self, place: int, texts: list[str]) -> bool:
        """Keep a row as a remark. Returns False: it is no data."""
        self._remarks.append(" ".join(texts))
        self._skipped.append(f"{self.place_word} {place} ({quoted(' '.join(texts), 30)})")
        self._after_gap = True
        if stated_bases(self._remarks[-1]):
            self._rows_before_basis.append(self._count)
        return False

    def _fitted(self, place: int, cells: list[Any], last_amount: int) -> list[Any]:
        """The row cut or padded to the header's width; it fails if its cells may have slipped."""
        width, where = len(self.headers), f"{self.place_word} {place}"
        if self.text and filled(cells[width:]):
            self._errors[self._count] = (
                f"{where} has {len(cells)} cells under {width} headers: "
                "look for a separator inside a name or a number"
            )
        elif self.text and len(cells) <= last_amount:
            self._errors[self._count] = f"{where} has only {len(cells)} cells under {width} headers"
        return cells[:width] + [""] * (width - len(cells))

    def _is_aside(self, cells: list[Any], amounts: list[int]) -> bool:
        """Whether a row holds errors, limits or comments on the glasses around it."""
        label = cells[0][:40] if isinstance(cells[0], str) else cell_text(cells[0])
        is_transposed = self.place_word == "column"
        is_unnamed = self._was_named and not label
        self._was_named = bool(label)
        # Numbered names, such as G-17, are spared the patterns.
        is_labelled = label[-1:] not in _DIGITS and (_NOT_A_GLASS.fullmatch(label) or is_statistic(label))
        if not (is_transposed or is_unnamed or is_labelled):
            return False
        own = [cells[n] for n in amounts if n < len(cells)]
        kinds = {read_cell(cell)[0] for cell in own}
        if _is_whole(own) or Cell.BALANCE in kinds or (kinds == {Cell.BLANK} and not is_transposed):
            return False
        is_comment = is_transposed and Cell.NUMBER not in kinds and Cell.UNREADABLE in kinds
        if is_comment or _NOT_A_GLASS.fullmatch(label):
            return True
        if is_unnamed and filled(own) and all(cell[0] in "(±" for cell in filled(own)):
            return True
        is_small = _sum(own) < _MAX_SUM_OF_ERRORS_PCT
        return is_small and Cell.NUMBER in kinds and (is_statistic(label) or is_unnamed)

    def _data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        amounts, width = self._amount_columns(), len(self.headers)
        key = amounts[0]
        for place, cells in rows:
            if key and cells and self._is_aside(cells, amounts):
                self._remark(place, filled(cells))
                continue
            cell = cells[key] if len(cells) == width else ""
            if self.text:
                is_plain = cell[:1] in _DIGITS and cells[0][:2] != "# "
            else:
                is_plain = isinstance(cell, int | float)
            if is_plain or self._is_data(place, cells, amounts):
                yield place, cells if len(cells) == width else self._fitted(place, cells, amounts[-1])
                self._count += 1
                self._after_gap = False

    def read(self, rows: Iterator[Row], above: Sequence[Row]) -> Table:
        first_rows = list(islice(rows, 20))
        self._widen(first_rows)
        width = len(self.headers)
        data = self._data_rows(chain(first_rows, rows))
        places: list[int] = []
        parts: list[list[Cells]] = [[] for _ in range(width)]
        while batch := list(islice(data, _BATCH_CELLS // width + 1)):
            places += [place for place, _ in batch]
            check_table_size(width, len(places) * width, len(places))
            for part, cells in zip(parts, zip(*(cells for _, cells in batch), strict=True), strict=True):
                part.append(np.array(cells, dtype=TEXT if self.text else object))
        if not places:
            raise InputError("it has headers but no glasses")
        # Popping frees each column's pieces as soon as it is whole.
        columns = [np.concatenate(parts.pop(0)) for _ in range(width)]
        headers = self._completed_headers(above)
        used = [n for n in range(width) if headers[n] or np.any(columns[n] != "")]
        errors = blank_texts(len(places))
        errors[list(self._errors)] = list(self._errors.values())
        return Table(
            as_columns([headers[n] for n in used], [columns[n] for n in used]),
            np.array(places),
            errors,
            self.place_word,
            remarks=[" ".join(filled(cells)) for _, cells in above if filled(cells)] + self._remarks,
            notes=[f"skipped as remarks: {listed(self._skipped, most=5)}"] if self._skipped else [],
            has_sections=any(0 < count < len(places) for count in self._rows_before_basis),
        )

    def _completed_headers(self, above: Sequence[Row]) -> list[str]:
        """The headers with what the rows directly above and under them add."""
        headers = _with_row_above(self.headers, above[-1][1]) if above else self.headers
        return [
            _with_unit(header, unit) if unit.strip("-()[] ") and header else header or unit
            for header, unit in zip_longest(headers, self._units[: len(headers)], fillvalue="")
        ]


def _same_header(header: str, cell: str) -> bool:
    first, again = read_header(header), read_header(cell)
    return first.component == again.component and again.basis in (None, first.basis)


def _with_row_above(headers: list[str], row: Sequence[Any]) -> list[str]:
    """Headers completed from a row of units or group titles directly above them."""
    above = [cell_text(cell) for cell in row[: len(headers)]]
    above += [""] * (len(headers) - len(above))
    basis_of = {cell: bases.pop() for cell in above if len(bases := stated_bases(cell)) == 1}
    both_bases = len(set(basis_of.values())) == 2
    is_title = len(filled(above)) <= 1
    counts = Counter(headers)
    completed, group = [], ""
    for header, own in zip(headers, above, strict=True):
        group = own or group  # A blank takes the text on its left, as a merged cell shows it.
        if not header:
            completed.append("" if is_title else own)
        elif is_number(header) and group:
            completed.append(f"{group} {header}")
        elif both_bases and read_header(header).is_component and group in basis_of:
            completed.append(f"{header} ({basis_of[group]}%)")
        elif counts[header] > 1 and not is_title and group and not is_unit(own):
            completed.append(f"{header} ({group})")
        else:
            completed.append(_with_unit(header, own) if is_unit(own) else header)
    return completed


def join_by_name(points: Table, glasses: Table) -> Table:
    """Each point beside the row of `glasses` that has its name, or beside their only row."""
    own, other = (
        next((column for column in table.columns if column.header.names_glasses), None)
        for table in (points, glasses)
    )
    names, errors = own.texts() if own else [], points.errors.copy()
    if len(glasses) == 1 and len(set(names) - {""}) <= 1:
        rows = np.zeros(len(points), dtype=int)
        cells = [column.cells[rows] for column in glasses.columns]
    else:
        if own is None or other is None:
            raise InputError("its points cannot be matched to the glasses: give each a name, headed 'glass'")
        row_of = {name: row for row, name in enumerate(other.texts())}
        if len(set(zip(*(column.cells.tolist() for column in glasses.columns), strict=True))) > len(row_of):
            raise InputError("its points cannot be matched to the glasses, since two of those share a name")
        for row in range(1, len(names)):
            names[row] = names[row] or names[row - 1]
        rows = np.array([row_of.get(name, -1) for name in names])
        add_text(errors, rows < 0, lambda row: f"no glass is named {quoted(names[row])}")
        cells = [column.cells[rows] for column in glasses.columns]
        cells[other.position] = np.array(names, dtype=object)
    kept = without(points.columns, [own] if other else [])
    headers = glasses.headers + [column.header.text for column in kept]
    return replace(
        points,
        columns=as_columns(headers, cells + [column.cells for column in kept]),
        errors=np.where(errors != "", errors, glasses.errors[rows]),
        remarks=glasses.remarks + points.remarks,
        notes=glasses.notes + points.notes,
    )
