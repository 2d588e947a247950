"""The one door through which every file, stream and value becomes a table."""

import io
import json
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thermo_glass.errors import InputError
from thermo_glass.progress import counted
from thermo_glass.reading.headers import read_header
from thermo_glass.reading.keywords import Reading, check_reading
from thermo_glass.reading.layout import find_header, find_table
from thermo_glass.reading.limits import (
    MAX_JSON_BYTES,
    MAX_LINE_CHARACTERS,
    MAX_ROWS_ABOVE_HEADER,
    check_file_size,
    check_table_size,
)
from thermo_glass.reading.plain_text import SEPARATORS, find_encoding, mended_utf8, text_rows
from thermo_glass.reading.spreadsheets import COMPOUND_FILE, ZIP, workbook_table
from thermo_glass.reading.table import TEXT, Cells, Table, cell_text
from thermo_glass.reading.text import listed, printable, quoted, tidied

_EXAMPLE = "example:"


def _example(name: str) -> bytes:
    folder = files("thermo_glass") / "examples"
    names = sorted(
        entry.name.removesuffix(".csv") for entry in folder.iterdir() if entry.name.endswith(".csv")
    )
    if name not in names:
        raise InputError(f"there is no such example; there are {listed(names)}")
    return (folder / f"{name}.csv").read_bytes()


def _stream_content(stream: Any) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(1 << 22):
        content.write(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
        check_file_size(content.tell())
    return content.getvalue()


def _file_content(path: Path) -> bytes:
    try:
        check_file_size(path.stat().st_size)
        with path.open("rb") as stream:
            return _stream_content(stream)
    except FileNotFoundError as error:
        raise InputError("no such file") from error
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(str(getattr(error, "strerror", None) or error).lower()) from error


def _content_table(content: bytes, reading: Reading, progress: bool) -> Table:
    check_file_size(len(content))
    if content.startswith((ZIP, COMPOUND_FILE)):
        return workbook_table(content, reading.get("sheet"), progress)
    if reading.get("sheet") is not None:
        raise InputError("it is not a workbook, so --sheet does not apply")
    encoding, guessed = find_encoding(content, reading.get("encoding"))
    if guessed and (mended := mended_utf8(content)):
        content, encoding = mended, "utf-8"
    start = content[:40_000].decode(encoding, "ignore").lstrip("\ufeff").strip()
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', start):
        table = _json_table(content.decode(encoding).lstrip("\ufeff"))
    elif re.match(r"<(?:\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise InputError("it is HTML or XML: save it as .xlsx or CSV")
    elif len(content) < 10_000 and ("\n" not in start or re.match(r"\w+ ?[=:]", start)) and _is_typed(start):
        table = _typed_table(start)
    else:
        rows, separator = text_rows(io.TextIOWrapper(io.BytesIO(content), encoding))
        lines = content.count(b"\n") or content.count(b"\r")
        marks = sum(content.count(mark.encode()) for mark, name in SEPARATORS.items() if name == separator)
        check_table_size(cells=marks, rows=lines - MAX_ROWS_ABOVE_HEADER)
        table = find_table(counted(rows, lines) if progress else rows, text=True)
        table.facts = {"format": "text", "separator": separator, **table.facts}
    table.facts["encoding"] = encoding
    if guessed:
        table.notes.append(
            f"the file's encoding was taken to be {encoding}; if names look wrong, set --encoding"
        )
    return table


def _is_in_place(source: object) -> bool:
    """Whether a string is itself the data, not the name of it."""
    if not isinstance(source, str) or os.path.lexists(source):
        return False
    has_suffix = re.search(r"\.[A-Za-z]{3,5}$", source) is not None
    return "\n" in source or (not has_suffix and ("=" in source or _is_typed(source)))


@contextmanager
def source_named_in_errors(source: object) -> Iterator[None]:
    """Put the name of the file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and not _is_in_place(source):
            name = "standard input" if source == "-" else printable(os.fspath(source))[:300] or quoted("")
            error.args = (f"{name}: {error}",)
        elif str(error).startswith("it "):
            error.args = (f"the input {str(error).removeprefix('it ')}",)
        raise


def _content(source: object) -> bytes | None:
    """The bytes of a source; None if it is values in memory."""
    if isinstance(source, str) and _is_in_place(source):
        return source.encode("utf-8", "replace")
    if isinstance(source, str) and source.startswith(_EXAMPLE):
        return _example(source.removeprefix(_EXAMPLE))
    if isinstance(source, str) and source == "-":
        return _stream_content(getattr(sys.stdin, "buffer", sys.stdin))
    if isinstance(source, str | os.PathLike):
        return _file_content(Path(os.path.expanduser(source)))  # noqa: PTH111
    if isinstance(source, io.IOBase):
        return _stream_content(source)
    return source if isinstance(source, bytes) else None


def open_table(source: object, reading: Reading, progress: bool = False) -> Table:
    check_reading(reading)
    if isinstance(source, str) and "\n" not in source and _is_in_place(source):
        table = _typed_table(source)
    elif (content := _content(source)) is not None:
        table = _content_table(content, reading, progress and not _is_in_place(source))
    else:
        table = _structured_table(source)
    table.stated_decimal = reading.get("decimal")
    return table


# --- Values that name their own columns: DataFrames, dicts, lists and JSON


def _cells(values: pd.Series) -> Cells:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub":
        return values.to_numpy()
    return values.to_numpy(dtype=object)


def _header_text(label: Any) -> str:
    return " ".join(map(cell_text, label)).strip() if isinstance(label, tuple) else cell_text(label)


def _frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame with oxides as its columns or as its index; failing both, it is searched like a sheet."""
    if frame.empty:
        raise InputError("it has no glasses")
    headers = [_header_text(label) for label in frame.columns]
    across = find_header([headers]).score
    if find_header([[_header_text(label) for label in frame.index[:200]]]).score > across:
        return _frame_table(frame.T)
    if not across:
        check_table_size(frame.shape[1], frame.size)
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        titles = ["" if isinstance(frame.columns, pd.RangeIndex) or "Unnamed: " in h else h for h in headers]
        return find_table(enumerate([titles, *cells]), text=False)
    check_table_size(frame.shape[1])
    columns = [_cells(values) for _, values in frame.items()]
    remarks = [str(name) for name in (frame.columns.name, frame.index.name) if name is not None]
    return Table.of(headers, columns, remarks=remarks, index=frame.index)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray | pd.Series)


def _flat(record: Any) -> dict[str, Any]:
    """A record with those nested in it, such as {"composition": {...}}, drawn up into it."""
    if not isinstance(record, Mapping):
        raise InputError(f"each glass must be a mapping of oxides to amounts, not {quoted(record, 30)}")
    flat: dict[str, Any] = {}
    for key, value in record.items():
        nested = _flat(value) if isinstance(value, Mapping) else None
        for name, cell in ({key: value} if nested is None else nested).items():
            # The name of a group is kept where it tells two columns apart, or states their basis.
            needs_group = nested is not None and (
                name in flat or re.search("wt|mol|mass|weight", str(key).lower())
            )
            header = f"{name} ({key})" if needs_group else str(name)
            flat[header] = json.dumps(cell, default=str) if _is_list(cell) else cell
    return flat


def _records_frame(records: Iterable[Any], index: list[Any] | None = None) -> pd.DataFrame:
    flat = [_flat(record) for record in records]
    headers = list(dict.fromkeys(header for record in flat for header in record))
    check_table_size(len(headers), len(headers) * len(flat))
    columns = {header: pd.Series([record.get(header) for record in flat], dtype=object) for header in headers}
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1) if index is None else index)


