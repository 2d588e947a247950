"""Limits on what is read and written, all far above real use. docs/guide/input-files.md lists them."""

from thermo_glass.errors import InputError

MAX_TEXT_BYTES = 400_000_000
MAX_JSON_BYTES = 100_000_000
MAX_WORKBOOK_BYTES = 50_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 300_000_000
MAX_COLUMNS = 20_000
MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000
MAX_WORKBOOK_CELLS = 5_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_FORMULA_CHARACTERS = 40
MAX_HEADER_CHARACTERS = 200
MAX_ROWS_ABOVE_HEADER = 1_000

# Set by the xlsx format.
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_COLUMNS = 16_384


def check_table_size(columns: int = 0, cells: int = 0, rows: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, the limit: split it")
    if columns > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns, the limit")
    if cells > MAX_CELLS:
        raise InputError(f"it has more than {MAX_CELLS:,} cells, the limit: split it")


def check_workbook_size(cells: int) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"a workbook may have {MAX_WORKBOOK_CELLS:,} cells at most: save it as CSV")


def check_file_size(size_bytes: int) -> None:
    if size_bytes > MAX_TEXT_BYTES:
        raise InputError(f"a file may have {MAX_TEXT_BYTES // 10**6:,} MB at most: split it")
