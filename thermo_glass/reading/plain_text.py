"""From the bytes of a text to rows of cells: its encoding, and cells separated or aligned with spaces."""

import codecs
import csv
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from typing import TextIO

from thermo_glass.errors import InputError
from thermo_glass.reading.headers import is_unit, read_header
from thermo_glass.reading.layout import SURE_SCORE, Row, filled, find_header, has_numbers
from thermo_glass.reading.limits import MAX_LINE_CHARACTERS, MAX_ROWS_ABOVE_HEADER
from thermo_glass.reading.table import Cell, is_number, read_text
from thermo_glass.reading.vocabulary import in_english

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")

Span = tuple[int, int]

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_ONE_CELL = re.compile(r'"(?:[^"]|"")*+"')

# --- The encoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"%PDF": "it is a PDF: copy its table into a spreadsheet or a text file",
    b"\x1f\x8b": "it is compressed: unpack it first",
    b"PAR1": "it is a Parquet file: load it with pandas and pass the DataFrame",
    b"{\\rtf": "it is rich text: save it as plain text",
}
# For each alphabet, its code pages and the letters that make up about three quarters of a text.
_ALPHABETS = {
    "оеаинтсрвлкмпу": ("cp1251", "koi8_r", "cp866"),
    "αοιετνησςρκάέίόυλ": ("cp1253",),
}
# For each code page of two bytes a character, the codes of those in everyday use, as its standard ranks them.
_EVERYDAY = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "big5": rb"[\xa1\xa4-\xc5].",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
}
_STEP_BYTES = 1 << 22
_STRAY = re.compile(r"[\udc80-\udcff]")


def _decodes(content: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), _STEP_BYTES):
            decoder.decode(content[start : start + _STEP_BYTES], final=start + _STEP_BYTES >= len(content))
    except UnicodeError:
        return False
    return True


def _is_korean(text: str) -> bool:
    """All Korean also reads as everyday Chinese, but only half of the Chinese characters read as Korean.

    So it takes many syllables; or a few, with spaces between words or with only the usual final consonants.
    """
    syllables = set(re.findall(r"[^\x00-\x7f]", text))
    if len(syllables) < 5 or not all("가" <= one <= "힣" for one in syllables):
        return False
    finals = {(ord(one) - ord("가")) % 28 for one in syllables}
    return (
        len(syllables) > 7 or bool(re.search("[가-힣] [가-힣]", text)) or finals <= {0, 1, 4, 8, 16, 17, 21}
    )


def _likeness(text: str, encoding: str, letters: str) -> float:
    """From 0 to 1, how much text looks like ordinary words; and 1 more if some are words of our field."""
    # Accents stand inside words of plain letters, and other scripts do not.
    words = re.findall(r"(?<![a-z\x80-\U0010ffff])[^\x00-\x7f]++(?![a-z])", text)
    if letters:
        words = [w for w in words if w.isalpha() and (w[1:].islower() or w.isupper()) and "ς" not in w[:-1]]
        weights = (
            1.2 if one in letters else 0.95 if one.lower() in letters else 0.5 for one in "".join(words)
        )
    else:
        weights = (
            float(bool(re.fullmatch(_EVERYDAY[encoding], one.encode(encoding, "replace"), re.DOTALL)))
            for one in "".join(words)
        )
    share = min(sum(weights) / len(re.findall(r"[^\x00-\x7f]", text)), 0.99 if letters else 1.0)
    share += 0.01 * (encoding == "cp949" and _is_korean(text))
    return share + any(len(word) > 1 + bool(letters) and in_english(word) != word for word in set(words))


def _code_page(content: bytes) -> str:
    # A table has too few words to tell Latin code pages apart; other scripts show as runs of high bytes.
    start = content if len(content) < 1_000_000 else content[:1_000_000].rpartition(b"\n")[0]
    cells = (cell for cell in re.split(rb"[\r\n,;\t]", start) if not cell.isascii() and len(cell) < 1000)
    lines = b"\n".join(islice(dict.fromkeys(cells), 300))
    if re.search(rb"[\x80-\xff]{2}", lines):
        pages = dict.fromkeys(_EVERYDAY, "") | {
            page: own for own, some in _ALPHABETS.items() for page in some
        }
        scores = {
            page: _likeness(lines.decode(page), page, own)
            for page, own in pages.items()
            if _decodes(lines, page)
        }
        for page in sorted(scores, key=scores.__getitem__, reverse=True):
            if scores[page] > 0.6 and _decodes(content, page):
                return page
    # Czech and Slovak text has š, ž or í beside what Western text would show as ø or ì.
    is_central = re.search(rb"[\xf8\xec]", lines) and re.search(rb"[\x9a\x9e\xed\xfd]", lines)
    latin = ("cp1250", "cp1252") if is_central else ("cp1252", "cp1250")
    return next((encoding for encoding in latin if _decodes(content, encoding)), "latin-1")