def _holds_records(items: Collection[Any]) -> bool:
    return len(items) > 0 and all(isinstance(item, Mapping | list) for item in items)


def _mapping_table(value: Mapping[Any, Any]) -> Table:
    if _is_list(value.get("columns")) and _is_list(value.get("data")):
        return _frame_table(pd.DataFrame(value["data"], index=value.get("index"), columns=value["columns"]))
    if value and all(isinstance(item, Mapping) for item in value.values()):
        inner = [item for item in value.values() if not any(map(_is_list, item.values()))]
        if inner and not _is_list(value.get("data")):
            return _frame_table(_records_frame(value.values(), index=list(value)))
    has_oxides = find_header([[str(key) for key in value]]).score > 0.0
    lists = [item for item in value.values() if _is_list(item)]
    listed_keys = [str(key) for key, item in value.items() if _is_list(item)]
    if has_oxides and find_header([listed_keys]).score:
        if len({len(item) for item in lists}) > 1:
            raise InputError("its columns differ in length")
        return _frame_table(pd.DataFrame(dict(value)))
    # An envelope, such as {"basis": "wt", "glasses": [...]}.
    inside = [item for item in lists if _holds_records(item)]
    inside = inside or [
        item for item in value.values() if isinstance(item, Mapping) and _holds_records(item.values())
    ]
    if len(inside) == 1 and not has_oxides:
        table = _structured_table(inside[0])
        table.remarks += [item for item in value.values() if isinstance(item, str)]
        return table
    return _frame_table(_records_frame([value]))


