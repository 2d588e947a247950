"""The table in an xlsx, xls or ods workbook.

A cell in error, or a formula never calculated, becomes text, which fails its row where a blank would count
as zero. A number shown as a percentage becomes that percentage.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat
from typing import Any

from thermo_glass.errors import InputError
from thermo_glass.progress import counted
from thermo_glass.reading import limits
from thermo_glass.reading.headers import read_header
from thermo_glass.reading.layout import SURE_SCORE, Row, find_header, find_table
from thermo_glass.reading.limits import check_workbook_size
from thermo_glass.reading.table import NoTableError, Table, cell_text, is_number
from thermo_glass.reading.text import listed, quoted

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Merge = tuple[int, int, int, int]
"""The first and last row, and the first and last column, from 0."""

_UNCOMPUTED = re.compile(rb"(?:</f>|<f [^<>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
_MERGE = re.compile(rb"mergeCell [^<>]*?ref=.([A-Z]+\d+:[A-Z]+\d+)")
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}"
_TABLE, _OFFICE = _ODS % "table", _ODS % "office"


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterator[list[Any]]]
    merges: Callable[[], Sequence[Merge]]


# --- The sheets of each format


def _shown(value: float, number_format: str) -> float | str:
    is_percent = "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
    return f"{100.0 * value:.15g}%" if is_percent else value


def _xlsx_value(cell: Any, formula: Any) -> Any:
    if cell.value is None:
        is_lost = formula is not None and formula.data_type == "f" and cell.data_type == "n"
        return f"{formula.value} (never calculated)" if is_lost else ""
    return _shown(cell.value, cell.number_format or "") if cell.data_type == "n" else cell.value


def _xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    count, has_lost_formulas = 0, False
    for name in archive.namelist():
        if name.startswith(("xl/worksheets/", "xl/sharedStrings")):
            xml = archive.read(name)
            count += sum(map(xml.count, (b"<c ", b"<c>", b"<c/", b":c ", b"<row")))
            check_workbook_size(max(count, xml.count(b"<si>")))
            has_lost_formulas |= _UNCOMPUTED.search(xml) is not None

    def load(data_only: bool) -> list[Any]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs store wrong ones.
        return list(book.worksheets)

    def rows(sheet: Any, twin: Any) -> Iterator[list[Any]]:
        for cells, formulas in zip(sheet.iter_rows(), twin.iter_rows() if twin else repeat(()), strict=False):
            yield list(map(_xlsx_value, cells, formulas or repeat(None)))

    def merges(sheet: Any) -> list[Merge]:
        # A sheet that is streamed does not offer its merged cells.
        ranges = map(range_boundaries, map(bytes.decode, _MERGE.findall(archive.read(sheet._worksheet_path))))
        return [(top - 1, bottom - 1, left - 1, right - 1) for left, top, right, bottom in ranges]

    sheets = load(data_only=True)
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet, twin), partial(merges, sheet))
        for sheet, twin in zip(sheets, load(False) if has_lost_formulas else repeat(None), strict=False)
    ]


def _check_chains(content: bytes) -> None:
    """xlrd would follow a loop among the small sectors of a damaged file for ever."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            sector = entry.first_SID
            for _ in range(len(document.SSAT) + 1):
                sector = document.SSAT[sector] if sector >= 0 else sector
            if sector >= 0:
                raise ValueError("its sectors run in a circle")


def _xls_sheets(content: bytes) -> list[Sheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("it is protected by a password: save it without one")
    _check_chains(content)
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(cell.value, number_format.format_str if number_format else "")
        if cell.ctype == xlrd.XL_CELL_DATE and 0.0 <= cell.value < 2e6:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(value, cells)) for cells in sheet.get_rows())

    sheets, count = [], 0
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        count += sum(map(sheet.row_len, range(sheet.nrows)))
        check_workbook_size(count)
        merges = [(top, below - 1, left, beyond - 1) for top, below, left, beyond in sheet.merged_cells]
        sheets.append(Sheet(sheet.name, not sheet.visibility, partial(rows, sheet), merges.copy))
    return sheets


def _ods_value(cell: Any) -> Any:
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    lines = [line for line in cell if line.tag.endswith("}p")]
    for space in (part for line in lines for part in line.iter(_ODS % "text" + "s")):
        space.text = " "
    text = " ".join("".join(line.itertext()) for line in lines)
    if value is not None and not text.startswith(("#", "Err:")):
        return _shown(float(value), "%" if kind == "percentage" else "")
    if kind is None and not text and (formula := cell.get(f"{_TABLE}formula")):
        return f"{formula} (never calculated)"
    return cell.get(f"{_OFFICE}date-value") or text or cell.get(f"{_OFFICE}string-value", "")