def mended_utf8(content: bytes) -> bytes | None:
    """UTF-8 text with its few stray Windows-1252 bytes put right; None if it is not mostly UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if strays * 2 > len(text) - len(text.encode("ascii", "ignore")):
        return None
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def find_encoding(content: bytes, stated: str | None = None) -> tuple[str, bool]:
    """An encoding that decodes all of `content`, and whether it is a guess.

    >>> find_encoding("Gemengeübersicht".encode("cp1252")), find_encoding("SiO₂".encode("utf-16"))
    (('cp1252', True), ('utf-16', False))
    """
    for start, message in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(message)
    marked = _marked_encoding(content)
    if stated is not None:
        try:
            b"SiO2".decode(stated, "ignore")
        except (LookupError, ValueError) as error:
            raise InputError(f"{stated!r} is not a text encoding; try utf-8, cp1250 or cp1252") from error
    encoding = stated or marked
    if encoding is not None:
        if not _decodes(content, encoding):
            raise InputError(f"it is not valid {encoding} text: name its encoding with --encoding")
        return encoding, False
    if b"\0" in content[:100_000] and re.search(rb"[\x01-\x08\x0e-\x19]", content[:100_000]):
        raise InputError("it is not a text file or a workbook")
    return ("utf-8", False) if _decodes(content, "utf-8") else (_code_page(content), True)


# --- Columns aligned with spaces


def _header_spans(line: str, below: Sequence[str] = ()) -> list[Span]:
    """Where the headers stand in an aligned line. A bracket or a unit stays with the word before it.

    But if the rows `below` have a value for every word, each is a header, as "mass" and "K" can be.
    """
    words = [match.span() for match in _WORD.finditer(line)]
    rows = [row for row in map(_WORD.findall, below) if any(map(is_number, row))]
    last = None if "  " in line.strip() else 3
    is_filled = all(len(row) == len(words) and all(map(_is_value, row[1:last])) for row in rows)
    if rows and is_filled and not any(re.match(r"[(\[]|\S*%$", line[a:b]) for a, b in words):
        return words
    wide = [match.span() for match in _PHRASE.finditer(line)]
    spans: list[Span] = []
    for start, stop in wide:
        words = [match.span() for match in _WORD.finditer(line, start, stop)]
        components = sum(read_header(line[a:b]).is_component for a, b in words)
        is_one_header = components == 0 or (components == 1 and not read_header(line[start:stop]).qualified)
        if len(wide) > 1 and is_one_header:
            spans.append((start, stop))
            continue
        for a, b in words:
            so_far = line[spans[-1][0] : a] if spans else ""
            is_open = so_far.count("(") + so_far.count("[") > so_far.count(")") + so_far.count("]")
            if a > start and (is_open or line[a] in "([" or is_unit(line[a:b])):
                spans[-1] = (spans[-1][0], b)
            else:
                spans.append((a, b))
    return spans


def _by_position(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Each word under the header it overlaps most, or None if the line is not aligned with the headers."""
    cells = [""] * len(spans)
    for match in _WORD.finditer(line) if spans else ():
        before = max(bisect_right(spans, match.start(), key=itemgetter(0)) - 1, 0)
        near = spans[before : bisect_right(spans, match.end(), key=itemgetter(0)) + 1]
        overlaps = [min(stop, match.end()) - max(start, match.start()) for start, stop in near]
        column = before + overlaps.index(max(overlaps))
        if max(overlaps) <= 0 and cells[before] and not is_number(cells[before]):
            column = before
        if is_number(cells[column]) and is_number(match[0]):
            return None
        cells[column] = f"{cells[column]} {match[0]}".strip()
    return cells


def _is_value(word: str) -> bool:
    return read_text(word)[0] != Cell.UNREADABLE


def _aligned_cells(line: str, spans: Sequence[Span], named: bool) -> list[str]:
    words, phrases = _WORD.findall(line), re.split(r"\s{2,}", line.strip())
    if not any(map(is_number, words)) and not any(map(is_unit, words)):
        return (
            words if len(words) == len(spans) and find_header([words]).score >= SURE_SCORE else [line.strip()]
        )
    if len(phrases) == len(spans):
        return phrases
    if len(words) == len(spans) and all(map(_is_value, words)):
        return words
    cells = _by_position(line, spans) if len(phrases) > 1 else None
    # "Glass 2" and a blank amount give as many words as headers too, but then each phrase has its header.
    if cells and (len(words) != len(spans) or filled(cells) == phrases):
        return cells
    excess = len(words) - len(spans)
    # A name with spaces in it, unless its last word could be an amount that has slipped.
    if named and excess > 0 and not _is_value(words[excess]):
        return [" ".join(words[: excess + 1]), *words[excess + 1 :]]
    return words


def _rows_across(lines: Iterable[str], position: int) -> Iterator[Row]:
    """A table with one glass a line, and its header on the line at `position`."""
    spans: list[Span] = []
    named, rest = False, iter(lines)
    head = list(islice(rest, position + 4))
    for number, raw in enumerate(chain(head, rest)):
        line = raw.rstrip().expandtabs()
        if number == position:
            line = re.sub(r"^#(?=\s)", " ", line)
            spans = _header_spans(line, head[position + 1 :])
            cells = [line[a:b] for a, b in spans]
            named = bool(cells) and not read_header(cells[0]).is_component
        elif not spans:
            cells = [line.strip()]
        else:
            cells = _aligned_cells(line, spans, named)
            if not named and len(words := line.split()) > len(spans):
                cells = words
        yield number + 1, [cell.strip('"') for cell in cells]