def _structured_table(value: Any) -> Table:
    """One glass as a mapping; or many as records, as columns, as rows, or as a mapping by name."""
    if isinstance(value, pd.Series):
        value = value.to_frame(1 if value.name is None else value.name).T
    if isinstance(value, pd.DataFrame):
        return _frame_table(value)
    if isinstance(value, Mapping):
        return _mapping_table(value)
    if not isinstance(value, list | tuple):
        raise InputError(f"cannot read glasses from a value of type {type(value).__name__}")
    if value and all(isinstance(row, list | tuple) for row in value):
        rows = (
            [cell_text(cell) if cell is None or _is_list(cell) else cell for cell in row] for row in value
        )
        return find_table(enumerate(rows, start=1), text=False)
    return _frame_table(_records_frame(value))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"the key {quoted(key)} stands twice in one object")
        record[key] = value
    return record


def _json_table(text: str) -> Table:
    """A JSON document, or one JSON record a line."""
    if len(text) > MAX_JSON_BYTES:
        raise InputError(f"a JSON file may have {MAX_JSON_BYTES // 10**6} MB at most: use CSV")
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    documents, position = [], 0
    try:
        while (position := json.decoder.WHITESPACE.match(text, position).end()) < len(text):  # type: ignore[attr-defined]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
        table = _structured_table(documents[0] if len(documents) == 1 else documents)
    except InputError:
        raise
    except RecursionError as error:
        raise InputError("its JSON is nested too deeply") from error
    except (ValueError, TypeError) as error:
        raise InputError(f"it is not usable JSON: {error}") from error
    table.facts["format"] = "JSON"
    return table


# --- Typed in place: "SiO2=72 Na2O=14 CaO=14", or "72SiO2-14Na2O-14CaO" as papers write it

_MAX_TYPED_CHARACTERS = MAX_LINE_CHARACTERS // 100
_KEY = re.compile(r"(?:^|(?<=[\s,;]))([^\s,;=:]+) ?[=:]")
_AMOUNT_FIRST = re.compile(r"(\d+(?:[.,]\d+)?) ?%? ?([A-Za-z][A-Za-z\d]*)(?:[-\s,;·•+*]+|$)")
_AMOUNT_LAST = re.compile(r"([A-Za-z][A-Za-z\d]*) (-?\d+(?:[.,]\d+)?) ?%?(?:[\s,;]+|$)")
_BASIS = re.compile(r"[(\[]?(?:in )?\b(?:wt|mol|mass|weight)(?:\.? ?%|\b)[)\]]?:?", re.IGNORECASE)


def _pairs(typed: str) -> list[tuple[str, str]]:
    """Each name with its amount; none if the text is in no typed form."""
    if len(typed) > _MAX_TYPED_CHARACTERS:
        return []
    without_basis = re.sub(r"\bbasis ?[=:]", "", _BASIS.sub(" ", tidied(typed)))
    text = " ".join(without_basis.split()).strip(" ,;")
    keys = list(_KEY.finditer(text))
    if keys and keys[0].start() == 0:
        ends = [key.start() for key in keys[1:]] + [len(text)]
        return [(key[1], text[key.end() : end].strip(" ,;")) for key, end in zip(keys, ends, strict=True)]
    if text and not _AMOUNT_FIRST.sub("", text):
        return [(name, amount) for amount, name in _AMOUNT_FIRST.findall(text)]
    return [] if _AMOUNT_LAST.sub("", text) else _AMOUNT_LAST.findall(text)


def _is_typed(text: str) -> bool:
    """Whether text gives an amount to at least one oxide, in one of the typed forms."""
    return any(read_header(name).is_component for name, _ in _pairs(text))


def _typed_table(text: str) -> Table:
    """
    >>> _typed_table("72SiO2-28Na2O (mol%)").headers
    ['SiO2', 'Na2O']
    """
    pairs = _pairs(text)
    if not pairs:
        raise InputError(f'cannot read {quoted(text)} as a composition; write it as "SiO2=72 Na2O=14 CaO=14"')
    for name, amount in pairs:
        if not amount:
            raise InputError(f"{quoted(name)} has no amount")
    return Table.of(
        [name for name, _ in pairs],
        [np.array([amount], dtype=TEXT) for _, amount in pairs],
        remarks=[
            unit.strip("()[]:") for unit in _BASIS.findall(tidied(text)) if read_header(unit).is_amount_unit
        ],
        facts={"format": "typed composition"},
        typed=True,
    )
