"""Users' text, made fit to be matched or to stand in a one-line message."""

import re
import unicodedata
from collections.abc import Sequence

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+")
_MARKUP = re.compile(r"</?su[bp]>|\\(?:mathrm|text|ce)\b|[${}\\\u00ad\u200b-\u200f\u2060\ufeff]")
_SUPERSCRIPT_POWER = re.compile("(?<![\\d.,])10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])")
# Marks of footnotes. In a formula ² and ³ stand for subscripts, so they are dropped only after a number.
_FOOTNOTE = re.compile(r"[ªᵃᵇᶜᵈᵉ†‡§]|(?<=[O\d₂₃₅])¹$|(?:^|(?<=\s))(?P<number>[\d.,]*\d)[¹²³⁴⁵⁶⁷⁸⁹*]+$")
_MISDECODED = re.compile("[ÂÃÎâ][^\x00-\x7f]")
_PLAIN_MARKS = str.maketrans("‐‑‒–—º˚’‘", "-----°°''")


def printable(text: object) -> str:
    """Text on one line, without characters that a terminal would obey."""
    return _CONTROL.sub(" ", str(text))


def quoted(text: object, most: int = 60) -> str:
    """A cell or header in quotes, cut short if it is long."""
    shown = printable(text).strip()
    return f"'{shown}'" if len(shown) <= most else f"'{shown[:most]}...'"


def listed(items: Sequence[str], most: int = 12) -> str:
    """The first few of a list.

    >>> listed(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    shown = ", ".join(printable(item)[:80] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def enumerated(items: Sequence[str]) -> str:
    """A whole list, as a sentence has it.

    >>> enumerated(["a", "b", "c"]), enumerated(["a"])
    ('a, b and c', 'a')
    """
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _redecoded(text: str) -> str:
    """Text that was UTF-8 until a program opened it as Windows-1252 and saved it again."""
    try:
        return text.encode("cp1252").decode("utf-8") if _MISDECODED.search(text) else text
    except UnicodeError:
        return text


def tidied(text: object) -> str:
    """A header or cell without typography: subscripts, markup, odd spaces and dashes, invisible marks.

    >>> tidied(" Al₂O<sub>3</sub> "), tidied("10⁶ Pa·s")
    ('Al2O3', '10^6 Pa·s')
    """
    powered = _SUPERSCRIPT_POWER.sub("10^", _redecoded(str(text)).strip())
    marked = _FOOTNOTE.sub(r"\g<number>", powered).translate(_PLAIN_MARKS)
    return " ".join(_MARKUP.sub("", unicodedata.normalize("NFKC", marked)).replace("−", "-").split())