def _ods_sheets(xml: bytes) -> list[Sheet]:
    from defusedxml.ElementTree import iterparse

    def times(element: Any, name: str) -> int:
        return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)

    types_per_cell = 2 if b"calcext:value-type" in xml else 1
    check_workbook_size(xml.count(b"value-type=") // types_per_cell)
    sheets: list[Sheet] = []
    rows: list[list[Any]] = []
    merges: list[Merge] = []
    row: list[Any] = []
    count = 0
    # Blanks are written as runs of up to a million, so they are made only where something follows them.
    top = left = 0
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag in (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            width, value = times(element, "columns-repeated"), _ods_value(element)
            if value != "":
                check_workbook_size(left + width)
                row += [""] * (left - len(row)) + [value] * width
                down, across = times(element, "rows-spanned") - 1, times(element, "columns-spanned") - 1
                if down or across:
                    merges.append((top, top + down, left, left + across))
            left += width
        elif element.tag == f"{_TABLE}table-row":
            height = times(element, "rows-repeated")
            if row:
                count += top - len(rows) + height * len(row)
                check_workbook_size(count)
                rows += [[]] * (top - len(rows)) + [row] * height
            row, top, left = [], top + height, 0
        elif element.tag == f"{_TABLE}table":
            sheets.append(
                Sheet(element.get(f"{_TABLE}name", ""), True, partial(map, list, rows), merges.copy)
            )
            rows, merges, top = [], [], 0
        else:
            continue
        element.clear()
    return sheets


def _open_sheets(content: bytes) -> tuple[str, list[Sheet]]:
    """The format of a workbook, and its sheets. One that is too large is refused before it is parsed."""
    if len(content) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"a workbook may have {limits.MAX_WORKBOOK_BYTES // 10**6} MB at most: save it as CSV"
        )
    if content.startswith(COMPOUND_FILE):
        return "xls", _xls_sheets(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never unpacks more of a member than its stated size.
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_WORKBOOK_BYTES:
        raise InputError(
            f"a workbook may unpack to {limits.MAX_UNPACKED_WORKBOOK_BYTES // 10**6} MB, and have "
            f"{limits.MAX_WORKBOOK_CELLS:,} cells, at most: save it as CSV"
        )
    names = archive.namelist()
    if "content.xml" in names:
        return "ods", _ods_sheets(archive.read("content.xml"))
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in names):
        raise InputError("it is a zip archive, and no xlsx or ods workbook: unpack it, or save it as CSV")
    return "xlsx", _xlsx_sheets(content, archive)


# --- The sheet with the table, and its merged cells


def _rows(sheet: Sheet) -> Iterator[Row]:
    count = 0
    for number, values in enumerate(sheet.rows(), start=1):
        count += len(values) + 1
        check_workbook_size(count)
        while values and values[-1] == "":
            values.pop()
        yield number, values


def _head(rows: Iterator[Row]) -> list[Row]:
    return list(islice(rows, limits.MAX_ROWS_ABOVE_HEADER + 1))


def _unmerged(rows: Iterator[Row], merges: Sequence[Merge]) -> Iterator[Row]:
    """A cell merged over several glasses holds for each. An amount merged over oxides is unreadable."""
    head = _head(rows)
    _, down, header = find_header([cells for _, cells in head])
    labels = (
        [cell for _, cells in head for cell in cells[header : header + 1] or [""]]
        if down
        else head[header][1]
    )
    oxides = {n for n, label in enumerate(labels) if read_header(cell_text(label)).is_component}
    starts: dict[int, list[Merge]] = {}
    for merge in merges:
        if merge[2 if down else 0] > header:
            starts.setdefault(merge[0], []).append(merge)
    active, count = list[tuple[Merge, Any]](), 0
    for number, cells in chain(head, rows):
        row = number - 1
        active = [(merge, value) for merge, value in active if merge[1] >= row]
        active += [(merge, cells[merge[2]]) for merge in starts.get(row, ()) if merge[2] < len(cells)]
        # Where every cell is two rows tall, the lower row is no glass.
        for (top, _, left, right), value in active if cells or down else ():
            count += right - left + 1
            check_workbook_size(count)
            for column in range(left, right + 1):
                oxide, first = (row, top) if down else (column, left)
                if oxide == first or (oxide in oxides and is_number(value)):
                    cells.extend([""] * (column + 1 - len(cells)))
                    cells[column] = value if oxide == first else f"merged with {cell_text(value)}"
        yield number, cells


def _named_sheet(titles: list[str], wanted: str | int) -> str:
    for title in titles:
        if isinstance(wanted, str) and title.strip().lower() == wanted.strip().lower():
            return title
    if str(wanted).isdecimal() and len(str(wanted)) < 9 and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise InputError(f"it has no sheet {quoted(wanted)}, only {listed([quoted(title) for title in titles])}")


def _sheet_with_table(sheets: dict[str, Sheet]) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    scores = {
        title: find_header([cells for _, cells in _head(_rows(sheet))]).score
        for title, sheet in sheets.items()
    }
    found = [
        title for title in sheets if scores[title] and scores[title] >= min(SURE_SCORE, max(scores.values()))
    ]
    found = [title for title in found if sheets[title].is_visible] or found
    if not found:
        raise NoTableError("no sheet has a header that names an oxide such as SiO2")
    # Our own workbooks repeat their results in a summary.
    if len(found) > 1 and found != ["results", "summary"]:
        raise InputError(
            f"the sheets {listed([quoted(title) for title in found])} hold oxides: choose with --sheet"
        )
    return found[0]


def workbook_table(content: bytes, sheet: str | int | None, progress: bool) -> Table:
    """The table on the sheet named, or on the only sheet that has one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions it does not keep.
            kind, opened = _open_sheets(content)
            sheets = {one.title: one for one in opened}
            title = _sheet_with_table(sheets) if sheet is None else _named_sheet(list(sheets), sheet)
            rows = _rows(sheets[title])
            if merges := sheets[title].merges():
                rows = _unmerged(rows, merges)
            table = find_table(counted(rows, None) if progress else rows, text=False)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # zipfile, zlib, the XML parser, openpyxl and xlrd each have their own exceptions for damaged content.
        raise InputError(f"it is a damaged workbook ({quoted(error, 80)})") from error
    table.facts = {"format": f"{kind} workbook", "sheet": title, **table.facts}
    table.remarks.append(title)
    return table
