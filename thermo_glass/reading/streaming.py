"""Reading a table of any length, one batch of glasses at a time."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from thermo_glass.composition import Basis
from thermo_glass.reading.formats import source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, Source, glasses_in_table, read_glasses
from thermo_glass.reading.keywords import Reading, check_reading
from thermo_glass.reading.layout import Row, find_header, find_table, has_numbers
from thermo_glass.reading.limits import MAX_ROWS_ABOVE_HEADER
from thermo_glass.reading.plain_text import find_encoding, text_rows
from thermo_glass.reading.roles import check_basis
from thermo_glass.reading.table import is_number

# A shorter text is read whole, exactly as every other command reads it.
HEAD_BYTES = 2_000_000
_NOT_LINES = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|(?:\xef\xbb\xbf)?\s*(?:<|\{\s*[\"}]|\[\s*[\[{\]])")


class _Rejoined(io.RawIOBase):
    """A stream with the bytes already taken from it put back, since a pipe cannot be rewound."""

    def __init__(self, head: bytes, rest: IO[Any]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(piece)] = piece
        return len(piece)


def _opened(source: Source, stack: ExitStack) -> IO[bytes] | None:
    """The bytes of a source that is a file, a pipe or a binary stream."""
    if isinstance(source, io.BufferedIOBase):
        return source  # type: ignore[return-value]
    if isinstance(source, str) and source == "-":
        return getattr(sys.stdin, "buffer", None)
    if isinstance(source, str | os.PathLike):
        try:
            return stack.enter_context(Path(source).expanduser().open("rb"))
        except (OSError, ValueError, RuntimeError):
            return None  # Typed in place, or else `read_glasses` says what is wrong.
    return None


def _row_batches(rows: Iterator[Row], size: int) -> Iterator[list[Row] | Iterator[Row]]:
    """The rows in batches that each begin with the titles, header and units, and each hold some glass."""
    head = list(islice(rows, MAX_ROWS_ABOVE_HEADER + 1))
    score, down, position = find_header([cells for _, cells in head])
    start = next((n for n in range(position + 1, len(head)) if has_numbers(head[n][1])), None)
    if down or not score or start is None:
        yield chain(head, rows)
        return
    body = chain(head[start:], rows)
    batch, top = head[:start] + list(islice(body, size)), head[: position + 1]
    # Of the rows under the header, only one of units belongs to every batch.
    top += [row for row in head[position + 1 : start][:1] if not any(map(is_number, row[1]))]
    while later := list(islice(body, size)):
        if any(has_numbers(cells) for _, cells in later):
            yield batch
            batch = top + later
        else:
            batch += later
    yield batch


def _batches(stream: IO[str], basis: Basis | None, size: int, reading: Reading) -> Iterator[GlassTable]:
    count, decimal = 0, reading.get("decimal")
    rows, separator = text_rows(stream)  # type: ignore[arg-type]
    for batch in _row_batches(rows, size):
        table = find_table(batch, text=True)
        table.facts["separator"], table.stated_decimal = separator, decimal
        glasses = glasses_in_table(table, basis, reading)
        # What the first batch shows holds for the file, and numbers run on from batch to batch.
        basis, decimal, names = glasses.basis, table.decimal, glasses.names
        if "name" not in dict(glasses.column_uses).values():
            names = np.array(list(map(str, range(count + 1, count + len(glasses) + 1))), dtype=object)
        yield replace(glasses, names=names, index=glasses.index + count)
        count += len(table)


def stream_glasses(source: Source, basis: Basis | None, size: int, reading: Reading) -> Iterator[GlassTable]:
    """The glasses of `read_glasses`, about `size` at a time. Of delimited text, little more is ever held."""
    check_basis(basis)
    check_reading(reading)
    with ExitStack() as stack:
        stream = _opened(source, stack)
        if stream is None:
            yield from read_glasses(source, basis, **reading).chunks(size)
            return
        stack.enter_context(source_named_in_errors(source))
        head = stream.read(HEAD_BYTES)
        whole = io.BufferedReader(_Rejoined(head, stream), 1 << 16)
        if len(head) < HEAD_BYTES or _NOT_LINES.match(head) or reading.get("sheet") is not None:
            yield from read_glasses(whole, basis, **reading).chunks(size)
            return
        # The cut falls between characters in any encoding: after a line's end, on a multiple of four bytes.
        cut = head.rfind(b"\n") + 1 or len(head)
        encoding, _ = find_encoding(head[: cut // 4 * 4 if b"\0" in head else cut], reading.get("encoding"))
        # A stray byte far down the file spoils one name or fails one row, and costs no other.
        yield from _batches(io.TextIOWrapper(whole, encoding, "replace"), basis, size, reading)