def _cell_spans(line: str) -> list[Span]:
    """The cells of a line that has a label and then values."""
    spans: list[Span] = []
    phrases = [match.span() for match in _PHRASE.finditer(line)]
    for start, stop in phrases if len(phrases) > 1 else _header_spans(line):
        words = [match.span() for match in _WORD.finditer(line, start, stop)]
        spans += words if all(_is_value(line[a:b]) for a, b in words) else [(start, stop)]
    return spans


def _rows_down(raw_lines: Iterable[str]) -> Iterator[Row]:
    """A table with one oxide a line. A line with fewer cells than others is placed under theirs."""
    lines = [line.rstrip().expandtabs() for line in raw_lines]
    spans = list(map(_cell_spans, lines))
    rows = [[line[a:b].strip('"') for a, b in own] for line, own in zip(lines, spans, strict=True)]
    oxides = {
        n for n, cells in enumerate(rows) if find_header([cells[:2]]).score and any(map(is_number, cells))
    }
    fullest = max(sorted(oxides), key=lambda n: len(rows[n]), default=0)
    columns, is_aligned = spans[fullest], "  " in lines[fullest].strip()
    for number, cells in enumerate(rows):
        is_prose = number not in oxides and "  " not in lines[number].strip()
        if is_prose and (is_aligned or len(cells) > len(columns)):
            cells = [lines[number].strip()]
        elif cells and len(cells) < len(columns):
            placed = _by_position(lines[number], columns) if is_aligned else None
            if number in oxides and (placed is None or len(filled(placed)) != len(cells)):
                raise InputError(
                    f"line {number + 1} lacks an amount, and it is not clear whose: write 0 for it"
                )
            cells = placed or ["", *cells]
        yield number + 1, cells


# --- Separated cells, and the choice between the two


def _lines(stream: TextIO) -> Iterator[str]:
    for line in iter(partial(stream.readline, MAX_LINE_CHARACTERS + 1), ""):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(f"it has a line of more than {MAX_LINE_CHARACTERS:,} characters, the limit")
        # Old programs pad with NUL and end with Ctrl-Z, and joined files hold a byte-order mark each.
        yield line.replace("\0", "").strip("\x1a\ufeff")


def _separated(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallows_rows(cell, separator) for cell in cells):
                raise InputError(f'a quote (") on line {line} is not closed')
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'line {line} has an overlong cell or a quote (") that is not closed') from error


def _swallows_rows(cell: str, separator: str) -> bool:
    return any(has_numbers(line.split(separator)) for line in cell.splitlines()[1:])


def _is_one_cell(line: str) -> bool:
    bare = line.rstrip("\r\n;")
    return _ONE_CELL.fullmatch(bare) is not None or (";" not in bare and "," in bare and ";" in line)


def _unwrapped(line: str) -> str:
    """A line as it was before a spreadsheet took all of it for one cell and saved it again."""
    bare = line.rstrip("\r\n;")
    return (bare[1:-1].replace('""', '"') if _ONE_CELL.fullmatch(bare) else bare) + "\n"


def _merit(rows: Sequence[Sequence[str]]) -> tuple[float, int]:
    return find_header(rows).score, sum(is_number(cell) for row in rows[:100] for cell in row[:100])


def text_rows(stream: TextIO) -> tuple[Iterator[Row], str]:
    """The numbered rows of a text, split in the way that shows most oxides, and the name of that way."""
    lines = _lines(stream)
    head = list(islice(lines, 60))
    if all(_is_one_cell(line) for line in head if line.strip()):
        head, lines = list(map(_unwrapped, head)), map(_unwrapped, lines)
    while True:
        merits = {
            separator: _merit([next(csv.reader([line[:100_000]], delimiter=separator), []) for line in head])
            for separator in SEPARATORS
            if any(separator in line for line in head)
        }
        splits = ([pattern.findall(line[:100_000]) for line in head] for pattern in (_WORD, _PHRASE))
        (score, numbers), words = max(((_merit(rows), rows) for rows in splits), key=itemgetter(0))
        best = max(merits, key=merits.__getitem__, default=",")
        best_score, best_numbers = merits.get(best, (0.0, 0))
        is_sure = max(score, best_score) >= SURE_SCORE
        more = [] if is_sure else list(islice(lines, MAX_ROWS_ABOVE_HEADER + 1 - len(head)))
        if not more:
            break
        head += more
    # Split at its spaces, a header such as "SiO2 by XRF" scores twice as much, and is no better read.
    is_spaced = (
        score > best_score if numbers > best_numbers else numbers == best_numbers and 0.4 * score > best_score
    )
    if is_spaced or (score and not best_score) or not merits:
        _, down, position = find_header(words)
        return _rows_down(chain(head, lines)) if down else _rows_across(
            chain(head, lines), position
        ), "spaces"
    return _separated(chain(head, lines), best), SEPARATORS[best]
